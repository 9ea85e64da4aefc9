"""What the denoiser is shown of a picture: nothing that is hidden, blank or absurdly bright."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from qhcli.colour.frame import Frame
from qhcli.colour.gaps import mirrored_into_gaps
from qhcli.colour.opponent import with_channels
from qhcli.colour.units import Units, ordinary_range
from qhcli.noise.blanks import blank_pixels
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array, nan_pixels

_GLOW = 10  # times the brightest light that shows
_BRIGHTEST = 1000  # times the ordinary range: beside more, float32 could not hold the noise


@dataclass(frozen=True)
class Subject:
    pixels: Array
    """As they were given."""
    image: Array
    """(H, W, C), with gaps filled from their surroundings, and extremes cut off."""
    units: Units
    """Its ordinary range."""
    ignored: Array | None
    """Where the picture is transparent, NaN or blank, and so has no noise; None if nowhere."""
    coverage: Array | None = None
    """(H, W, 1): the alpha that `pixels` and `image` have been multiplied by, if any."""

    @classmethod
    def of(cls, frame: Frame) -> Self:
        pixels = frame.pixels
        visible = frame.visible
        if (coverage := _glowing_coverage(frame)) is not None:
            pixels = (np.atleast_3d(pixels) * coverage).reshape(pixels.shape)
        if (missing := nan_pixels(pixels)).any():
            visible = ~missing if visible is None else visible & ~missing
        image = with_channels(pixels if visible is None else mirrored_into_gaps(pixels, visible))
        ignored = blank_pixels(image)
        if visible is not None:
            ignored = ~visible if ignored is None else ignored | ~visible
        units = ordinary_range(image, ignored)
        lowest = np.float64(units.low - _BRIGHTEST * units.span)
        highest = np.float64(units.low + _BRIGHTEST * units.span)
        if image.dtype.kind == "f" and (image.min() < lowest or image.max() > highest):
            image = image.clip(lowest, highest).astype(image.dtype)
        return cls(pixels, image, units, ignored, coverage)

    def restored(self, result: Array, area: Area) -> Array:
        """A result (h, w, C) for this area in the pixels' shape, with all that it was not shown."""
        given = np.atleast_3d(self.pixels[area])
        if result.size < given.size:  # grey that was stored as three equal channels
            result = result.repeat(3, axis=2)
        if given.dtype.kind == "f":
            np.copyto(result, given, where=given != self.image[area])
        if self.ignored is not None:
            np.copyto(result, given, where=self.ignored[area][..., None])
        if self.coverage is not None:
            result /= self.coverage[area]
        return result.reshape(self.pixels[area].shape)


def _glowing_coverage(frame: Frame) -> Array | None:
    """The alpha, with 1 for 0, of a picture that has light where it is nearly transparent.

    A render's glow or fire is stored multiplied by alpha. Divided by it, both the light and its
    noise are far beyond the rest, so such a picture is denoised as it was stored.
    """
    if frame.alpha is None or frame.pixels.dtype.kind != "f" or frame.alpha.dtype.kind != "f":
        return None
    brightest = np.where(frame.alpha > 0, np.nan_to_num(np.atleast_3d(frame.pixels).max(axis=2)), 0)
    if brightest.max() / _GLOW <= np.abs(brightest * frame.alpha).max():
        return None
    return np.where(frame.alpha > 0, frame.alpha, 1)[..., None]
