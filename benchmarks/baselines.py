"""The denoisers that the paper compares with, on its grouping and rounds and on our kernels.

Each has one constant, which `python -m benchmarks.tune_baselines` chooses for each σ. Groups are
shrunk in units of the σ that was given.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import log, prod, sqrt
from typing import NamedTuple

import numpy as np

from qhcli.algebra import gram
from qhcli.algebra.constrained import Factors
from qhcli.denoising.paper import FEEDBACK, denoise_paper, iterate, settings_for
from qhcli.patches.tiles import Shrinker, filter_groups
from qhcli.runtime import lanes
from qhcli.runtime.pixels import Array

Rule = Callable[[Array, int, float, float], Array]
"""Shrinks singular values, given K, the noise that is left, and the constant c."""

SCHATTEN_P = 0.95
_REMAINING = 0.56  # of the noise that seems to be left, as in Gu, Zhang, Zuo and Feng's WNNM
_EPSILON = 1e-9


def paper(noisy: Array, sigma: int, eta: float) -> Array:
    """`--method paper --eta η`."""
    return sigma * denoise_paper(noisy, sigma, replace(settings_for(sigma), eta=eta), _ignore)


def hosvd(
    threshold: Callable[[float, tuple[int, ...]], Shrinker], noisy: Array, sigma: int, eta: float
) -> Array:
    """The paper's method, with a real decomposition in place of its own."""
    return sigma * iterate(noisy, sigma, settings_for(sigma), partial(threshold, eta), _ignore)


def real_threshold(eta: float, shape: tuple[int, ...]) -> Shrinker:
    """The paper's threshold rule, on the real w × w × 3 × K tensor."""
    factors, core = Factors([*shape, 1], tolerance=0.0), lanes.empty((prod(shape),))
    threshold = eta * sqrt(2 * log(prod(shape)))

    def shrink(pack: Array) -> Array:
        _threshold_core(factors, _flat(pack), core, threshold)
        return _equal_weights(pack)

    return shrink


def channel_threshold(eta: float, shape: tuple[int, ...]) -> Shrinker:
    """The same rule, on the real w × w × K tensor of each channel alone.

    Its w² × K unfolding is V·Σ·Uᵀ. The factor U comes by way of V, whose eigenproblem is the
    smaller, and V·Σ is the tensor that is left for the other two modes.
    """
    count, height, width, _ = shape
    size = height * width
    pixels, sides = Factors([size], tolerance=0.0), Factors([height, width, 1], tolerance=0.0)
    threshold = eta * sqrt(2 * log(size * count))
    unfolding, u_sigma = lanes.empty((size, count)), lanes.empty((count, size))
    v_sigma, spare = lanes.empty((size, size)), lanes.empty((size, size))

    def shrink(pack: Array) -> Array:
        for channel in pack.reshape(count, size, *pack.shape[-2:]).transpose(2, 1, 0, 3):
            unfolding[...] = channel
            pixels.fit(_flat(unfolding), _flat(u_sigma))
            values = np.sqrt(np.einsum("krl,krl->rl", u_sigma, u_sigma)) + _EPSILON
            spare[...] = np.eye(size, dtype=np.float32)[..., None] * values
            pixels.compose(_flat(spare), _flat(v_sigma))
            _threshold_core(sides, _flat(v_sigma), _flat(spare), threshold)
            channel.T[...] = _by_lane(u_sigma) @ _by_lane(v_sigma / values).mT
        return _equal_weights(pack)

    return shrink


def _threshold_core(factors: Factors, tensor: Array, core: Array, threshold: float) -> None:
    factors.fit(tensor, core)
    core *= np.abs(core) >= threshold
    factors.compose(core, tensor)


def _flat(pack: Array) -> Array:
    return pack.reshape(-1, pack.shape[-1])


def _by_lane(pack: Array) -> Array:
    return np.moveaxis(pack, -1, 0).copy()  # contiguous, for BLAS


