import numba
import numpy as np

from qhcli.algebra.cells import core
from qhcli.algebra.entries import get, put
from qhcli.algebra.hosvd import EXACT, decompose
from qhcli.runtime import lanes


@numba.njit
def _to_core(cells):
    entries = core(get(cells, 0, 0), get(cells, 0, 1), get(cells, 1, 0), get(cells, 1, 1))
    for index in range(4):
        put(cells, index // 2, index % 2, entries[index])


def test_a_cells_core_is_that_of_the_reference(rng):
    cells = lanes.empty((2, 2, 4))
    cells[...] = rng.normal(size=cells.shape)
    expected = decompose(cells.astype(float), (0, 1), EXACT["adjoint"]).core
    _to_core(cells)
    for lane in range(cells.shape[-1]):
        found = cells[..., lane]
        rows, columns = (np.argsort(-np.square(found).sum((axis, 2))) for axis in (1, 0))
        np.testing.assert_allclose(found[rows][:, columns], expected[..., lane], atol=1e-4)
