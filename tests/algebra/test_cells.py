import numba
import numpy as np

from qhcli.algebra.cells import CELL, to_core, workspace
from qhcli.algebra.hosvd import ADJOINT, decompose
from qhcli.runtime import lanes


@numba.njit
def _to_core(cells, matrices, reals):
    to_core(cells, matrices, reals)


def test_a_cells_core_is_that_of_the_reference(rng):
    cells = lanes.empty((CELL, CELL, 4))
    cells[...] = rng.normal(size=cells.shape)
    expected = decompose(cells.swapaxes(0, 1).astype(float), (0, 1), ADJOINT).core
    _to_core(cells, *workspace())
    for lane in range(cells.shape[-1]):
        core = cells[..., lane].swapaxes(0, 1)
        rows, columns = (np.argsort(-np.square(core).sum((axis, 2))) for axis in (1, 0))
        np.testing.assert_allclose(core[rows][:, columns], expected[..., lane], atol=2e-3)