def low_rank(rule: Rule, noisy: Array, sigma: int, c: float) -> Array:
    """Shrink each group's singular values, for the noise that the earlier rounds have left."""
    settings, noisy = settings_for(sigma), noisy / sigma
    estimate = noisy.copy()
    for done in range(settings.iterations):
        mixed = estimate + FEEDBACK * (noisy - estimate)
        noise = _REMAINING * sqrt(abs(1 - np.mean((noisy - mixed) ** 2))) if done else 1.0
        shrinker = partial(singular_shrinkage, rule, noise, c)
        for rows, band in filter_groups([mixed], settings.grouping, shrinker, _ignore):
            estimate[rows] = band
    return sigma * estimate


def singular_shrinkage(rule: Rule, noise: float, c: float, shape: tuple[int, ...]) -> Shrinker:
    """Apply `rule` to the group as a w² × K quaternion matrix."""
    count = shape[0]
    matrix = lanes.empty((shape[1] * shape[2], count, 4))
    matrix[...] = 0

    def shrink(pack: Array) -> Array:
        columns = pack.reshape(count, -1, *pack.shape[-2:]).swapaxes(0, 1)
        matrix[:, :, 1:] = columns
        u, rest = gram.split(matrix)
        values = np.sqrt(np.einsum("rkql,rkql->rl", rest, rest)) + _EPSILON
        gains = rule(values, count, noise, c) / values
        kept = gains.any(axis=1)  # most directions go in every lane, and need no product
        shrunk = rest[kept] * gains[kept, None, None]
        columns[...] = gram.matmul(u[:, kept], shrunk)[:, :, 1:]
        return _equal_weights(pack)

    return shrink


def nuclear(values: Array, count: int, noise: float, c: float) -> Array:
    """QNNM: one soft threshold for all."""
    return np.maximum(values - c * sqrt(count) * noise, 0)


def weighted_nuclear(values: Array, count: int, noise: float, c: float) -> Array:
    """QWNNM: a soft threshold that spares the large values."""
    return np.maximum(values - _weights(values, count, noise, c), 0)


def weighted_schatten(values: Array, count: int, noise: float, c: float) -> Array:
    """LRQA-WSNN: the x ≥ 0 that minimises (x − s)²/2 + w·xᵖ, by generalised soft thresholding."""
    p, weights = SCHATTEN_P, _weights(values, count, noise, c)
    least = (2 * weights * (1 - p)) ** (1 / (2 - p))  # the minimum leaps from 0 to this
    alive = values > least * (2 - p) / (2 * (1 - p))
    shrunk = values * alive
    for _ in range(5):
        shrunk[alive] = values[alive] - weights[alive] * p * shrunk[alive] ** (p - 1)
    return shrunk


def _weights(values: Array, count: int, noise: float, c: float) -> Array:
    clean = np.sqrt(np.maximum(values**2 - count * 3 * noise**2, 0))  # a pixel has three noises
    return c * sqrt(count) * noise**2 / (clean + _EPSILON)


def _equal_weights(pack: Array) -> Array:
    return np.ones(pack.shape[-2:], np.float32)


def _ignore(_done: float) -> None:
    pass


class Tuned(NamedTuple):
    denoise: Callable[[Array, int, float], Array]
    constants: dict[int, float]  # η or c, by σ

    def __call__(self, noisy: Array, sigma: int) -> Array:
        return self.denoise(noisy, sigma, self.constants[sigma])


TUNED = {
    "`paper`, η tuned": Tuned(paper, {10: 0.5, 20: 0.5, 30: 0.41, 50: 0.37}),
    "QNNM": Tuned(partial(low_rank, nuclear), {10: 0.55, 20: 0.6, 30: 0.55, 50: 0.61}),
    "QWNNM": Tuned(partial(low_rank, weighted_nuclear), {10: 10, 20: 10, 30: 11, 50: 15}),
    "LRQA-WSNN": Tuned(partial(low_rank, weighted_schatten), {10: 10, 20: 12, 30: 12, 50: 16}),
    "HOSVD by channel": Tuned(
        partial(hosvd, channel_threshold), {10: 0.34, 20: 0.34, 30: 0.3, 50: 0.36}
    ),
    "real HOSVD": Tuned(partial(hosvd, real_threshold), {10: 0.24, 20: 0.24, 30: 0.21, 50: 0.19}),
}
