"""The noise estimator: a U-Net on a grid of cells, which tells noise from texture by spectra."""

import cv2
import numpy as np

from qhcli.denoising import opponent
from qhcli.denoising.noise.banding import find_banding, remove_banding
from qhcli.denoising.noise.blocks import COSINES, SCALES
from qhcli.denoising.noise.model import Noise
from qhcli.denoising.noise.reconciling import reconciled
from qhcli.denoising.scales import halve
from qhcli.frames.units import Units
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.grids import reduced
from qhcli.runtime.networks import Window, infer, windows
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

# The outputs: the log odds of noise, the log of its level over the range, and that of each octave.
ODDS, LEVEL, OCTAVES = 0, 1, slice(2, 2 + 3 * (SCALES + 2))
STRIDE = NOISE_CELL << (SCALES - 1)  # pixels, of the coarsest cells
FAINTEST = 2e-5  # of the picture's range
_TILE, _MARGIN = 192, 24  # cells
_BAND = 2**17  # pixels at a time
_FEWEST_PIXELS = 17 * 17
_DETAIL = 21  # the input over which those before it are taken
_UNLIKELY = 0.08  # a cell with less chance of being noisy is left alone
_LEAST_SHARE = 0.05  # of the cells: noise in fewer counts for less in the picture's σ

_DOWN, _ACROSS = np.indices((NOISE_CELL, NOISE_CELL)).reshape(2, -1)
_RING = np.digitize(np.hypot(_DOWN, _ACROSS), [0.5, 1.9, 3.5, 5.5, 7.5]) - 1
_LINES = [(a == 0) & (b > 1) for a, b in ((_DOWN, _ACROSS), (_ACROSS, _DOWN))]
BANDS = np.array([*(ring == _RING for ring in range(5)), *_LINES], np.float32).T
"""Of a cell's cosine transform: five rings, and what varies only across, and only down."""


