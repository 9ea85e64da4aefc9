"""What each network learns from one example: its inputs, and the right answer."""

import numpy as np

from qhcli.denoising import opponent
from qhcli.denoising.network.corrector import as_planes
from qhcli.denoising.network.detector import INNER, describe_spots
from qhcli.denoising.network.estimator import CameraNoise
from qhcli.denoising.network.features import describe
from qhcli.denoising.network.trained import first_estimate
from qhcli.denoising.noise.blocks import (
    BAND_SIZES,
    SCALES,
    as_octaves,
    blocks_by_scale,
    measure_blocks,
)
from qhcli.denoising.noise.hot_pixels import REACH, find_spots
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import measure_noise
from qhcli.denoising.scales import halve
from qhcli.runtime.pixels import Array
from training.examples import example
from training.faults import faulty_example

Lesson = dict[str, Array]
_SPOTS = 300
_KEPT = np.s_[32:-32, 32:-32]  # the noise is read on a larger picture than is denoised


def for_estimator(number: int) -> Lesson | None:
    """None for a picture that has nothing to measure. Amplitudes are over the reference."""
    shot = example(number)
    scales = blocks_by_scale([shot.noisy])
    if not scales:
        return None
    features = describe(scales)
    noise = (shot.noisy - shot.truth) / np.float32(features.reference)
    octaves = np.zeros((SCALES + 2, 3))
    octaves[:, : noise.shape[2]] = true_octaves(noise)

    amplitudes = np.sqrt(measure_blocks(noise, 8)[0].mean(axis=(1, 2)))
    brightness = measure_blocks(shot.noisy, 8)[1].mean(axis=1)
    nearest = np.argsort(np.abs(brightness - features.levels[:, None]))[:, : len(brightness) // 8]
    slack = 0.1 * amplitudes.mean() + 1e-3
    curve = (amplitudes[nearest].mean(axis=1) + slack) / (amplitudes.mean() + slack)
    return {"features": features.values, "octaves": octaves, "curve": curve, "white": shot.white}


def for_corrector(number: int) -> Lesson | None:
    """None for a picture that would not reach the corrector."""
    shot, rng = example(number), np.random.default_rng(number)
    noise = measure_noise(shot.noisy.squeeze(), DenoiseOptions(keep_hot_pixels=True))
    if not isinstance(noise, CameraNoise):
        return None
    # The estimator errs more on real pictures than on these.
    noise = noise.scaled(np.exp(rng.normal(0, 0.15)))
    noisy, truth = shot.noisy[_KEPT], shot.truth[_KEPT]
    if not np.ptp(noisy) or opponent.with_channels(shot.noisy).shape != shot.noisy.shape:
        return None
    method = rng.choice(["fast", "standard", "best"], p=[0.25, 0.68, 0.07])
    estimate = first_estimate(noisy, noise, method, np.float32, lambda _: None)
    planes, sigmas = as_planes(noisy, estimate, noise)
    target = np.zeros_like(planes[:3])
    axes = opponent.axes(noisy.shape[2])
    target[: len(axes)] = np.tensordot(axes, truth - estimate, (1, 2)) / sigmas
    error = min(np.mean((each - truth) ** 2) for each in (noisy, estimate))
    return {
        "planes": np.vstack([planes, target]),
        "statistics": noise.statistics,
        "channels": np.arange(3) < len(axes),
        "sigma": 255 * noise.sigma,
        "error": 255**2 * error,
    }


def for_detector(number: int) -> Lesson | None:
    """Some of a picture's spots, the boldest by preference."""
    shot, rng = faulty_example(number), np.random.default_rng(number)
    span = np.ptp(shot.noisy) or 1
    image, faults = (shot.noisy - shot.noisy.min()) / span, (shot.noisy - shot.truth) / span
    ys, xs = find_spots(image)
    if len(ys) < _SPOTS // 2:
        return None
    features, units = describe_spots(image[ys, xs])
    faults = np.broadcast_to(faults, (*image.shape[:2], 3))[ys, xs]
    is_fault = np.abs(faults[:, REACH, REACH]).max(axis=1) > 0.5 * units[:, 0]
    chosen = np.resize(np.argsort(-units[:, 0] * rng.lognormal(0, 0.7, len(ys))), _SPOTS)
    return {
        "features": features[chosen],
        "faults": (faults[INNER].reshape(len(ys), -1) / units)[chosen],
        "is_fault": is_fault[chosen],
    }


def true_octaves(noise: Array) -> Array:
    """The mean amplitude of the blocks of `noise` in each octave, as (5, C)."""
    readings = []
    for scale in range(SCALES):
        amplitudes = np.sqrt(measure_blocks(noise, 7 - 2 * scale)[0]).mean(axis=0)
        readings.append(2**scale * amplitudes / (1 - 1 / (4 * BAND_SIZES)))  # the mean of a χ
        noise = halve(noise)
    return as_octaves(np.array(readings))
