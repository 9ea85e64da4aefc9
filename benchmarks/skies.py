"""Scores for bursts of the night sky: made-up faults, and real exposures beside astroalign."""

import warnings
from importlib import import_module
from pathlib import Path

import cv2
import numpy as np
from skimage import data as bundled

import qhcli
from benchmarks import data
from benchmarks.bursts import Sky, hot_pixels, noisy, trail
from qhcli.runtime.pixels import Array

_RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)
_APERTURE = 6  # pixels of radius


def made_up(seed: int) -> dict[str, float]:
    """Nine frames with σ = 6. Each cost is against the same frames without the fault."""
    sky = Sky.of(seed, 240)
    frames, truth, line = noisy(sky.drifting(), seed=seed), sky.view(), trail(240)

    def merged(frames: list[Array], **options: object) -> Array:
        return qhcli.denoise_burst(frames, **options)

    def share(result: Array, without: Array) -> float:
        return float(100 * np.vdot(result - without, line) / np.vdot(line, line))

    clean, crossed = merged(frames, reference=4), [*frames[:4], frames[4] + line, *frames[5:]]
    hot = merged([frame + hot_pixels(240) for frame in frames], reference=4)
    flipped = merged([*frames[:5], *(frame[::-1, ::-1] for frame in frames[5:])], reference=4)
    still = noisy([truth] * 9, seed=seed)
    land = sky.over_ground(bundled.coffee()[200:280, 100:340, 1] / 2)
    stars = land[4][:150] - 40
    faint = stars * (cv2.dilate(stars, np.ones((7, 7))) < 20)
    night = merged(noisy(land, seed=seed), reference=4, strength=0)[:150] - 40
    return {
        "% of a trail left, with no options": share(
            merged([*still[:4], still[4] + line, *still[5:]]), merged(still)
        ),
        "% of the reference's trail left, `--moving remove`": share(
            merged(crossed, reference=4, moving="remove"), clean
        ),
        "dB lost to hot pixels": data.psnr(clean, truth) - data.psnr(hot, truth),
        "dB lost to 4 flipped frames": data.psnr(clean, truth) - data.psnr(flipped, truth),
        "% of faint stars lost over still ground, `--strength 0`": float(
            100 - 100 * np.vdot(night, faint) / np.vdot(faint, faint)
        ),
    }


def real(paths: list[Path]) -> dict[str, list[float]]:
    """For each way to merge: frames used, the sky's σ, % of hot pixels left, and % of the flux.

    The flux is that of the brighter stars, over what the reference shows of them.
    """
    frames, middle = [qhcli.read(x).pixels.astype(np.float32) for x in paths], len(paths) // 2
    results = {"the reference alone": (frames[middle], 1), **_by_astroalign(frames, middle)}
    for name, strength in ("`--burst --strength 0`", 0), ("`--burst`", 1):
        with warnings.catch_warnings(action="ignore"):
            picture = qhcli.denoise_burst(paths, reference=middle, strength=strength)
        pixels = picture.pixels if picture.unrounded is None else picture.unrounded
        results[name] = pixels.astype(np.float32), picture.metadata.frame_count or 1
    heights = np.median([_spikes(frame) for frame in frames], axis=0)
    is_hot, stars = heights > 5 * _sky_sigma(frames[middle]), _stars(results["`--burst`"][0])
    fluxes = _fluxes(frames[middle], stars)
    return {
        name: [
            count,
            _sky_sigma(pixels),
            100
            * float(np.sum(_spikes(pixels)[is_hot] > heights[is_hot] / 4) / max(is_hot.sum(), 1)),
            100 * float(np.median(_fluxes(pixels, stars) / fluxes)),
        ]
        for name, (pixels, count) in results.items()
    }


def _by_astroalign(frames: list[Array], middle: int) -> dict[str, tuple[Array, int]]:
    """Each frame less its sky level, registered, and averaged without what is 3 σ off."""
    try:
        astroalign = import_module("astroalign")
    except ImportError as error:
        raise data.Missing("astroalign: pip install astroalign") from error
    aligned = [frames[middle] - np.median(frames[middle])]
    for frame in frames[:middle] + frames[middle + 1 :]:
        try:
            moved, outside = astroalign.register(frame - np.median(frame), aligned[0])
        except (ValueError, astroalign.MaxIterError):
            continue
        aligned.append(np.where(outside, np.nan, moved))
    errors = np.abs(aligned - np.nanmedian(aligned, axis=0))
    kept = np.where(errors <= 3 * 1.48 * np.nanmedian(errors, axis=0), aligned, np.nan)
    return {"astroalign, sigma-clipped mean": (np.float32(np.nanmean(kept, axis=0)), len(aligned))}


def _spikes(pixels: Array) -> Array:
    return np.asarray(pixels - cv2.dilate(pixels, _RING))


def _sky_sigma(pixels: Array) -> float:
    """From pixels three apart, so that the smoothing of resampling counts for less."""
    return float(1.48 * np.median(np.abs(pixels[:, 3:] - pixels[:, :-3])) / np.sqrt(2))


def _stars(pixels: Array) -> Array:
    """The rows and columns of the 50 brightest, away from the edges."""
    smooth, rim = cv2.GaussianBlur(pixels, (0, 0), 2), 2 * _APERTURE
    is_peak = smooth == cv2.dilate(smooth, np.ones((15, 15)))
    peaks = np.argwhere(is_peak[rim:-rim, rim:-rim]) + rim
    return np.asarray(peaks[np.argsort(-smooth[*peaks.T])[:50]])


def _fluxes(pixels: Array, stars: Array) -> Array:
    """Within the aperture, over the median of a ring around it."""
    steps = np.indices((4 * _APERTURE + 1,) * 2).reshape(2, -1) - 2 * _APERTURE
    radii = np.hypot(*steps) / _APERTURE
    values = pixels[stars[:, :1] + steps[0], stars[:, 1:] + steps[1]].astype(float)
    ground = np.median(values[:, (radii > 1.3) & (radii <= 2)], axis=1, keepdims=True)
    return np.asarray((values[:, radii <= 1] - ground).sum(axis=1))
