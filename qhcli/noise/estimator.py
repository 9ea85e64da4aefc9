"""The noise estimator: a U-Net on a grid of cells, which tells noise from texture by spectra."""

from dataclasses import replace

import cv2
import numpy as np

from qhcli.colour import opponent
from qhcli.colour.units import Units
from qhcli.noise.banding import find_banding, remove_banding
from qhcli.noise.blocks import COSINES, SCALES
from qhcli.noise.model import Noise
from qhcli.noise.priors import Cells, with_priors
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Tile, bands, cells_of, tiles, whole
from qhcli.runtime.grids import reduced
from qhcli.runtime.networks import infer
from qhcli.runtime.pixels import Array
from qhcli.runtime.scales import halve
from qhcli.runtime.threads import parallel_map

# The outputs: the log odds of noise, the log of its level over the range, and that of each octave.
ODDS, LEVEL, OCTAVES = 0, 1, slice(2, 2 + 3 * (SCALES + 2))
STRIDE = NOISE_CELL << (SCALES - 1)  # pixels, of the coarsest cells
FAINTEST = 2e-5  # of the picture's range
_TILE, _MARGIN = 192, 24  # cells
_FEWEST_PIXELS = 17 * 17
_DETAIL, _SKEW, _BRIGHTNESS = 21, 22, 24  # where `describe` puts these among the inputs
_UNLIKELY = 0.08  # a cell with less chance of being noisy is left alone
_LEAST_SHARE = 0.05  # of the cells: noise in fewer counts for less in the picture's σ

_BEND = np.array([1, -2, 1], np.float32) / np.sqrt(np.float32(6))
_DOWN, _ACROSS = np.indices((NOISE_CELL, NOISE_CELL)).reshape(2, -1)
_RING = np.digitize(np.hypot(_DOWN, _ACROSS), [0.5, 1.9, 3.5, 5.5, 7.5]) - 1
_LINES = [(a == 0) & (b > 1) for a, b in ((_DOWN, _ACROSS), (_ACROSS, _DOWN))]
BANDS = np.array([*(ring == _RING for ring in range(5)), *_LINES], np.float32).T
"""Of a cell's cosine transform: five rings, and what varies only across, and only down."""


def estimate_noise_map(image: Array, units: Units, visible: Array | None) -> Noise:
    """The noise in each cell of (H, W, C). Only what is `visible` counts towards its σ."""
    height, width, channels = image.shape
    if height * width < _FEWEST_PIXELS or min(height, width) < NOISE_CELL or _is_bilevel(image):
        return Noise.white(0, image.shape)
    banding = find_banding(image, units)

    def describe_band(rows: slice) -> list[Array]:
        values = opponent.to_opponent(image[rows], units.low, units.span)
        remove_banding(values, banding, units.span, rows.start)
        return describe(values)

    described = parallel_map(describe_band, bands(image.shape, STRIDE))
    inputs = [np.vstack(scale) for scale in zip(*described, strict=True)]
    cells = cells_of(whole(image.shape), NOISE_CELL)
    shown = (
        1.0
        if visible is None
        else reduced(visible.view(np.uint8) * np.uint8(255), NOISE_CELL) / 255
    )
    noise = interpret(_run(inputs)[cells], channels, shown, banding)
    if not noise.sigma:
        return noise
    scales = [_shown_by(each, channels) for each in (inputs[0][cells], *inputs[1:])]
    noise = with_priors(noise, scales)
    skew = 2 * float(np.median(inputs[0][..., _SKEW]))
    return replace(noise, sigma=noise.sigma * units.span, skew=skew)


def _shown_by(inputs: Array, channels: int) -> Cells:
    """Read back from the network's inputs."""
    shapes = inputs[..., :_DETAIL].reshape(*inputs.shape[:2], 3, -1)[..., :channels, :5]
    rings = np.exp(2 * (shapes + inputs[..., _DETAIL, None, None] - 2))
    return Cells((inputs[..., _BRIGHTNESS] + 1) / 2, rings)


