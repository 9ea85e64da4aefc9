"""The first fill: continue the waves that each hole's surroundings are made of.

With y a block under a window, F its Fourier transform and f a wave's frequency, each round does

    y ← y − relaxation·F⁻¹(F(y)·noise / (|F(y)|² + noise))   on the unknown pixels alone

where noise = σ²·f, and σ falls from round to round. So the strongest and smoothest waves enter a
hole first. A regular pattern is a few strong waves, and goes on in phase.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from qhcli.colour.gaps import spread_into_gaps
from qhcli.patches import grid
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Progress
from qhcli.runtime.threads import parallel_map


@dataclass(frozen=True)
class Settings:
    side: int = 48
    """Of a block, in pixels. Blocks overlap by half, and must hold a few periods of a pattern."""
    rounds: int = 24
    sigmas: tuple[float, float] = (0.6, 0.02)
    """The σ of the first round and of the last, as shares of the picture's range."""
    relaxation: float = 1.9


WAVES = Settings()

_SIDE = WAVES.side
_STEP = _SIDE // 2
# Its squares sum to 1 where blocks overlap.
_WINDOW = np.outer(*[np.sin(np.pi * (np.arange(_SIDE) + 0.5) / _SIDE)] * 2).astype(np.float32)
_FREQUENCIES = np.hypot(fft.fftfreq(_SIDE)[:, None], fft.rfftfreq(_SIDE)).astype(np.float32)
"""Of each wave in a block's transform, in cycles a pixel."""
_AT_ONCE = 16  # blocks


def fill_with_waves(image: Array, missing: Array, holes: Array, progress: Progress) -> None:
    """Replace the `missing` pixels of a float32 image (H, W, C), in place.

    Those that are also in the mask `holes` get the waves, and the others only a rough blur.
    """
    known = (~missing).astype(np.float32)
    for plane in np.moveaxis(image, 2, 0):
        plane[missing] = spread_into_gaps(plane, known)[missing]
    touched = cv2.dilate(np.pad(holes, (0, _STEP)).view(np.uint8), np.ones((_SIDE, _SIDE)))
    batches = grid.runs(np.argwhere(touched[::_STEP, ::_STEP]) * _STEP, _AT_ONCE)
    places = np.flatnonzero(holes)
    filled = np.zeros((len(places), image.shape[2]), np.float32)

    def fill(centres: Array) -> tuple[Array, Array]:
        y, x, is_inside = _blocks_around(centres, missing.shape)
        blocks = _continued(np.moveaxis(image[y, x], -1, 0), missing[y, x] | ~is_inside)
        is_hole = holes[y, x] & is_inside
        return np.searchsorted(places, (y * image.shape[1] + x)[is_hole]), blocks[:, is_hole].T

    for done, (numbers, values) in enumerate(parallel_map(fill, batches)):
        progress("inpainting", done / len(batches))
        np.add.at(filled, numbers, values)
    image[holes] = filled


def _blocks_around(centres: Array, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """The blocks' rows and columns, held within the picture; and where they lay within it."""
    offsets = np.arange(_SIDE) - _STEP
    y = centres[:, 0, None, None] + offsets[:, None]
    x = centres[:, 1, None, None] + offsets
    rows = y.clip(0, shape[0] - 1)
    columns = x.clip(0, shape[1] - 1)
    return rows, columns, (rows == y) & (columns == x)


def _continued(blocks: Array, unknown: Array) -> Array:
    """Blocks (C, N, side, side) with their unknown pixels filled, times the window's square."""
    means = np.average(blocks, axis=(2, 3), weights=_WINDOW**2, keepdims=True)
    windowed = np.ascontiguousarray((blocks - means) * _WINDOW)
    steps = np.float32(WAVES.relaxation) * unknown
    for sigma in np.geomspace(*WAVES.sigmas, WAVES.rounds).tolist():
        spectrum = fft.rfft2(windowed)
        noise = sigma**2 * _SIDE * _STEP**2 * _FREQUENCIES
        power = (spectrum.real**2 + spectrum.imag**2).sum(axis=0) + 1e-20
        spectrum *= noise / (power + noise)
        windowed -= steps * fft.irfft2(spectrum, overwrite_x=True)
    return np.asarray((windowed + means * _WINDOW) * _WINDOW)
