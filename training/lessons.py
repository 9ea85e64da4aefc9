"""What each network learns from one example: its inputs, and the right answer."""

from dataclasses import replace

import cv2
import numpy as np

from qhcli.colour import opponent
from qhcli.colour.encoding import Encoding
from qhcli.colour.units import Units, ordinary_range
from qhcli.denoising import corrector
from qhcli.denoising.noisy import Noisy
from qhcli.denoising.passes.multiscale import first_estimate, refine
from qhcli.denoising.passes.settings import passes_of, refinements_of
from qhcli.enlarging import interpolator
from qhcli.noise import estimator
from qhcli.noise.blanks import blank_pixels
from qhcli.noise.blocks import SCALES
from qhcli.noise.clipping import Limits, as_clipped
from qhcli.noise.model import Noise, at_pixels
from qhcli.noise.stuck.detector import INNER, classes_of, describe_spots
from qhcli.noise.stuck.faults import Faults
from qhcli.noise.stuck.spots import REACH, find_spots, in_units
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import whole
from qhcli.runtime.grids import reduced, smoothed
from qhcli.runtime.pixels import Array
from qhcli.runtime.scales import halve
from training.examples import enlargements, example
from training.faults import faulty_example, stamped
from training.shots import Shot

Lesson = dict[str, Array]
_SPOTS = 200
_GIVEN_SHARE = 0.7  # of the lessons on Gaussian noise: the others measure its σ
_METHODS = 0.2, 0.72, 0.08  # the shares of the lessons that follow each method
_FILE = Encoding(np.dtype(np.uint8), white=1, ceiling=1)
_LEAST_NOISE = 0.45 / 255  # a little more than rounding to 8 bits leaves


def _seen(number: int, kind: str | None = None) -> tuple[Shot, Units]:
    """An example, and its range."""
    shot = example(number, kind)
    rng = np.random.default_rng(number)
    if shot.noisy.shape[2] == 3 and rng.random() < 0.03:  # hot pixels are the detector's to remove
        marks = stamped(rng, shot.noisy, 0.002) - shot.noisy
        shot = Shot(shot.noisy + marks, shot.truth + marks, shot.added)
    units = ordinary_range(shot.noisy, blank_pixels(shot.noisy))
    if rng.random() < 0.5:  # the rest of a large picture has blacks and whites of its own
        low = min(units.low, 0.0) if rng.random() < 0.7 else units.low
        high = max(units.low + units.span, 1.0) * (1 if rng.random() < 0.85 else rng.uniform(1, 12))
        units = Units(low, high - low)
    return shot, units


def for_estimator(number: int, kind: str | None = None) -> Lesson:
    shot, units = _seen(number, kind)
    inputs = estimator.describe(opponent.to_opponent(shot.noisy, units.low, units.span))
    noise = shot.noisy - shot.truth if shot.added is None else shot.added
    levels, octaves = true_noise(opponent.to_opponent(noise, 0, 1))
    answers = [
        levels > _LEAST_NOISE,
        np.log(levels / units.span + estimator.FAINTEST),
        np.log(octaves + estimator.LEAST_OCTAVE),
        np.full_like(levels, shot.added is not None),
    ]
    return {
        **{f"input{scale}": np.float16(cells) for scale, cells in enumerate(inputs)},
        "answers": np.float16(np.dstack(answers)),
        "channels": np.array(noise.shape[2]),
    }


def true_noise(noise: Array) -> tuple[Array, Array]:
    """From the noise's opponent channels: each cell's level, and its octaves (h, w, 15)."""
    variance = reduced(np.square(noise).mean(axis=2), NOISE_CELL)
    levels = np.sqrt(smoothed(variance, 0.55))
    noise = noise / at_pixels(levels + 1e-5, whole(noise.shape))
    rings, weight = [], smoothed(np.float32(levels > _LEAST_NOISE), 3)[..., None] + 0.01
    is_noisy = at_pixels(levels > _LEAST_NOISE, whole(noise.shape))
    noise = noise * is_noisy
    for scale in range(SCALES):
        rings.append(4**scale * estimator.band_energies(estimator.blocks_of(noise)[0]))
        noise = halve(noise)
    sizes = estimator.BANDS.sum(axis=0)[2:5]
    finest = rings[0][..., 2:5] @ (sizes / sizes.sum())
    octaves = np.zeros((*levels.shape, SCALES + 2, 3), np.float32)
    for octave, energy in enumerate([finest, *(each[..., 1] for each in rings), rings[-1][..., 0]]):
        cells = smoothed(cv2.resize(np.dstack(energy), levels.shape[::-1]), max(octave + 2, 3))
        octaves[..., octave, : len(energy)] = np.sqrt(np.atleast_3d(cells) / weight)
    return levels, octaves.reshape(*levels.shape, -1)


def for_white_noise(number: int) -> Lesson | None:
    """A lesson for the corrector on Gaussian noise, which needs far more of them than others do."""
    return for_corrector(number, "gaussian")


def for_cameras(number: int) -> Lesson | None:
    """A lesson for the corrector on a camera's noise, which most users have."""
    return for_corrector(number, "night" if number % 5 < 3 else "processed")


