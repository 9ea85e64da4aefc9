"""What was found on the sensor, and taking it out of a frame."""

from dataclasses import dataclass, field

import numpy as np

from qhcli.fusion.alignment.dust.spots import around
from qhcli.fusion.stack.areas import Area
from qhcli.fusion.stack.frames import Frame
from qhcli.runtime.pixels import Array, to_dtype

_NEAR = np.argwhere(np.ones((5, 5))).T - 2


@dataclass(frozen=True)
class Dust:
    """What was found, in the pixels of the frames as they were given."""

    specks: Array = field(default_factory=lambda: np.empty((0, 3), int))
    """(N, 3): rows, columns and radii."""
    hot_pixels: Array = field(default_factory=lambda: np.empty((0, 2), int))
    """(N, 2): rows and columns."""
    gains: list[tuple[Area, Array]] = field(default_factory=list, repr=False)
    """Each area that specks shade, and the gain (h, w, 1) that undoes it."""

    def __bool__(self) -> bool:
        return bool(len(self.specks) or len(self.hot_pixels))

    def __str__(self) -> str:
        counts = (len(self.specks), "dust spot"), (len(self.hot_pixels), "hot pixel")
        return " and ".join(f"{count} {kind}{'s' * (count > 1)}" for count, kind in counts if count)

    def removed(self, frame: Frame) -> Frame:
        pixels = np.atleast_3d(frame.pixels).copy()
        y, x = around(self.hot_pixels, _NEAR, pixels.shape)
        is_hot = np.isin(y + 1j * x, self.hot_pixels @ [1, 1j])
        weights = np.where(is_hot, 1e-9, 1 / (np.square(_NEAR).sum(0) ** 2 + 1e-9))[..., None]
        mended = (weights * pixels[y, x]).sum(1) / weights.sum(1)
        pixels[*self.hot_pixels.T] = to_dtype(mended, pixels.dtype)
        for area, gain in self.gains:
            pixels[area] = to_dtype(pixels[area] * gain, pixels.dtype)
        return Frame(pixels.reshape(frame.pixels.shape), frame.alpha)
