"""Frames as looks at one finer picture x, summed into the normal equations for that picture.

    sample = bilinear(blur(x), the sample's place) + noise

The blur and the interpolation together stand for a sensor's pixel. With L for the interpolation and
W for the samples' weights, the sums are LᵀWL and LᵀW·samples. The first ties each fine pixel to its
eight neighbours only, so it is kept as a stencil whose size is the same for any number of frames.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.enlarging.settings import ENLARGING
from qhcli.frames.motion import Motion, remapped
from qhcli.frames.view import Placement
from qhcli.runtime.areas import Area, in_tiles
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

_OWN, _RIGHT, _BELOW, _BELOW_RIGHT, _BELOW_LEFT = range(5)  # the stencil's planes
_MOST_SAMPLES = 90_000  # from which a frame's shift is found


class Samples(NamedTuple):
    """A frame's own values, one for each pixel of the reference, and where each truly lies."""

    values: Array
    """(H, W, C)."""
    x: Array
    y: Array
    """(H, W), in the fine picture's pixels."""

    @classmethod
    def of(cls, pixels: Array, placement: Placement, scale: int) -> "Samples":
        """Nothing is interpolated: each pixel takes the frame's nearest sample, as floats."""
        motion, exposure = placement.motion or Motion(), placement.exposure
        values = np.empty(pixels.shape, np.result_type(pixels, np.float32))
        across, down = np.empty((2, *pixels.shape[:2]), np.float32)

        def gather(area: Area) -> None:
            y, x = (np.arange(side.start, side.stop) for side in area)
            places = motion.places(y, x) + (
                placement.flow.over(area) if placement.flow else np.zeros(1)
            )
            columns, rows = (
                np.rint(z).clip(0, side - 1).astype(int)
                for z, side in zip(places, pixels.shape[1::-1], strict=True)
            )
            offsets = (columns - places[0] + 1j * (rows - places[1])) / motion.factor
            across[area] = (x + offsets.real + 0.5) * scale - 0.5
            down[area] = (y[:, None] + offsets.imag + 0.5) * scale - 0.5
            own = pixels[rows, columns]
            values[area] = exposure.apply(own, area, pixels.__getitem__) if exposure else own

        in_tiles(gather, pixels.shape)
        return cls(values, across, down)

    def predicted(self, blurred: Array) -> Array:
        """What these samples would be, if this were the fine picture (H, W, C) once blurred."""
        x, y = self.x.clip(0, blurred.shape[1] - 1), self.y.clip(0, len(blurred) - 1)
        return np.atleast_3d(remapped(blurred, x, y, cv2.INTER_LINEAR, 0))

    def shifted(self, blurred: Array, weights: Array) -> "Samples":
        """Moved by one Lucas-Kanade step towards that picture: aliasing misleads alignment."""
        step = 1 + int(np.sqrt(weights.size / _MOST_SAMPLES))
        values, x, y, weights = (each[::step, ::step] for each in (*self, weights))

        def grey(across: float, down: float) -> Array:
            seen = Samples(values, x + across, y + down).predicted(blurred)
            return np.asarray(seen.mean(axis=2, dtype=float).ravel())

        misfit = values.mean(axis=2).ravel() - grey(0, 0)
        slopes = np.array([grey(0.5, 0) - grey(-0.5, 0), grey(0, 0.5) - grey(0, -0.5)])
        weighted = slopes * weights.ravel()
        normal = np.einsum("in,jn->ij", weighted, slopes)
        normal += (np.trace(normal) / 100 + 1) * np.eye(2)
        shift = np.linalg.solve(normal, (weighted * misfit).sum(axis=1))
        across, down = shift.clip(-0.5, 0.5).tolist()
        return self._replace(x=self.x + across, y=self.y + down)


