"""Smooth surfaces over a picture, for motion and light that vary across it."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array

_SLOPE, _LEVEL = 0.02, 1e-5  # penalties beside that on bending: far from data, it levels off


@dataclass(frozen=True)
class Spline:
    """A cubic B-spline with N values at each place: s(y, x) = Σᵢⱼ B(y/h − i)·B(x/h − j)·cᵢⱼ."""

    coefficients: Array
    """(N, rows, columns), from one knot before the picture."""
    spacing: float
    """Between knots, in pixels."""

    @classmethod
    def flat(cls, count: int, shape: tuple[int, ...], intervals: int) -> "Spline":
        """`count` zeros everywhere, with so many intervals along the picture's longer side."""
        spacing = max(shape[:2]) / intervals
        return cls(np.zeros((count, *(int(side / spacing) + 4 for side in shape[:2]))), spacing)

    def __add__(self, other: "Spline") -> "Spline":
        return Spline(self.coefficients + other.coefficients, self.spacing)

    def __sub__(self, other: "Spline") -> "Spline":
        return Spline(self.coefficients - other.coefficients, self.spacing)

    def at(self, y: Array, x: Array) -> Array:
        """The values on a grid, as float32 planes (N, len(y), len(x))."""
        down, across = self._bases(y, x)
        return np.asarray((down @ self.coefficients).astype("f") @ across.T.astype("f"))

    def over(self, area: Area) -> Array:
        return self.at(*(np.arange(side.start, side.stop) for side in area))

    def fitted(self, y: Array, x: Array, weights: Array, pull: Array, stiffness: float) -> "Spline":
        """The spline on these knots that best meets weights·s = pull on a grid, bending little.

        `weights` is (len(y), len(x), N, N) and `pull` is (len(y), len(x), N). A `stiffness` of 1
        sets the bending at a knot level with the mean weight that a knot has.
        """
        return self.each_fitted(y, x, weights, pull[None], stiffness)[0]

    def each_fitted(
        self, y: Array, x: Array, weights: Array, pulls: Array, stiffness: float
    ) -> list["Spline"]:
        """`fitted` for several pulls, at the cost of one."""
        count, rows, columns = self.coefficients.shape
        down, across = self._bases(y, x)
        pairs_down, pairs_across = (
            (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1) for basis in (down, across)
        )
        normal = pairs_down.T @ np.moveaxis(weights, (0, 1), (2, 3)) @ pairs_across
        normal = normal.reshape(count, count, rows, rows, columns, columns)
        normal = normal.transpose(0, 2, 4, 1, 3, 5).reshape(self.coefficients.size, -1)
        usual = weights.trace(axis1=2, axis2=3).sum() / self.coefficients.size + 1e-30
        normal += np.kron(np.eye(count), stiffness * usual * _roughness(rows, columns))
        sums = (down.T @ np.moveaxis(pulls, 3, 1) @ across).reshape(len(pulls), -1)
        solutions = np.linalg.solve(normal, sums.T).T.reshape(-1, count, rows, columns)
        return [Spline(each, self.spacing) for each in solutions]

    def _bases(self, y: Array, x: Array) -> tuple[Array, Array]:
        down, across = (
            _basis(np.asarray(places, float).tobytes(), self.spacing, knots)
            for places, knots in zip((y, x), self.coefficients.shape[1:], strict=True)
        )
        return down, across


@lru_cache(maxsize=64)  # the same few grids are asked for again and again
def _basis(places: bytes, spacing: float, knots: int) -> Array:
    distance = np.abs(np.frombuffer(places)[:, None] / spacing + 1 - np.arange(knots))
    outer, inner = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
    return np.asarray((outer * outer * outer - 4 * inner * inner * inner) / 6)


@cache
def _roughness(rows: int, columns: int) -> Array:
    """The quadratic form of a thin plate's bending, with a little for its slope and level."""

    def squared(down: int, across: int) -> Array:
        a, b = (np.diff(np.eye(n), order, axis=0) for n, order in ((rows, down), (columns, across)))
        return np.kron(a.T @ a, b.T @ b)

    bending = squared(2, 0) + 2 * squared(1, 1) + squared(0, 2)
    return np.asarray(bending + _SLOPE * (squared(1, 0) + squared(0, 1)) + _LEVEL * squared(0, 0))
