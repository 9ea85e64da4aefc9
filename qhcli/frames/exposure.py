"""The change of exposure, white balance and lighting between a frame and the reference.

In linear data it is a gain. Behind a camera's tone curve it is greatest in the midtones and fades
towards white, so the gain may bend. All channels bend alike, so that grey stays grey.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from qhcli.colour.units import float_type
from qhcli.frames.spline import Spline
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array

_SHOULDER = 0.04  # how far below a frame's brightest value its highlights may be clipped
_LEAST_DIVISOR = 0.25  # keeps a glint far beyond the fitted values away from the curve's pole


@dataclass(frozen=True)
class Exposure:
    """Takes each channel's value v to exp(light)·(gain·v + offset) / (1 + bend·v)."""

    gain: Array
    """One for each channel."""
    offset: float = 0.0
    bend: float = 0.0
    light: Spline | None = None
    """The logarithm of a gain that varies from place to place in the reference."""
    ceiling: float | None = None
    """The value at which the frame may be clipped, if the reference can show more."""
    brightening: float = 1.0
    """The factor by which the whole correction multiplies the frame's mean."""
    contrast: float = 1.0
    """The factor by which it multiplies the frame's standard deviation."""

    def apply(self, pixels: Array, area: Area, reference: Callable[[Area], Array]) -> Array:
        """An area's corrected pixels (h, w, C), as floats.

        A clipped value says only that the scene is at least so bright. Where the `reference`
        shows more, that is taken instead, so that clipping leaves no edge and no tint.
        """
        result = self.curve(pixels)
        if self.light:
            result *= np.atleast_3d(cv2.merge([np.exp(self.light.over(area)[0])] * pixels.shape[2]))
        if self.ceiling and pixels.max() > (1 - _SHOULDER) * self.ceiling:
            clipped = 2 + (pixels / result.dtype.type(self.ceiling) - 1) * (2 / _SHOULDER)
            result += clipped.clip(0, 1) * np.maximum(reference(area) - result, 0)
        return result

    def curve(self, pixels: Array) -> Array:
        """The correction of pixels (h, w, C), without the part that varies by place."""
        # A whole row of gains: NumPy broadcasts slowly along a short last axis.
        real = float_type(pixels)
        gains = np.broadcast_to(self.gain, pixels.shape[1:]).astype(real, order="C")
        result: Array = pixels * gains
        if self.offset:
            result += self.offset
        if self.bend:
            result /= np.maximum(1 + pixels * real.type(self.bend), _LEAST_DIVISOR)
        return result
