"""The first shrinker: a smooth threshold on the constrained QHOSVD of the noisy group itself.

A coefficient alone says little about whether it is signal. The energy of the fibres and slices
that it lies in says much more, so they decide its gain.
"""

from typing import NamedTuple

import numpy as np

from qhcli.algebra.constrained import Factors, Workspace, compose_factors, fit_factors
from qhcli.patches.tiles import Shrinker
from qhcli.runtime.jit import as_records, inlined, kernel, subroutine
from qhcli.runtime.lanes import Vector, empty, load, splat, store
from qhcli.runtime.pixels import Array

_BUSY = 1.1  # noise variances: a group with less energy is flat
TOLERANCE = 0.03  # of the noise variance: finer eigenvalues change nothing that can be measured


class EnergyWeights(NamedTuple):
    """How much each mean square, in units of the noise variance, speaks for a coefficient."""

    bias: float  # subtracted from the sum
    noise_floor: float  # added to the noise that a group keeps, before that sets its weight
    flat_bias: float = 0.0  # further bias, as the whole core falls from `_BUSY` to no energy
    own: float = 0.0
    lines: float = 0.0  # its row and its column in its patch of the core
    patch: float = 0.0  # that whole patch
    fibre: float = 0.0  # the same place in every patch
    fibre_by_patch: float = 0.0  # the product of those two, over the whole core's
    grey: float = 0.0  # the same coefficient's grey value, for a colour channel


class Threshold(NamedTuple):
    grey: EnergyWeights
    colour: EnergyWeights

    def shrinker(self, shape: tuple[int, ...]) -> Shrinker:
        *sides, channels = shape
        workspace, core = Factors(sides, TOLERANCE).workspace, empty((channels, *sides))
        weights, rules = empty((channels,)), as_records(self.grey, self.colour)

        def shrink(pack: Array, variance: Array) -> Array:
            _shrink(pack, variance, core, workspace, rules, weights)
            return weights

        return shrink


@kernel
def _shrink(
    pack: Array, variance: Array, core: Array, workspace: Workspace, rules: Array, weights: Array
) -> None:
    """One kernel for all the steps, so that threads hardly need the interpreter's lock."""
    channels, lanes = weights.shape
    pixels, mean = pack.reshape(-1, channels, lanes), np.empty_like(weights)
    tensor, flat_core = pack.reshape(-1, lanes), core.reshape(-1, lanes)
    _remove_mean(pixels, mean)
    fit_factors(tensor, flat_core, workspace)
    _apply_gains(core, variance, rules, weights)
    compose_factors(flat_core, tensor, workspace)
    _add_mean(pixels, mean, 1.0)


@inlined
def _remove_mean(pixels: Array, mean: Array) -> None:
    for channel in range(len(mean)):
        # Summing differences keeps the digits when the mean dwarfs the noise.
        first, half = load(pixels, (0, channel)), len(pixels) // 2
        front = back = splat(pixels, 0)  # two sums, since each addition waits for the last
        for i in range(half):
            front += load(pixels, (len(pixels) - 1 - half - i, channel)) - first
            back += load(pixels, (len(pixels) - 1 - i, channel)) - first
        store(mean, (channel,), first + (front + back) / len(pixels))
    _add_mean(pixels, mean, -1.0)


@inlined
def _add_mean(pixels: Array, mean: Array, sign: float) -> None:
    for channel in range(len(mean)):
        shift = sign * load(mean, (channel,))
        for i in range(len(pixels)):
            store(pixels, (i, channel), load(pixels, (i, channel)) + shift)


@subroutine
def _apply_gains(core: Array, variance: Array, rules: Array, weights: Array) -> None:
    """Shrink `core` (C, K, h, w, lanes), and weigh each channel by how little noise it keeps.

    With E the weighted sum of the mean squares around a coefficient, as in `EnergyWeights`:

        odds = max(E / variance − bias, 0)²,   gain = odds / (odds + 1)
        weight = 1 / (variance·(noise_floor + Σ gain²))
    """
    channels, patches, height, width, lanes = core.shape
    fibres = np.empty((height, width, lanes), core.dtype)
    rows = np.empty((patches, height, lanes), core.dtype)
    columns = np.empty((patches, width, lanes), core.dtype)
    for c in range(channels - 1, -1, -1):  # grey last: the colour channels read it
        by, per_variance = rules[min(c, 1)], 1 / load(variance, (c,))
        total = _sum_squares(core[c], fibres, rows, columns) + 1e-20
        kept = splat(core, by.noise_floor)
        quiet = max(_BUSY - total * per_variance / (patches * height * width), 0)
        bias = by.bias + by.flat_bias * quiet
        own, grey = by.own * per_variance, by.grey * per_variance
        by_row, by_column = by.lines / width * per_variance, by.lines / height * per_variance
        for k in range(patches):
            patch = splat(core, 0)
            for y in range(height):
                patch += load(rows, (k, y))
            by_fibre = (by.fibre / patches + by.fibre_by_patch * patch / total) * per_variance
            shared = by.patch / (height * width) * patch * per_variance - bias
            for y in range(height):
                in_row = shared + by_row * load(rows, (k, y))
                for x in range(width):
                    value, beside = load(core, (c, k, y, x)), load(core, (0, k, y, x))
                    excess = in_row + by_column * load(columns, (k, x))
                    excess += by_fibre * load(fibres, (y, x))
                    excess += own * value * value + grey * beside * beside
                    odds = min(max(excess, 0), 1e6)
                    odds = odds * odds
                    gain = odds / (odds + 1)
                    kept += gain * gain
                    store(core, (c, k, y, x), gain * value)
        store(weights, (c,), per_variance / kept)


@inlined
def _sum_squares(core: Array, fibres: Array, rows: Array, columns: Array) -> Vector:
    """Sum the squares of (K, h, w, lanes) along each of its modes, and along all."""
    fibres[:] = 0
    columns[:] = 0
    total = splat(core, 0)
    for k in range(len(core)):
        for y in range(core.shape[1]):
            row = splat(core, 0)
            for x in range(core.shape[2]):
                square = load(core, (k, y, x)) * load(core, (k, y, x))
                row += square
                store(fibres, (y, x), load(fibres, (y, x)) + square)
                store(columns, (k, x), load(columns, (k, x)) + square)
            store(rows, (k, y), row)
            total += row
    return total
