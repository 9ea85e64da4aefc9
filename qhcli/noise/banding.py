"""Banding: an offset of its own in each row, or in each column, of a sensor.

A row's offset shows all along it, and changes at random from one row to the next. A real edge is
rare among the rows, and real stripes repeat, so neither makes such a profile.
"""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qhcli.colour import opponent
from qhcli.colour.units import Units
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array

_WINDOW = 64  # rows whose profile is shrunk together
_THRESHOLD = 3.5  # σs from which a coefficient of the profile is taken for the scene's
_STRIPS, _SAMPLES = 4, 128  # strips across the picture, and the pixels of a row in each
_PLAINLY = 2.0  # banding must be so many times the error of one strip's profile
_MOST = 2.0  # and at most so many times the pixels' own noise, which no sensor lacks
_QUARTILE = 0.3186  # the lower quartile of the size of a standard normal


def find_banding(image: Array, units: Units) -> tuple[Array, ...]:
    """The offsets of the rows (H, C) and columns (W, C), in opponent channels; or none at all."""
    if min(image.shape[:2]) < _WINDOW:
        return ()
    offsets = tuple(_row_offsets(each, units) for each in (image, image.swapaxes(0, 1)))
    return offsets if any(each.any() for each in offsets) else ()


def remove_banding(values: Array, banding: tuple[Array, ...], unit: float, top: int = 0) -> None:
    """Subtract the offsets in place, from `values` that start at row `top` and are in this unit."""
    if banding:
        values -= (banding[0][top : top + len(values), None] / unit).astype(np.float32)
        values -= (banding[1] / unit).astype(np.float32)


def _row_offsets(image: Array, units: Units) -> Array:
    count = min(image.shape[1] // _STRIPS, _SAMPLES)
    columns = np.linspace(0, image.shape[1] - 1, _STRIPS * count).astype(int)
    values = opponent.to_opponent(image[:, columns], units.low, units.span)
    offsets = np.zeros((len(image), image.shape[2]))
    for channel, plane in enumerate(cv2.split(values)):
        steps = np.sort(np.diff(plane, axis=0).reshape(-1, _STRIPS, count), axis=2)
        middle = steps[..., count // 4 : count - count // 4]  # without the picture's own edges
        profiles = np.pad(middle.mean(axis=2, dtype=float).cumsum(axis=0), [(1, 0), (0, 0)])
        profile, grain = profiles.mean(axis=1), np.median(middle[..., -1] - middle[..., 0]) / 1.9
        sigma = min(_sigma_between_edges(profile), _sigma_between_peaks(profile))
        error = max(_sigma_between_edges(strip - profile) for strip in profiles.T)
        if _PLAINLY * error < sigma < _MOST * grain:
            for _ in range(2):
                profile = _plain_profile(plane, profile - _scene_in(profile, sigma))
            offsets[:, channel] = units.span * (profile - _scene_in(profile, sigma))
    return offsets


def _plain_profile(plane: Array, offsets: Array) -> Array:
    """The rows' levels, from steps between them where the scene, less these `offsets`, is plain."""
    steps = np.diff(plane, axis=0)
    slopes = cv2.GaussianBlur(steps - np.diff(offsets)[:, None], (0, 0), 1, sigmaY=0.7)
    energy = smoothed(slopes * slopes, 2)
    weights = (energy / (1.5 * np.quantile(energy, 0.25) + 1e-30) + 1) ** -2
    return np.pad(np.average(steps, 1, weights).cumsum(), (1, 0))


def _sigma_between_edges(profile: Array) -> float:
    return float(np.quantile(np.abs(np.diff(profile, 3)), 0.25) / _QUARTILE / np.sqrt(20))


def _sigma_between_peaks(profile: Array) -> float:
    window = np.hanning(len(profile))
    power = np.abs(np.fft.rfft((profile - profile.mean()) * window)) ** 2 / (window @ window)
    return float(np.sqrt(np.median(power[len(power) // 3 :]) / np.log(2)))


def _scene_in(profile: Array, sigma: float) -> Array:
    """The profile without white noise of this σ, by shrinking its sliding cosine transforms.

    A hard threshold gives a first estimate, and that gives Wiener gains. Plain windows count most.
    """
    cosines = cv2.dct(np.eye(_WINDOW), flags=cv2.DCT_ROWS)
    spectra = sliding_window_view(profile, _WINDOW) @ cosines
    rows = sliding_window_view(np.arange(len(profile)), _WINDOW).ravel()

    def shrunk(gains: Array, always: int) -> Array:
        gains[:, :always] = 1
        weights = np.broadcast_to((gains * gains).sum(axis=1, keepdims=True) ** -2, gains.shape)
        total = np.bincount(rows, (weights * ((spectra * gains) @ cosines.T)).ravel())
        return np.asarray(total / np.bincount(rows, weights.ravel()))

    first = shrunk(1.0 * (np.abs(spectra) > _THRESHOLD * sigma), always=2)
    power = np.square(sliding_window_view(first, _WINDOW) @ cosines)
    return shrunk(power / (power + sigma**2), always=1)
