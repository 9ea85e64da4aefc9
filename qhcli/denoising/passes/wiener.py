"""The later shrinker: Wiener gains in a basis taken from the estimate so far, the pilot.

Space and colour form one mode here, so the basis can follow colour that changes with shape.
"""

from math import prod
from typing import NamedTuple

import numpy as np

from qhcli.algebra.constrained import Factors
from qhcli.denoising.passes.threshold import TOLERANCE
from qhcli.patches.tiles import Shrinker
from qhcli.runtime.jit import as_records, kernel
from qhcli.runtime.lanes import empty, load, splat, store
from qhcli.runtime.pixels import Array


class Wiener(NamedTuple):
    """What a coefficient's clean variance is thought to be made of."""

    direction: float  # the pilot's variance along the same direction
    direction_by_patch: float  # the same, times how far this patch lies from the group's mean
    excess: float  # the noisy variance along the direction, less `bias` noise variances
    bias: float
    mean: float  # for the mean patch's correction: the variance along the direction

    def shrinker(self, shape: tuple[int, ...]) -> Shrinker:
        patches, length, channels = shape[0], prod(shape[1:]), shape[-1]
        factors, weights = Factors([length], TOLERANCE), empty((channels,))
        centred, mean = empty((length, patches)), empty((length,))
        flat = centred.reshape(patches * length, -1)
        rule = as_records(self)

        def shrink(noisy: Array, pilot: Array, variance: Array) -> Array:
            noisy, pilot = noisy.reshape(patches, length, -1), pilot.reshape(patches, length, -1)
            _average(pilot, mean)
            _transpose_less(pilot, mean, centred)
            factors.fit(flat, pilot.reshape(flat.shape))
            _transpose_less(noisy, mean, centred)
            factors.project(flat, noisy.reshape(flat.shape))
            _apply_gains(noisy, pilot, variance, rule, weights)
            factors.compose(noisy.reshape(flat.shape), flat)
            _transpose_plus(centred, mean, noisy)
            return weights

        return shrink


@kernel
def _average(patches: Array, mean: Array) -> None:
    mean[:] = 0
    for k in range(len(patches)):
        for i in range(len(mean)):
            store(mean, (i,), load(mean, (i,)) + load(patches, (k, i)) * (1 / len(patches)))


@kernel
def _transpose_less(patches: Array, mean: Array, centred: Array) -> None:
    for i in range(len(mean)):
        for k in range(len(patches)):
            store(centred, (i, k), load(patches, (k, i)) - load(mean, (i,)))


@kernel
def _transpose_plus(centred: Array, mean: Array, patches: Array) -> None:
    for k in range(len(patches)):
        for i in range(len(mean)):
            store(patches, (k, i), load(centred, (i, k)) + load(mean, (i,)))


@kernel
def _apply_gains(noisy: Array, pilot: Array, variance: Array, rule: Array, weights: Array) -> None:
    """Shrink the core `noisy` (K, n, lanes), and weigh it by how little noise it keeps.

    For patch k and direction i, with λᵢ the pilot's variance, eᵢ the excess, and dₖ the patch's
    squared Mahalanobis distance from the group's mean over the mean of those:

        signal = (direction + direction_by_patch·dₖ)·λᵢ + eᵢ,   gain = signal / (signal + noise)
        weight = 1 / (noise·(K + Σ gain²))
    """
    patches, length, lanes = noisy.shape
    by, noise = rule[0], splat(noisy, 0)
    for channel in range(len(variance)):
        noise += load(variance, (channel,)) * (1 / len(variance))
    power, whitening, excess, offset, kept_offset = np.empty((5, length, lanes), noisy.dtype)
    rank = splat(noisy, 1e-9)
    for i in range(length):
        clean = total = square = splat(noisy, 0)
        for k in range(patches):
            p, y = load(pilot, (k, i)), load(noisy, (k, i))
            clean, total, square = clean + p * p, total + y, square + y * y
        clean, mean = clean / patches, total / patches
        extra = by.excess * max(square / patches - mean * mean - by.bias * noise, 0)
        signal = by.mean * (clean + extra)
        rank += clean / (clean + 0.1 * noise)
        store(power, (i,), clean)
        store(whitening, (i,), 1 / (clean + 0.1 * noise))
        store(excess, (i,), extra)
        store(offset, (i,), mean)
        store(kept_offset, (i,), mean * signal / (signal + noise))

    kept = splat(noisy, patches)
    for k in range(patches):
        distance = splat(noisy, 0)
        for i in range(length):
            distance += load(pilot, (k, i)) * load(pilot, (k, i)) * load(whitening, (i,))
        by_direction = by.direction + by.direction_by_patch * distance / rank
        for i in range(length):
            signal = by_direction * load(power, (i,)) + load(excess, (i,))
            gain = signal / (signal + noise)
            kept += gain * gain
            value = load(noisy, (k, i)) - load(offset, (i,))
            store(noisy, (k, i), gain * value + load(kept_offset, (i,)))
    for channel in range(len(weights)):
        store(weights, (channel,), 1 / (noise * kept))
