"""The paper's baselines agree with plain NumPy, one group at a time."""

from functools import partial

import numpy as np
import pytest

from benchmarks import baselines, tune_baselines
from qhcli.runtime import lanes
from tests import naive
from tests.denoising.pictures import face, noisy, psnr

RULES = (baselines.nuclear, baselines.weighted_nuclear, baselines.weighted_schatten)


def thresholded(tensor, eta):
    def times(tensor, matrix, mode):
        return np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)

    core, factors = tensor, []
    for mode, length in enumerate(tensor.shape):
        factors.append(np.linalg.svd(np.moveaxis(tensor, mode, 0).reshape(length, -1))[0])
        core = times(core, factors[mode].T, mode)
    core = core * (abs(core) >= eta * np.sqrt(2 * np.log(tensor.size)))
    for mode, factor in enumerate(factors):
        core = times(core, factor, mode)
    return core


def thresholded_by_channel(group, eta):
    return np.stack([thresholded(group[..., channel], eta) for channel in range(3)], axis=-1)


def shrunk(group, rule, c):
    columns = naive.pure(group.reshape(len(group), -1, 3)).swapaxes(0, 1)
    u, values, vh = np.linalg.svd(naive.adjoint(columns), full_matrices=False)
    adjoint = u * rule(values, len(group), 0.8, c) @ vh
    a, b = np.split(adjoint[: len(columns)], 2, axis=1)
    return np.stack([a.imag.T, b.real.T, b.imag.T], axis=-1).reshape(group.shape)


TWINS = {
    "real": (partial(baselines.real_threshold, 0.3), partial(thresholded, eta=0.3)),
    "channel": (
        partial(baselines.channel_threshold, 0.4),
        partial(thresholded_by_channel, eta=0.4),
    ),
    **{
        rule.__name__: (
            partial(baselines.singular_shrinkage, rule, 0.8, 3),
            partial(shrunk, rule=rule, c=3),
        )
        for rule in RULES
    },
}


@pytest.mark.parametrize("count", [12, 30], ids=["tall", "wide"])
@pytest.mark.parametrize("name", TWINS)
def test_a_shrinker_matches_its_twin(name, count):
    make_shrinker, twin = TWINS[name]
    pack = lanes.empty((count, 4, 5, 3))
    image = noisy(face(), 20) / 20
    for k, lane in np.ndindex(count, pack.shape[-1]):
        pack[k, ..., lane] = image[40 + k :, 40 + 4 * lane :][:4, :5]
    groups = np.moveaxis(pack, -1, 0)
    expected = np.array([twin(group.astype(float)) for group in groups])
    assert np.median(abs(expected - groups)) > 0.1
    make_shrinker(pack.shape[:-1])(pack)
    # In any group, rounding may put a coefficient or two on the other side of a threshold.
    errors = abs(groups - expected).reshape(len(groups), -1)
    assert errors.max(axis=1).min() < 0.02 and np.linalg.norm(errors, axis=1).max() < 2.5


@pytest.mark.parametrize(
    ("rule", "p", "weighted"),
    list(zip(RULES, (1, 1, baselines.SCHATTEN_P), (False, True, True), strict=True)),
)
def test_a_rule_minimises_its_penalty(rule, p, weighted):
    count, noise, c = 70, 0.5, 6
    values, trials = np.linspace(0.1, 30, 100), np.linspace(0, 30, 3001)[:, None]
    clean = np.sqrt(np.maximum(values**2 - 3 * count * noise**2, 1e-12))
    weights = c * np.sqrt(count) * (noise**2 / clean if weighted else noise)
    costs = (trials - values) ** 2 / 2 + weights * trials**p
    best = trials[costs.argmin(axis=0), 0]
    assert 0 < np.count_nonzero(best) < len(best)
    np.testing.assert_allclose(rule(values, count, noise, c), best, atol=0.02)


@pytest.mark.parametrize(
    ("name", "floor"),
    [
        ("`paper`, η tuned", 29.6),
        ("QNNM", 28.6),
        ("QWNNM", 29.8),
        ("LRQA-WSNN", 29.8),
        ("HOSVD by channel", 29.3),
        ("real HOSVD", 31.1),
    ],
)
def test_a_tuned_method_keeps_its_psnr(name, floor):
    clean = face()[40:88, 40:88]
    assert psnr(baselines.TUNED[name](noisy(clean, 20), 20), clean) > floor


@pytest.mark.parametrize("name", baselines.TUNED)
def test_black_stays_black(name):
    assert not baselines.TUNED[name](np.zeros((16, 16, 3)), 10).any()


@pytest.mark.parametrize("start", [0.1, 0.5, 3])
def test_the_search_ends_within_a_step_of_the_peak(start):
    best = tune_baselines.climb(lambda x: -10 * abs(np.log(x / 0.5)), start)
    assert best == pytest.approx(0.5, rel=tune_baselines.STEP - 1)
