"""The two denoisers that the paper compares with, on its grouping and our kernels."""

from functools import partial
from math import log, prod, sqrt

import numpy as np

from qhcli.algebra import native
from qhcli.algebra.constrained import Factors
from qhcli.denoising.paper import FEEDBACK, iterate, settings_for
from qhcli.patches.tiles import Shrinker, filter_groups
from qhcli.runtime import lanes
from qhcli.runtime.pixels import Array

# By σ; the peaks of a search on crops of three tuning images.
REAL_ETA = {10: 0.24, 20: 0.24, 30: 0.21, 50: 0.27}
QWNNM_C = {10: 10.0, 20: 12.0, 30: 11.0, 50: 16.0}
_REMAINING = 0.56  # of the noise that seems to be left, as in Gu, Zhang, Zuo and Feng's WNNM


def real_hosvd(noisy: Array, sigma: int) -> Array:
    """The paper's threshold rule, on the real w × w × 3 × K tensor."""
    shrinker = partial(_real_threshold, REAL_ETA[sigma])
    return sigma * iterate(noisy, sigma, settings_for(sigma), shrinker, _ignore)


def qwnnm(noisy: Array, sigma: int) -> Array:
    """Weighted nuclear norm shrinkage of the w² × K quaternion matrix."""
    settings, noisy = settings_for(sigma), noisy / sigma
    estimate, variance = noisy.copy(), 1.0
    for done in range(settings.iterations):
        mixed = estimate + FEEDBACK * (noisy - estimate)
        if done:
            variance = _REMAINING**2 * abs(1 - np.mean((noisy - mixed) ** 2))
        shrinker = partial(_nuclear_shrinkage, QWNNM_C[sigma], variance)
        for rows, band in filter_groups([mixed], settings.grouping, shrinker, _ignore):
            estimate[rows] = band
    return sigma * estimate


def _real_threshold(eta: float, shape: tuple[int, ...]) -> Shrinker:
    factors, core = Factors([*shape, 1], tolerance=0.0), lanes.empty((prod(shape),))
    threshold = eta * sqrt(2 * log(prod(shape)))

    def shrink(pack: Array) -> Array:
        factors.fit(pack.reshape(core.shape), core)
        core[...] *= np.abs(core) >= threshold
        factors.compose(core, pack.reshape(core.shape))
        return np.ones(pack.shape[-2:], np.float32)

    return shrink


def _nuclear_shrinkage(c: float, variance: float, shape: tuple[int, ...]) -> Shrinker:
    count = shape[0]
    matrix = lanes.empty((shape[1] * shape[2], count, 4))
    matrix[...] = 0

    def shrink(pack: Array) -> Array:
        columns = pack.reshape(count, -1, *pack.shape[-2:]).swapaxes(0, 1)
        matrix[:, :, 1:] = columns
        u, rest = native.split(matrix)
        values = np.sqrt(np.einsum("rkql,rkql->rl", rest, rest)) + 1e-9
        clean = np.sqrt(np.maximum(values**2 - 3 * count * variance, 0))
        shrunk = np.maximum(values - c * sqrt(count) * variance / (clean + 1e-9), 0)
        rest *= (shrunk / values)[:, None, None]
        columns[...] = native.matmul(u, rest)[:, :, 1:]
        return np.ones(pack.shape[-2:], np.float32)

    return shrink


def _ignore(_done: float) -> None:
    pass