def describe(values: Array) -> list[Array]:
    """The network's inputs for the cells of each scale, from opponent channels on 0–1."""
    padding = [(0, -side % STRIDE) for side in values.shape[:2]]
    values, channels, inputs = np.pad(values, [*padding, (0, 0)], "symmetric"), values.shape[2], []
    for scale in range(SCALES):
        blocks, means = blocks_of(values)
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
            np.log(colour.max(axis=2).clip(1)) / 2,  # how far it is beyond the ordinary range
            np.log(_quiet_amplitude(values[..., 0], scale) / detail + np.float32(0.01)) / 2,
        ]
        inputs.append(np.dstack(planes))
        values = halve(values)
    return inputs


def _quiet_amplitude(grey: Array, scale: int) -> Array:
    """Each cell's finest detail, by a mean that gives little weight to a few stars or strokes."""
    bends = cv2.sepFilter2D(grey, -1, _BEND, _BEND)
    return np.asarray(2**scale * 1.7 * reduced(cv2.sqrt(cv2.sqrt(np.abs(bends))), NOISE_CELL) ** 4)


def blocks_of(values: Array) -> tuple[Array, Array]:
    """Each cell's pixels less their mean, (C, h, w, 64), and that mean."""
    height, width = (side // NOISE_CELL for side in values.shape[:2])
    planes = np.array(cv2.split(values)).reshape(-1, height, NOISE_CELL, width, NOISE_CELL)
    blocks = planes.swapaxes(2, 3).reshape(-1, height, width, NOISE_CELL**2)
    means = blocks @ np.full(NOISE_CELL**2, NOISE_CELL**-2, np.float32)
    return blocks - means[..., None], means


def band_energies(blocks: Array) -> Array:
    """The mean square of each of the `BANDS`: for white noise, its variance."""
    squares = np.square(blocks.reshape(-1, NOISE_CELL**2) @ COSINES)
    return np.asarray(squares @ (BANDS / BANDS.sum(axis=0))).reshape(*blocks.shape[:-1], -1)


def interpret(
    outputs: Array, channels: int, shown: Array | float, banding: tuple[Array, ...]
) -> Noise:
    """The noise that the network's outputs (h, w, N) describe, as a share of the picture's range.

    `shown` is the share of each cell that is visible.
    """
    values = np.exp(outputs.clip(-20, 20))
    chance = (values[..., ODDS] / (1 + values[..., ODDS]) - _UNLIKELY).clip(0) / (1 - _UNLIKELY)
    weights, levels = chance * shown, values[..., LEVEL]
    if not weights.any():
        return Noise.white(0, (NOISE_CELL * len(chance), NOISE_CELL * chance.shape[1]))
    octaves = values[..., OCTAVES].reshape(*chance.shape, -1, 3)[..., :channels]
    share = min(weights.mean() / np.mean(shown) / _LEAST_SHARE, 1)
    sigma = float(np.sqrt(np.average(levels**2, weights=weights)) * max(share, 1e-3))
    typical = np.tensordot(weights / weights.sum(), octaves, 2)
    return Noise(sigma, levels / sigma, octaves, typical, chance, banding)


def _is_bilevel(image: Array) -> bool:
    """Whether it has only two values, like a fax or a dithered print, whose dots are no noise."""
    ends = image.min(), image.max()
    return all(((row == ends[0]) | (row == ends[1])).all() for row in image)


def _run(inputs: list[Array]) -> Array:
    def run(tile: Tile) -> Array:
        seen = (
            cells[*(slice(side.start >> scale, side.stop >> scale) for side in tile.seen)]
            for scale, cells in enumerate(inputs)
        )
        return infer("estimator", *seen)[tile.inner]

    outputs = np.empty((*inputs[0].shape[:2], OCTAVES.stop), np.float32)
    pieces = tiles(outputs.shape, (_TILE, _TILE), _MARGIN, STRIDE // NOISE_CELL)
    for tile, part in zip(pieces, parallel_map(run, pieces), strict=True):
        outputs[tile.area] = part
    return outputs
