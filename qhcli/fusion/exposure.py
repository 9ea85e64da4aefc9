"""The change of exposure and white balance between two frames."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from qhcli.fusion.settings import ALIGNMENT
from qhcli.fusion.units import float_type
from qhcli.runtime.pixels import Array

_WITNESSES = 2000  # pixels to which a line is fitted


@dataclass(frozen=True)
class Exposure:
    """Takes each channel's value v to gain·v + offset."""

    gain: Array = field(default_factory=lambda: np.ones(1))
    offset: Array = field(default_factory=lambda: np.zeros(1))
    highlights: tuple[float, float] | None = None
    """The level at which the frame may be blown out, and the reference's brightest."""

    def then(self, other: "Exposure") -> "Exposure":
        return Exposure(other.gain * self.gain, other.gain * self.offset + other.offset)

    def apply(self, pixels: Array) -> Array:
        """The corrected pixels (H, W, C), as floats. What was blown out stays white."""
        real = float_type(pixels).type

        def row_of(values: Array) -> Array:  # NumPy broadcasts slowly along a short last axis
            return np.broadcast_to(values, pixels.shape[1:]).astype(real, order="C")

        result = pixels * row_of(self.gain)
        result += row_of(self.offset)
        if self.highlights:
            ceiling, white = self.highlights
            lift = np.maximum(white - (self.gain * ceiling + self.offset), 0)
            if lift.any() and pixels.max() > (1 - ALIGNMENT.shoulder) * ceiling:
                blown = 1 + (pixels / real(ceiling) - 1) / ALIGNMENT.shoulder
                result += row_of(lift) * np.maximum(blown, 0)
        return np.asarray(result)

    def change(self, pixels: Array) -> float:
        """The root mean square by which the channel that changes most changes."""
        changes = np.nan_to_num((self.gain - 1) * pixels + self.offset)
        largest = np.abs(changes).max() or 1.0  # keeps the squares in range
        return float(largest * np.sqrt(((changes / largest) ** 2).mean((0, 1)).max()))


def match_exposure(fixed: Array, moved: Array, span: float) -> tuple[Exposure, float]:
    """What makes `moved` as bright as `fixed`, and the median difference that remains.

    Both are small pictures (h, w, C) whose values span about `span`, NaN where unknown or
    blown out.
    """
    fits = [_match(fixed[..., c] / span, moved[..., c] / span) for c in range(fixed.shape[2])]
    gain, offset, residual = np.array(fits).T
    return Exposure(gain, offset * span), float(residual.max() * span)


def _match(fixed: Array, moved: Array) -> tuple[float, float, float]:
    mean = (fixed + moved) / 2
    # Focus moves light across edges, so smooth places are the best witnesses.
    roughness = cv2.GaussianBlur((mean - cv2.GaussianBlur(mean, (5, 5), 2)) ** 2, (5, 5), 2)
    usable = np.isfinite(roughness)
    if usable.sum() < 60:
        return 1, 0, 0
    step = 1 + usable.sum() // _WITNESSES
    x, y, roughness = (plane[usable][::step] for plane in (mean, fixed - moved, roughness))

    # Blur lowers contrast about the mean, which looks like a gain with an offset. So an offset
    # must fit much better, and change the mean more than the contrast.
    slope, offset, residual = _line(x, y, roughness, with_offset=True)
    plain = _line(x, y, roughness, with_offset=False)
    shifts = abs(slope * x.mean() + offset) > abs(slope) * x.std()
    if not (shifts and residual < ALIGNMENT.offset_merit * plain[2]):
        slope, offset, residual = plain
    if not abs(slope) < 1.8:  # a gain beyond 19, or a negative one
        return 1, 0, residual
    return (2 + slope) / (2 - slope), 2 * offset / (2 - slope), residual


def _line(x: Array, y: Array, roughness: Array, with_offset: bool) -> tuple[float, float, float]:
    """A robust line through (x, y): its slope, its offset, and the median distance from it."""
    weight = 1 / (roughness + np.mean(roughness) + 1e-10)
    for _ in range(5):
        x0, y0 = (np.average(v, weights=weight) if with_offset else 0.0 for v in (x, y))
        slope = (weight * (x - x0) * (y - y0)).sum() / ((weight * (x - x0) ** 2).sum() + 1e-10)
        distance = np.abs(y - y0 - slope * (x - x0))
        typical = np.partition(distance, len(x) // 2)[len(x) // 2]
        weight = 1 / (roughness + distance**2 + typical**2 + 1e-10)
    return slope, y0 - slope * x0, typical
