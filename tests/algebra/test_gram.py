import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qhcli.algebra.hosvd import EXACT, compose, decompose
from qhcli.runtime.lanes import lane_count
from tests import naive


@given(st.integers(0, 2**32 - 1), st.lists(st.integers(1, 7), min_size=1, max_size=3), st.data())
def test_native_solver_matches_the_adjoint_one(seed, shape, data):
    modes = sorted(data.draw(st.sets(st.integers(0, len(shape) - 1), min_size=1)))
    pack = np.random.default_rng(seed).normal(size=(*shape, 4, lane_count(np.float64)))
    core, factors = decompose(pack, modes)
    expected = decompose(pack, modes, EXACT["adjoint"]).core
    assert_allclose(core, expected[tuple(map(slice, core.shape))], atol=1e-8)
    assert_allclose(compose(core, factors), pack, atol=1e-10)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 3e-5), (np.float64, 1e-10)])
@pytest.mark.parametrize("shape", [(6, 6, 70), (25, 25, 2)])
def test_degenerate_patches_stay_unitary_and_exact(rng, shape, dtype, tolerance):
    noise = rng.normal(size=(*shape, 4))
    flat = np.broadcast_to([0, 1, 0.5, 0.2], noise.shape)
    diagonal = np.eye(shape[0])[..., None, None] * flat
    repeating = np.broadcast_to(noise[:, :, :1], noise.shape)
    cases = [0 * noise, flat, diagonal, repeating, flat + 1e-4 * noise, flat + 1e-9 * noise]
    cases += [noise * (noise > 3), noise]
    for tensors in np.resize(cases, (2, lane_count(dtype), *noise.shape)):
        pack = np.moveaxis(tensors, 0, -1).astype(dtype)
        core, factors = decompose(pack, range(3))
        assert_allclose(compose(core, factors), pack, atol=tolerance * np.abs(pack).max())
        for u in np.moveaxis(factors[0], -1, 0):
            product = naive.matmul(naive.hermitian(u), u)
            assert_allclose(product, naive.identity(len(u)), atol=tolerance)


def test_a_lane_does_not_depend_on_its_neighbours(rng):
    pack = rng.normal(size=(5, 5, 9, 4, lane_count(np.float32))).astype(np.float32)
    alone = pack * (np.arange(pack.shape[-1]) == 3)
    assert_array_equal(
        decompose(pack, range(3)).core[..., 3], decompose(alone, range(3)).core[..., 3]
    )