def estimate_noise_map(image: Array, visible: Array | None) -> Noise:
    """The noise in each cell of (H, W, C). Only what is `visible` counts towards its σ."""
    height, width, channels = image.shape
    if height * width < _FEWEST_PIXELS or min(height, width) < NOISE_CELL or _is_bilevel(image):
        return Noise.white(0, image.shape)
    units = Units.of(image)
    banding, step = find_banding(image, units), max(_BAND // width // STRIDE, 1) * STRIDE

    def describe_band(top: int) -> list[Array]:
        parts = opponent.to_opponent(image[top : top + step], units.low, units.span)
        remove_banding(parts, banding, units.span, top)
        return describe(parts)

    bands = zip(*parallel_map(describe_band, range(0, height, step)), strict=True)
    inputs, cells = (
        list(map(np.vstack, bands)),
        np.s_[: -(-height // NOISE_CELL), : -(-width // NOISE_CELL)],
    )
    shown = (
        1.0
        if visible is None
        else reduced(visible.view(np.uint8) * np.uint8(255), NOISE_CELL) / 255
    )
    noise = interpret(_run(inputs)[cells], units.span, channels, shown, banding)
    if not noise.sigma:
        return noise
    # Back from the inputs: each part's amplitude in each band, in units of σ.
    logs = 2 * inputs[0][cells][..., : _DETAIL + 1]
    amplitudes = np.exp(logs[..., :_DETAIL] + logs[..., _DETAIL:] - 4) * (units.span / noise.sigma)
    amplitudes = amplitudes.reshape(*logs.shape[:2], 3, -1)[:, :, :channels]
    return reconciled(noise, amplitudes, image, units.span)


def describe(parts: Array) -> list[Array]:
    """The network's inputs, for the cells of each scale, from parts whose range is 1."""
    padding = [(0, -side % STRIDE) for side in parts.shape[:2]]
    parts, channels, inputs = np.pad(parts, [*padding, (0, 0)], "symmetric"), parts.shape[2], []
    for scale in range(SCALES):
        blocks, means = cells_of(parts)
        amplitudes = np.zeros((3, *means.shape[1:], BANDS.shape[1]), np.float32)
        amplitudes[:channels] = 2**scale * np.sqrt(band_energies(blocks))
        detail = amplitudes[0, ..., 1:3].mean(axis=-1) + np.float32(FAINTEST)
        shape = np.log((amplitudes + np.float32(FAINTEST)) / detail[..., None] + np.float32(0.01))
        grey = blocks[0] / (blocks[0].std(axis=-1, keepdims=True) + np.float32(FAINTEST))
        square = grey * grey
        colour = opponent.from_opponent(np.dstack(list(means))) * np.ones(3, np.float32)
        planes = [
            *shape / 2,
            np.log(detail) / 2 + 2,
            (square * grey).mean(axis=-1) / 2,  # few photons make the noise skew
            np.log((square * square).mean(axis=-1) + 1) - 1,
            2 * colour.clip(-1, 2) - 1,
            1 / (1 + colour.clip(0) / (2 * detail[..., None])),  # how near it is to clipping
            np.full_like(detail, channels == 1),
        ]
        inputs.append(np.dstack(planes))
        parts = halve(parts)
    return inputs


def cells_of(parts: Array) -> tuple[Array, Array]:
    """Each cell's pixels less their mean, (C, h, w, 64), and that mean."""
    height, width = (side // NOISE_CELL for side in parts.shape[:2])
    planes = np.array(cv2.split(parts)).reshape(-1, height, NOISE_CELL, width, NOISE_CELL)
    blocks = planes.swapaxes(2, 3).reshape(-1, height, width, NOISE_CELL**2)
    means = blocks @ np.full(NOISE_CELL**2, NOISE_CELL**-2, np.float32)
    return blocks - means[..., None], means


def band_energies(blocks: Array) -> Array:
    """The mean square of each of the `BANDS`: for white noise, its variance."""
    squares = np.square(blocks.reshape(-1, NOISE_CELL**2) @ COSINES)
    return np.asarray(squares @ (BANDS / BANDS.sum(axis=0))).reshape(*blocks.shape[:-1], -1)


def interpret(
    outputs: Array, span: float, channels: int, shown: Array | float, banding: tuple[Array, ...]
) -> Noise:
    """From the network's outputs (h, w, N), for a picture of this range."""
    values = np.exp(outputs.clip(-20, 20))
    chance = (values[..., ODDS] / (1 + values[..., ODDS]) - _UNLIKELY).clip(0) / (1 - _UNLIKELY)
    weights, levels = chance * shown, values[..., LEVEL]
    if not weights.any():
        return Noise.white(0, (NOISE_CELL * len(chance), NOISE_CELL * chance.shape[1]))
    octaves = values[..., OCTAVES].reshape(*chance.shape, -1, 3)[..., :channels]
    share = min(weights.mean() / np.mean(shown) / _LEAST_SHARE, 1)
    sigma = float(np.sqrt(np.average(levels**2, weights=weights)) * max(share, 1e-3))
    typical = np.tensordot(weights / weights.sum(), octaves, 2)
    return Noise(span * sigma, levels / sigma, octaves, typical, chance, banding)


def _is_bilevel(image: Array) -> bool:
    """As a fax or a dithered print is. Its dots would pass for noise."""
    ends = image.min(), image.max()
    return all(((row == ends[0]) | (row == ends[1])).all() for row in image)


def _run(inputs: list[Array]) -> Array:
    def run(window: Window) -> Array:
        seen = (
            cells[*(slice(side.start >> scale, side.stop >> scale) for side in window.seen)]
            for scale, cells in enumerate(inputs)
        )
        return infer("estimator", *seen)[window.inner]

    outputs = np.empty((*inputs[0].shape[:2], OCTAVES.stop), np.float32)
    tiles = windows(outputs.shape, _TILE, _MARGIN, STRIDE // NOISE_CELL)
    for window, part in zip(tiles, parallel_map(run, tiles), strict=True):
        outputs[window.tile] = part
    return outputs