def for_any_noise(number: int) -> Lesson | None:
    """A lesson for the corrector on noise of no one device, such as a scanner's or an MRI's."""
    return for_corrector(number, "any")


def for_polisher(number: int) -> Lesson | None:
    """A lesson on an estimate that has been corrected and refined, as only white noise's is."""
    return for_corrector(number, "gaussian" if number % 4 else None, is_refined=True)


def for_corrector(number: int, kind: str | None = None, is_refined: bool = False) -> Lesson | None:
    """None for a picture that would not reach the corrector."""
    shot, units = _seen(number, kind)
    rng = np.random.default_rng([number, 1])
    channels = shot.noisy.shape[2]
    if kind == "gaussian" and np.any(shot.added) and rng.random() < _GIVEN_SHARE:
        noise = Noise.white(float(shot.added[shot.added != 0].std()), shot.noisy.shape)
    else:
        noise = estimator.estimate_noise_map(shot.noisy, units, blank_pixels(shot.noisy))
    if not noise.sigma or noise.chance.mean() < 0.02 or (is_refined and not noise.is_white):
        return None
    # The estimator errs more on real pictures than on these. With no colour to go by, it takes
    # some of their coarse noise for granules.
    bias = -min(noise.doubt, 0.2) if channels == 1 and not noise.is_white else 0
    noise = replace(noise, sigma=noise.sigma * np.exp(rng.normal(bias, 0.02 + noise.doubt / 2)))
    noise = as_clipped(noise, shot.noisy, Limits.of(shot.noisy, _FILE))
    noisy, truth = (opponent.to_opponent(each, units.low, noise.sigma) for each in shot[:2])
    method = rng.choice(["standard" if is_refined else "fast", "standard", "best"], p=_METHODS)
    passes = passes_of(method, channels, noise.is_white)
    estimate = first_estimate(noisy.copy(), noise, passes, lambda _: None)
    if is_refined:
        picture = Noisy(shot.noisy, units, noise, Faults.none(channels))
        corrector.correct(estimate, picture, np.ones(channels, np.float32), lambda _: None)
        refine(estimate, noisy.copy(), noise, refinements_of(method, channels), lambda _: None)
    inputs, sigmas = corrector.describe(noisy, estimate, noise, units.span / noise.sigma)
    answers = np.zeros((*noisy.shape[:2], 4), np.float32)
    answers[..., :channels] = np.clip((truth - estimate) / sigmas, -100, 100)
    # Last, what an error of 1 is in 8-bit levels, once it is the mean over the channels. The shot
    # noise of a bright star must not outweigh the sky around it.
    weight = at_pixels(np.minimum(4 * noise.chance, 1), whole(noisy.shape))
    discount = np.minimum(2 * np.quantile(sigmas, 0.8) / sigmas, 1)
    answers[..., 3:] = 255 * noise.sigma * sigmas * discount * np.sqrt(weight / channels)
    error = min(np.mean((discount * (each - truth)) ** 2) for each in (noisy, estimate))
    return {
        **{f"input{scale}": np.float16(each) for scale, each in enumerate(inputs)},
        "answers": np.float16(answers),
        "channels": np.float32(np.arange(3) < channels),
        "error": np.float32((255 * noise.sigma) ** 2 * error),
    }


def for_interpolator(number: int) -> Lesson:
    """A small picture's detail, and what Lanczos lacks of the same view at each larger size."""
    views = [opponent.to_opponent(each, 0, 1) for each in enlargements(number)]
    small = views[0]
    detail = interpolator.describe(small)
    unit = float(detail.std()) + 1e-3
    lacking = []
    for scale, view in enumerate(views[1:], start=2):
        error = view - interpolator.lanczos(small, scale)
        squares = error.reshape(len(small), scale, -1, 3 * scale).swapaxes(1, 2)
        lacking.append(squares.reshape(*small.shape[:2], -1))
    return {
        "input": np.float16(detail / unit),
        "answers": np.float16(np.dstack(lacking) / unit),
        "level": np.float32(1 / 255 / unit),
    }


def for_detector(number: int) -> Lesson | None:
    """Some of a picture's spots, the boldest by preference."""
    shot, rng = faulty_example(number), np.random.default_rng(number)
    usual = ordinary_range(shot.noisy)
    image, faults = in_units(shot.noisy, usual), (shot.noisy - shot.truth) / usual.span
    ys, xs = find_spots(image)
    if len(ys) < _SPOTS // 4:
        return None
    spots = image[ys, xs]
    features, units = describe_spots(spots, classes_of(spots).sum(axis=0), image[..., 0].size)
    faults = np.broadcast_to(faults, (*image.shape[:2], 3))[ys, xs]
    is_fault = np.abs(faults[:, REACH, REACH]).max(axis=1) > 0.5 * units[:, 0]
    chosen = np.resize(np.argsort(-units[:, 0] * rng.lognormal(0, 0.7, len(ys))), _SPOTS)
    return {
        "input": np.float32(features[chosen]),
        "faults": np.float32(faults[INNER].reshape(len(ys), -1) / units)[chosen],
        "is_fault": np.float32(is_fault[chosen]),
    }
