"""The noise estimator: a U-Net on a grid of cells, which tells noise from texture by spectra."""

from dataclasses import replace

import cv2
import numpy as np

from qhcli.colour import opponent
from qhcli.colour.units import Units
from qhcli.noise.banding import remove_banding
from qhcli.noise.blocks import COSINES, SCALES
from qhcli.noise.fitting import Readings, fit_noise
from qhcli.noise.model import OCTAVE_SHARES, OCTAVES, Noise, cell_means
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Tile, bands, cells_of, tiles, whole
from qhcli.runtime.grids import reduced
from qhcli.runtime.networks import infer
from qhcli.runtime.pixels import Array
from qhcli.runtime.scales import halve
from qhcli.runtime.threads import parallel_map

# Where the network puts each output. All are logs.
ODDS = 0  # that the cell is noisy
LEVEL = 1  # its σ, over the picture's range
SPECTRUM = slice(2, 2 + 3 * OCTAVES)
ADDITIVE = SPECTRUM.stop  # the odds that the noise was simply added
ERROR = ADDITIVE + 1  # the mean error of `LEVEL`
OUTPUTS = ERROR + 1

STRIDE = NOISE_CELL << (SCALES - 1)  # pixels, of the coarsest cells
FAINTEST = 2e-5  # of the picture's range
LEAST_OCTAVE = 0.02  # is added to each octave before its log is taken
_TILE = 192, 192  # cells
_MARGIN = 24
_DETAIL = 21  # where `describe` puts these two among the inputs
_SKEW = 22
_WHITE_COLOUR = 0.7, 0.9  # of the level: colour noise this strong in the finest octave is white
_GREY_BIAS = 0.2  # the most by which coarse noise in a real grey picture is read too low
_DROWNING = 0.02, 0.04  # of the range: it is so only where the noise drowns the fine detail
_UNLIKELY = 0.08  # a cell with less chance of being noisy is left alone

_BEND = np.array([1, -2, 1], np.float32) / np.sqrt(np.float32(6))
_DOWN, _ACROSS = np.indices((NOISE_CELL, NOISE_CELL)).reshape(2, -1)
_RING = np.digitize(np.hypot(_DOWN, _ACROSS), [0.5, 1.9, 3.5, 5.5, 7.5]) - 1
_LINES = [(a == 0) & (b > 1) for a, b in ((_DOWN, _ACROSS), (_ACROSS, _DOWN))]
BANDS = np.array([*(ring == _RING for ring in range(5)), *_LINES], np.float32).T
"""Of a cell's cosine transform: five rings, and what varies only across, and only down."""


def estimate_noise_map(
    image: Array, units: Units, ignored: Array | None, banding: tuple[Array, ...] = ()
) -> Noise:
    """The noise of an image (H, W, C) without its `banding`. What is `ignored` is no evidence."""

    def describe_band(rows: slice) -> list[Array]:
        values = opponent.to_opponent(image[rows], units.low, units.span)
        remove_banding(values, banding, units.span, rows.start)
        return describe(values)

    described = parallel_map(describe_band, bands(image.shape, STRIDE))
    inputs = [np.vstack(scale) for scale in zip(*described, strict=True)]
    cells = cells_of(whole(image.shape), NOISE_CELL)
    outputs = _run(inputs)[cells]
    shown = np.ones(outputs.shape[:2], np.float32)
    if ignored is not None:
        shown -= reduced(ignored.view(np.uint8) * np.uint8(255), NOISE_CELL) / 255
    readings = _interpret(inputs[0][cells], outputs, image.shape[2], units.span, shown == 1)
    if not (readings.chance * shown).any():
        return Noise.white(0, image.shape)
    noise = fit_noise(readings, cell_means(image).mean(axis=2), shown)
    if noise.is_white:
        # Then a slight excess in the coarse octaves is the picture's own, such as faint stars.
        noise = replace(noise, spectrum=np.minimum(noise.spectrum, OCTAVE_SHARES @ noise.spectrum))
    elif image.shape[2] == 1:
        # With no colour to go by, the network takes some of it for granules, by about its doubt.
        share = np.interp(noise.sigma / units.span, _DROWNING, (0, 1))
        noise = noise.scaled(np.exp([share * min(noise.doubt, _GREY_BIAS)]))
    skew = 2 * float(np.median(inputs[0][..., _SKEW]))
    return replace(noise, skew=skew)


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


def _interpret(
    inputs: Array, outputs: Array, channels: int, span: float, is_whole: Array
) -> Readings:
    values = np.exp(outputs.clip(-20, 20))
    chance, additive = (values[..., odds] / (1 + values[..., odds]) for odds in (ODDS, ADDITIVE))
    spectra = values[..., SPECTRUM].reshape(*chance.shape, OCTAVES, 3)[..., :channels]
    levels = outputs[..., LEVEL].clip(-20, 20)
    if channels == 3:
        direct = _sharpened(levels, values[..., ERROR], spectra, inputs)
        levels = np.where(is_whole, direct, np.maximum(direct, levels))  # clipping hides noise
    return Readings(
        levels=levels + np.log(np.float64(span)),
        errors=values[..., ERROR],
        spectra=np.maximum(spectra - LEAST_OCTAVE, LEAST_OCTAVE),
        detail=np.exp(2 * (inputs[..., _DETAIL] - 2), dtype=float) * span,
        chance=(chance - _UNLIKELY).clip(0) / (1 - _UNLIKELY),
        additive=additive,
    )


def _sharpened(levels: Array, errors: Array, spectra: Array, inputs: Array) -> Array:
    """Colour's finest octave holds next to no texture, so white noise can be read there directly.

    That may move the network's reading by its error, and further at a step, which it blurs.
    """
    rings = inputs[..., :_DETAIL].reshape(*levels.shape, 3, -1)[..., 1:, 3:5]
    finest = np.sqrt(np.exp(4 * rings).mean(axis=(2, 3)))
    colour = spectra[..., 0, 1:].mean(axis=2)
    direct = np.log(finest / colour) + 2 * (inputs[..., _DETAIL] - 2)
    steps = cv2.morphologyEx(levels, cv2.MORPH_GRADIENT, np.ones((7, 7)))
    reach = np.interp(colour, _WHITE_COLOUR, (0, 1)) * (errors + steps / 2)
    return np.asarray(levels + np.clip(direct - levels, -reach, reach))


def _run(inputs: list[Array]) -> Array:
    def run(tile: Tile) -> Array:
        seen = (
            cells[*(slice(side.start >> scale, side.stop >> scale) for side in tile.seen)]
            for scale, cells in enumerate(inputs)
        )
        return infer("estimator", *seen)[tile.inner]

    outputs = np.empty((*inputs[0].shape[:2], OUTPUTS), np.float32)
    pieces = tiles(outputs.shape, _TILE, _MARGIN, STRIDE // NOISE_CELL)
    for tile, part in zip(pieces, parallel_map(run, pieces), strict=True):
        outputs[tile.area] = part
    return outputs