@dataclass(frozen=True)
class Looks:
    stencil: Array
    """(5, H, W): LᵀWL, for each fine pixel with itself and with four of its neighbours."""
    sums: Array
    """(C, H, W): LᵀW·samples."""
    scale: int

    @classmethod
    def none(cls, shape: tuple[int, ...], scale: int) -> "Looks":
        """With no samples yet, for frames of this shape (H, W, C)."""
        size = scale * shape[0], scale * shape[1]
        return cls(np.zeros((5, *size), np.float32), np.zeros((shape[2], *size), np.float32), scale)

    def add(self, samples: Samples, weights: Array) -> None:
        values, x, y, weights = (np.ascontiguousarray(each, "f") for each in (*samples, weights))
        _scatter(values, x, y, weights, self.stencil, self.sums)

    def over(self, area: Area) -> "Looks":
        """Part of the fine picture. The solution is wrong near any edge that this cuts."""
        stencil, sums = (np.ascontiguousarray(x[:, *area]) for x in (self.stencil, self.sums))
        return Looks(stencil, sums, self.scale)

    def less(self, picture: Array) -> "Looks":
        """The looks of samples − L·picture, for a fine picture (H, W, C): sums − LᵀWL·picture."""
        sums = np.empty_like(self.sums)
        for channel, own in enumerate(sums):
            _apply(self.stencil, np.ascontiguousarray(picture[..., channel]), own)
        return Looks(self.stencil, np.subtract(self.sums, sums, out=sums), self.scale)

    def solve(self, prior: Array, stiffness: float) -> Array:
        """The x (H, W, C) with the least Σ w·(sample − look(x))² + stiffness·|x − prior|²."""

        def solve_channel(channel: int) -> Array:
            x, applied = prior[..., channel].copy(), np.empty(prior.shape[:2], np.float32)

            def normal(plane: Array) -> Array:
                _apply(self.stencil, blurred(plane, self.scale), applied)
                return blurred(applied, self.scale)

            # Conjugate gradients, from the prior.
            residual = blurred(self.sums[channel], self.scale) - normal(x)
            direction, size = residual.copy(), _dot(residual, residual)
            for _ in range(ENLARGING.steps):
                change = cv2.scaleAdd(direction, stiffness, normal(direction))
                step = size / (_dot(direction, change) + 1e-30)
                cv2.scaleAdd(direction, step, x, x)
                cv2.scaleAdd(change, -step, residual, residual)
                before, size = size, _dot(residual, residual)
                cv2.scaleAdd(direction, size / (before + 1e-30), residual, direction)
            return x

        return np.dstack(list(parallel_map(solve_channel, range(prior.shape[2]))))


def blurred(picture: Array, scale: int) -> Array:
    """With the part of a sensor pixel's blur that bilinear interpolation does not give."""
    sigma = np.sqrt((scale**2 - 4) / 12 + (ENLARGING.lens * scale) ** 2)
    # Mirroring that repeats the edge keeps the blur symmetric, as conjugate gradients need.
    return cv2.GaussianBlur(picture, (0, 0), sigma, borderType=cv2.BORDER_REFLECT)


@kernel
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for y in range(len(a)):
        for x in range(a.shape[1]):
            total += np.float64(a[y, x]) * b[y, x]
    return total


@kernel
def _scatter(
    values: Array, across: Array, down: Array, weights: Array, stencil: Array, sums: Array
) -> None:
    """Add each sample to the four fine pixels around it."""
    channels, height, width = sums.shape
    for row in range(len(weights)):
        for column in range(weights.shape[1]):
            u, v, w = across[row, column], down[row, column], weights[row, column]
            if not (w > 0 and -0.5 <= u <= width - 0.5 and -0.5 <= v <= height - 0.5):
                continue
            u, v = min(max(u, 0), width - 1), min(max(v, 0), height - 1)
            x, y = min(int(u), width - 2), min(int(v), height - 2)
            u, v = u - x, v - y
            a, b, c, d = (1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v
            for i, j, share in (y, x, a), (y, x + 1, b), (y + 1, x, c), (y + 1, x + 1, d):
                stencil[_OWN, i, j] += w * share * share
                for channel in range(channels):
                    sums[channel, i, j] += w * share * values[row, column, channel]
            stencil[_RIGHT, y, x] += w * a * b
            stencil[_RIGHT, y + 1, x] += w * c * d
            stencil[_BELOW, y, x] += w * a * c
            stencil[_BELOW, y, x + 1] += w * b * d
            stencil[_BELOW_RIGHT, y, x] += w * a * d
            stencil[_BELOW_LEFT, y, x + 1] += w * b * c


@kernel
def _apply(stencil: Array, plane: Array, out: Array) -> None:
    """out = LᵀWL·plane. Each entry off the diagonal serves both pixels that it ties."""
    height, width = plane.shape
    for y in range(height):
        _multiply_add(out[y], stencil[_OWN, y], plane[y], 0)
    for y in range(height):
        for tie, down, across in (
            (_RIGHT, 0, 1),
            (_BELOW, 1, 0),
            (_BELOW_RIGHT, 1, 1),
            (_BELOW_LEFT, 1, -1),
        ):
            if y + down < height:
                first, stop = max(-across, 0), width - max(across, 0)
                ties = stencil[tie, y, first:stop]
                own, other = slice(first, stop), slice(first + across, stop + across)
                _multiply_add(out[y, own], ties, plane[y + down, other], 1)
                _multiply_add(out[y + down, other], ties, plane[y, own], 1)


@inlined
def _multiply_add(line: Array, a: Array, b: Array, keep: int) -> None:
    for x in range(len(line)):
        line[x] = (line[x] if keep else np.float32(0)) + a[x] * b[x]
