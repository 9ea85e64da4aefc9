"""A shift, a turn and a zoom: the similarity between two frames."""

from dataclasses import dataclass

import cv2
import numpy as np

from qhcli.runtime.pixels import Array

_LONGEST_SIDE = 32_766  # OpenCV warps by 16-bit coordinates


@dataclass(frozen=True)
class Motion:
    """Takes the pixel z = x + iy of one frame to factor·z + shift in another."""

    factor: complex = 1
    shift: complex = 0

    def then(self, other: "Motion") -> "Motion":
        return Motion(other.factor * self.factor, other.factor * self.shift + other.shift)

    def inverse(self) -> "Motion":
        return Motion(1 / self.factor, -self.shift / self.factor)

    def scaled(self, scale: float) -> "Motion":
        """The same motion, between pictures `scale` times as large."""
        return Motion(self.factor, self.shift * scale)

    def matrix(self) -> Array:
        a, t = complex(self.factor), complex(self.shift)
        return np.array([[a.real, -a.imag, t.real], [a.imag, a.real, t.imag]])

    def corners(self, shape: tuple[int, ...]) -> list[complex]:
        """Where the corner pixels go."""
        corners = (complex(x, y) for x in (0, shape[1] - 1) for y in (0, shape[0] - 1))
        return [self.factor * z + self.shift for z in corners]

    def shifts(self, y: Array, x: Array) -> Array:
        """How far each point of a grid moves along x and y, (len(y), len(x), 2)."""
        return np.dstack(Motion(self.factor - 1, self.shift).places(y, x))

    def reach(self, shape: tuple[int, ...]) -> float:
        """How far the pixel that moves most moves."""
        return max(map(abs, Motion(self.factor - 1, self.shift).corners(shape)))

    def mean_reach(self, centre: complex, radius: float) -> float:
        """The root mean square by which the points of a circle move."""
        stretch = self.factor - 1
        return float(np.hypot(abs(stretch * centre + self.shift), abs(stretch) * radius))

    def places(self, y: Array, x: Array) -> list[Array]:
        """The x and y to which each point of a grid goes, as planes of the grid's type."""
        return [(b * y + c)[:, None] + a * x for a, b, c in self.matrix().tolist()]

    def undo(self, picture: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
        """A quick resampling, for estimates only. NaN where the picture ends."""
        # Not `warpAffine`, whose rounding depends on the number of threads.
        x, y = self.places(*(np.arange(side, dtype=np.float32) for side in picture.shape[:2]))
        return remapped(picture, x, y, interpolation, np.nan)


def check_side(side: int) -> None:
    """Refuse a frame whose longer side OpenCV could not warp."""
    if side > _LONGEST_SIDE and cv2.__version__.startswith("4."):
        raise ValueError(
            f"a side of {side} pixels is over the {_LONGEST_SIDE} that OpenCV 4 can "
            "align; install opencv-python-headless 5, or turn alignment off"
        )


def remapped(picture: Array, x: Array, y: Array, interpolation: int, outside: float) -> Array:
    """The picture at these places: `cv2.remap`, in parts if a side is too long for that."""
    if max(x.shape) > _LONGEST_SIDE // 4:  # so that a part's source is short enough too
        axis = int(np.argmax(x.shape))
        halves = zip(np.array_split(x, 2, axis), np.array_split(y, 2, axis), strict=True)
        return np.concatenate(
            [remapped(picture, *half, interpolation, outside) for half in halves], axis
        )
    if max(picture.shape) > _LONGEST_SIDE:
        top, left = (
            int(np.clip(z.min(), 0, n - 1)) for z, n in zip((y, x), picture.shape, strict=False)
        )
        picture, x, y = picture[top:, left:][:_LONGEST_SIDE, :_LONGEST_SIDE], x - left, y - top
    return cv2.remap(picture, x, y, interpolation, borderValue=(outside,) * 3)


def sampled(field: Array, y: Array, x: Array) -> Array:
    """A field, interpolated on the grid y × x. Beyond its edges, their values repeat."""
    down, across = (
        np.clip(places, 0, length - 1, dtype=np.float32)
        for places, length in zip((y, x), field.shape, strict=False)
    )
    across, down = np.meshgrid(across, down)
    return remapped(field, across, down, cv2.INTER_LINEAR, 0)
