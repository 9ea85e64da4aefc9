"""Banding: an offset of its own in each row, or in each column, of a sensor.

A row's offset shows all along it, and changes at random from one row to the next. A real edge is
rare among the rows, and real stripes repeat, so neither makes such a profile.
"""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qhcli.denoising import opponent
from qhcli.frames.units import Units
from qhcli.runtime.pixels import Array

_WINDOW = 64  # rows whose profile is shrunk together
_THRESHOLD = 3.5  # σs
_STRIPS, _SAMPLES = 4, 128  # across the picture, and pixels of each row in each
_PLAINLY = 2.0  # times the error of a strip's profile
_MOST = 2.0  # times the pixels' own noise, which no sensor lacks
_QUARTILE = 0.3186  # of the size of a standard normal


def find_banding(image: Array, units: Units) -> tuple[Array, ...]:
    """The offsets of the rows (H, C) and columns (W, C) as parts, or nothing if all are 0."""
    if min(image.shape[:2]) < _WINDOW:
        return ()
    offsets = tuple(_row_offsets(each, units) for each in (image, image.swapaxes(0, 1)))
    return offsets if any(each.any() for each in offsets) else ()


def remove_banding(parts: Array, banding: tuple[Array, ...], unit: float, top: int = 0) -> None:
    """In place, from the rows that start at `top`, in this `unit`."""
    if banding:
        parts -= (banding[0][top : top + len(parts), None] / unit).astype(np.float32)
        parts -= (banding[1] / unit).astype(np.float32)


def _row_offsets(image: Array, units: Units) -> Array:
    count = min(image.shape[1] // _STRIPS, _SAMPLES)
    columns = np.linspace(0, image.shape[1] - 1, _STRIPS * count).astype(int)
    parts = opponent.to_opponent(image[:, columns], units.low, units.span)
    offsets = np.zeros((len(image), image.shape[2]))
    for part, plane in enumerate(cv2.split(parts)):
        steps = np.sort(np.diff(plane, axis=0).reshape(-1, _STRIPS, count), axis=2)
        middle = steps[..., count // 4 : count - count // 4]  # without the picture's own edges
        profiles = np.pad(middle.mean(axis=2, dtype=float).cumsum(axis=0), [(1, 0), (0, 0)])
        profile, grain = profiles.mean(axis=1), np.median(middle[..., -1] - middle[..., 0]) / 1.9
        sigma = min(_sigma_between_edges(profile), _sigma_between_peaks(profile))
        error = max(_sigma_between_edges(strip - profile) for strip in profiles.T)
        if _PLAINLY * error < sigma < _MOST * grain:
            offsets[:, part] = units.span * (profile - _shrunk(profile, sigma))
    return offsets


def _sigma_between_edges(profile: Array) -> float:
    return float(np.quantile(np.abs(np.diff(profile, 3)), 0.25) / _QUARTILE / np.sqrt(20))


def _sigma_between_peaks(profile: Array) -> float:
    window = np.hanning(len(profile))
    power = np.abs(np.fft.rfft((profile - profile.mean()) * window)) ** 2 / (window @ window)
    return float(np.sqrt(np.median(power[len(power) // 3 :]) / np.log(2)))


def _shrunk(profile: Array, sigma: float) -> Array:
    """Hard thresholding of sliding cosine transforms, in which plainer windows count for more."""
    cosines = cv2.dct(np.eye(_WINDOW), flags=cv2.DCT_ROWS)
    spectra = sliding_window_view(profile, _WINDOW) @ cosines
    kept = (np.abs(spectra) > _THRESHOLD * sigma) | (np.arange(_WINDOW) < 2)
    weights = np.broadcast_to(kept.sum(axis=1, keepdims=True) ** -2.0, kept.shape)
    rows = sliding_window_view(np.arange(len(profile)), _WINDOW).ravel()
    total = np.bincount(rows, (weights * ((spectra * kept) @ cosines.T)).ravel())
    return np.asarray(total / np.bincount(rows, weights.ravel()))
