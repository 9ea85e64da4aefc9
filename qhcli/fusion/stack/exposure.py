"""The change of exposure and white balance between two frames.

In linear data it is a gain. Behind a camera's tone curve it is greatest in the midtones and fades
towards white, so the gain may bend. The curves are ratios of lines, because those chain exactly.
"""

from dataclasses import dataclass, field

import numpy as np

from qhcli.fusion.stack.units import float_type
from qhcli.runtime.pixels import Array

_SHOULDER = 0.04  # how far below a frame's brightest value its highlights may be blown out
_LEAST_DIVISOR = 0.25  # keeps a glint far beyond the fitted values away from the curve's pole


@dataclass(frozen=True)
class Exposure:
    """Takes each channel's value v to (gain·v + offset) / (1 + bend·v)."""

    gain: Array = field(default_factory=lambda: np.ones(1))
    offset: Array = field(default_factory=lambda: np.zeros(1))
    bend: Array = field(default_factory=lambda: np.zeros(1))
    highlights: tuple[float, float] | None = None
    """The level at which the frame may be blown out, and the reference's brightest."""

    def then(self, other: "Exposure") -> "Exposure":
        divisor = 1 + other.bend * self.offset
        return Exposure(
            (other.gain * self.gain + other.offset * self.bend) / divisor,
            (other.gain * self.offset + other.offset) / divisor,
            (other.bend * self.gain + self.bend) / divisor,
        )

    def apply(self, pixels: Array) -> Array:
        """The corrected pixels (H, W, C), as floats. What was blown out stays white."""
        result = self._curve(pixels)
        if self.highlights:
            ceiling, white = self.highlights
            lift = np.maximum(white - self._curve(np.full((1, 1, pixels.shape[2]), ceiling)), 0)
            if lift.any() and pixels.max() > (1 - _SHOULDER) * ceiling:
                blown = 1 + (pixels / result.dtype.type(ceiling) - 1) / _SHOULDER
                result += _as_row(lift[0], pixels) * np.maximum(blown, 0)
        return result

    def change(self, pixels: Array) -> float:
        """The root mean square by which the channel that changes most changes."""
        changes = np.nan_to_num(self._curve(pixels) - pixels)
        largest = np.abs(changes).max() or 1.0  # keeps the squares in range
        return float(largest * np.sqrt(((changes / largest) ** 2).mean((0, 1)).max()))

    def _curve(self, pixels: Array) -> Array:
        result: Array = pixels * _as_row(self.gain, pixels)
        result += _as_row(self.offset, pixels)
        if self.bend.any():
            result /= np.maximum(1 + pixels * _as_row(self.bend, pixels), _LEAST_DIVISOR)
        return result


def _as_row(values: Array, pixels: Array) -> Array:
    """One value for each channel, repeated: NumPy broadcasts slowly along a short last axis."""
    return np.broadcast_to(values, pixels.shape[1:]).astype(float_type(pixels), order="C")
