"""Two ways to tell whether small grey pictures, NaN where unknown, show one scene."""

import cv2
import numpy as np

from qhcli.fusion.alignment.settings import ALIGNMENT
from qhcli.runtime.pixels import Array


def detail(picture: Array) -> Array:
    return np.asarray(picture - cv2.GaussianBlur(picture, (5, 5), 2))


def similarity(a: Array, b: Array, area: int) -> float:
    """The correlation of the pictures' detail; 0 if they share too little of `area` pixels."""
    a, b = detail(a), detail(b)
    shared = np.isfinite(a + b)
    if shared.sum() <= ALIGNMENT.least_overlap * area:
        return 0
    a, b = _salient(a[shared]), _salient(b[shared])
    return float((a * b).sum() / (np.sqrt((a * a).sum() * (b * b).sum()) + 1e-12))


def misfit(a: Array, b: Array) -> float:
    """The share of the pictures' contrast that blurring one or the other cannot explain."""
    shared = np.isfinite(a + b)
    if shared.sum() <= ALIGNMENT.least_overlap * np.isfinite(a).sum():
        return np.inf
    if abs((a - b)[shared].mean()) > ALIGNMENT.most_brightening:  # a black frame is no blur
        return np.inf
    a, b = (np.where(shared, x - x[shared].mean(), 0).astype(np.float32) for x in (a, b))
    differences = [a - b]
    for sigma in ALIGNMENT.defocus:
        differences += [cv2.GaussianBlur(x, (0, 0), sigma) - y for x, y in ((a, b), (b, a))]
    unexplained = np.min([cv2.blur(d * d, (7, 7)) for d in differences], axis=0)[shared]
    return float(np.sqrt(np.abs(unexplained).mean()) / (max(a.std(), b.std()) + 1e-12))


def _salient(values: Array) -> Array:
    """Less their weaker half, which on a plain background is noise.

    Then roots, so that one strong edge cannot make two pictures alike.
    """
    size = np.abs(values)
    return np.asarray(np.sign(values) * np.sqrt(np.maximum(size - np.median(size), 0)))
