import numpy as np
import pytest

from qhcli.algebra.constrained import Factors
from qhcli.algebra.hosvd import EXACT, decompose
from qhcli.runtime import lanes


@pytest.mark.parametrize("sides", [(6,), (7, 4, 5)])
def test_real_factors_give_the_reference_core_of_the_parts_side_by_side(rng, sides):
    """With the parts as one more mode of a real tensor, the QHOSVD's own factors are real."""
    parts, modes = 8, range(len(sides))
    pack = lanes.empty((*sides, parts))
    pack[...] = tensor = rng.normal(size=pack.shape)
    flat, spare = pack.reshape(-1, pack.shape[-1]), lanes.empty((pack[..., 0].size,))
    real = tensor[..., None, :] * np.array([1, 0, 0, 0])[:, None]
    expected = decompose(real, modes, EXACT["adjoint"]).core[..., 0, :]

    factors = Factors(sides, tolerance=0)
    factors.fit(flat, spare)
    cores = np.moveaxis(spare.reshape(parts, *sides, -1), 0, -2)
    for lane in range(pack.shape[-1]):
        core = cores[..., lane]
        for mode in modes:  # the slices come in no particular order, and with either sign
            energy = np.square(np.moveaxis(core, mode, 0)).reshape(sides[mode], -1).sum(1)
            core = core.take(np.argsort(-energy), mode)
        np.testing.assert_allclose(abs(core), abs(expected[..., lane]), atol=0.01)
    factors.compose(spare, flat)
    np.testing.assert_allclose(pack, tensor, atol=1e-4)
