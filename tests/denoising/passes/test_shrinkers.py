"""Each shrinker against the same rule in plain NumPy, one group at a time."""

import numpy as np
import pytest

from qhcli.denoising.passes import threshold, wiener
from qhcli.denoising.passes.settings import GREY_THRESHOLD, THRESHOLD, WIENER
from qhcli.runtime import lanes

LANES = lanes.lane_count(np.float32)
VARIANCES = np.linspace(0.7, 1.4, LANES, dtype=np.float32)
BY_CHANNEL = np.float32([[1], [0.5], [1.5]]) * VARIANCES


@pytest.fixture(autouse=True)
def exact_eigenvectors(monkeypatch):
    for module in threshold, wiener:
        monkeypatch.setattr(module, "TOLERANCE", 0.0)


def pack_of(rng, shape):
    """Groups of rank 2, plus noise."""
    pack = lanes.empty(shape)
    signal = np.einsum("rkl,ryl,rxl,rcl->kyxcl", *(rng.normal(size=(2, n, LANES)) for n in shape))
    pack[...] = 5 + np.linspace(2, 0, LANES) * signal + rng.normal(size=pack.shape)
    return pack


def along(mode, matrix, tensor):
    return np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)


def plain_threshold(group, variances, rule):
    mean = group.mean(axis=(0, 1, 2))
    core, factors = group - mean, []
    for mode in range(3):
        factors.append(np.linalg.svd(np.moveaxis(core, mode, 0).reshape(group.shape[mode], -1))[0])
        core = along(mode, factors[-1].T, core)
    squares, weights = core**2, []
    for channel, own in enumerate(np.moveaxis(squares, -1, 0)):
        by, variance = rule.colour if channel else rule.grey, variances[channel]
        patch, fibre = own.mean(axis=(1, 2), keepdims=True), own.mean(axis=0)
        lines = own.mean(axis=1, keepdims=True) + own.mean(axis=2, keepdims=True)
        energy = by.own * own + by.lines * lines + by.patch * patch + by.fibre * fibre
        energy += by.fibre_by_patch * fibre * patch / own.mean() + by.grey * squares[..., 0]
        bias = by.bias + by.flat_bias * max(1.1 - own.mean() / variance, 0)
        odds = np.maximum(energy / variance - bias, 0) ** 2
        core[..., channel] *= odds / (odds + 1)
        weights.append(1 / variance / (by.noise_floor + ((odds / (odds + 1)) ** 2).sum()))
    for mode, factor in enumerate(factors):
        core = along(mode, factor, core)
    return core + mean, weights


def plain_wiener(group, pilot, variance, by):
    mean = pilot.mean(axis=0)
    noisy, clean = ((each - mean).reshape(len(group), -1) for each in (group, pilot))
    basis = np.linalg.svd(clean)[2].T
    noisy, clean = noisy @ basis, clean @ basis
    power, offset = (clean**2).mean(axis=0), noisy.mean(axis=0)
    excess = by.excess * np.maximum(noisy.var(axis=0) - by.bias * variance, 0)
    distance = (clean**2 / (power + 0.1 * variance)).sum(axis=1, keepdims=True)
    signal = (by.direction + by.direction_by_patch * distance / distance.mean()) * power + excess
    gain, in_mean = signal / (signal + variance), by.mean * (power + excess)
    shrunk = gain * (noisy - offset) + offset * in_mean / (in_mean + variance)
    return mean + (shrunk @ basis.T).reshape(group.shape), 1 / variance / (
        len(group) + (gain**2).sum()
    )


@pytest.mark.parametrize(
    ("shape", "rule"), [((9, 5, 7, 3), THRESHOLD), ((6, 4, 4, 1), GREY_THRESHOLD)]
)
def test_threshold_matches_its_plain_version(rng, shape, rule):
    pack = pack_of(rng, shape)
    groups = pack.astype(float)
    weights = rule.shrinker(shape)(pack, BY_CHANNEL)
    for lane, variance in enumerate(BY_CHANNEL.T):
        expected, expected_weights = plain_threshold(groups[..., lane], variance, rule)
        np.testing.assert_allclose(pack[..., lane], expected, atol=0.02)
        np.testing.assert_allclose(weights[:, lane], expected_weights, rtol=1e-3)


@pytest.mark.parametrize("shape", [(40, 2, 3, 3), (25, 3, 3, 1)])
def test_wiener_matches_its_plain_version(rng, shape):
    pilot, pack = pack_of(rng, shape), lanes.empty(shape)
    pack[...] = pilot + rng.normal(size=pilot.shape)
    groups, pilots = pack.astype(float), pilot.astype(float)
    weights = WIENER.shrinker(shape)(pack, pilot, BY_CHANNEL[: shape[3]])
    for lane, variance in enumerate(VARIANCES):
        expected, weight = plain_wiener(groups[..., lane], pilots[..., lane], variance, WIENER)
        np.testing.assert_allclose(pack[..., lane], expected, atol=0.02)
        np.testing.assert_allclose(weights[:, lane], weight, rtol=1e-3)
