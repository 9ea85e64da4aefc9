"""Spots (N, 2) on the sensor: what lies around them, and taking them out of a frame."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from qhcli.colour.frame import Frame
from qhcli.frames.motion import Motion
from qhcli.frames.resampling import Remainders
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array, to_dtype

_NEAR = np.argwhere(np.ones((5, 5))).T - 2


def ring_steps(radius: int) -> Array:
    """The steps (2, M) down and across to a ring of this radius."""
    steps = np.indices((2 * radius + 1,) * 2).reshape(2, -1) - radius
    return np.asarray(steps[:, np.rint(np.hypot(*steps)) == radius])


def around(spots: Array, steps: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The rows and columns (N, M) that M steps from N spots lead to, mirrored at an edge."""
    y, x = (spots[:, axis, None] + steps[axis] for axis in (0, 1))
    is_inside = (y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1])
    y, x = np.where(is_inside, y, y - 2 * steps[0]), np.where(is_inside, x, x - 2 * steps[1])
    return y.clip(0, shape[0] - 1), x.clip(0, shape[1] - 1)


def usual_travel(spots: Array, motions: list[Motion]) -> Array:
    """How far apart two frames usually have the scene at each spot."""
    z = spots @ [1j, 1]
    path = np.array([motion.factor * z + motion.shift for motion in motions])
    return np.asarray(2 * np.median(np.abs(path - path.mean(0)), axis=0))


@dataclass(frozen=True)
class Dust:
    """The dust and hot pixels that were found, in the pixels of the frames as they were given."""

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
        """A frame without these faults. It carries the fractions that rounding took, as well."""
        if not self:
            return frame
        pixels, (rows, columns, gains) = np.atleast_3d(frame.pixels).copy(), self._spots
        y, x = around(self.hot_pixels, _NEAR, pixels.shape)
        is_hot = np.isin(y + 1j * x, self.hot_pixels @ [1, 1j])
        weights = np.where(is_hot, 1e-9, 1 / (np.square(_NEAR).sum(0) ** 2 + 1e-9))[..., None]
        values = pixels[rows, columns].astype(float)
        hot = np.searchsorted(rows + 1j * columns, self.hot_pixels @ [1, 1j])
        values[hot] = (weights * pixels[y, x]).sum(1) / weights.sum(1)
        values *= gains[:, None]
        pixels[rows, columns] = to_dtype(values, pixels.dtype)
        remainders = Remainders(rows, columns, (values - pixels[rows, columns]).clip(-0.5, 0.5))
        return replace(frame, pixels=pixels.reshape(frame.pixels.shape), remainders=remainders)

    @cached_property
    def _spots(self) -> tuple[Array, Array, Array]:
        """The row, column and gain of each pixel that changes, in reading order."""
        places, logs = [self.hot_pixels @ [1, 1j]], [np.zeros(len(self.hot_pixels))]
        for (rows, columns), gain in self.gains:
            y, x = np.nonzero(gain[..., 0] != 1)
            places.append(rows.start + y + 1j * (columns.start + x))
            logs.append(np.log(gain[y, x, 0]))
        spots, which = np.unique(np.concatenate(places), return_inverse=True)
        gains = np.exp(np.bincount(which, np.concatenate(logs), len(spots)))
        return spots.real.astype(int), spots.imag.astype(int), gains
