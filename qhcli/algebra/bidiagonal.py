"""The SVD of real bidiagonal matrices, by LAPACK's `dbdsdc`, which SciPy offers only to C."""

from ctypes import CFUNCTYPE, c_void_p
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from qhcli.runtime.jit import kernel
from qhcli.runtime.pixels import Array

_ROUTINE = CFUNCTYPE(None, *[c_void_p] * 14)


def bidiagonal_svd(diagonals: Array, above: Array, with_vectors: bool) -> tuple[Array, Array]:
    """Overwrite `diagonals` (B, N) with the singular values. Returns Uᵀ and Vᵀ, each (B, N, N)."""
    count, n = diagonals.shape
    side = n if with_vectors else 1
    ut, v = np.empty((2, count, side, side))
    flags = np.array(list(b"UI" if with_vectors else b"UN"), np.uint8)
    dbdsdc = _ROUTINE(get_cython_function_address("scipy.linalg.cython_lapack", "dbdsdc"))
    if not _solve(dbdsdc, flags, diagonals, above, ut, v):
        raise np.linalg.LinAlgError("SVD did not converge")
    return ut, v.mT.copy()


@kernel
def _solve(dbdsdc: Any, flags: Array, diagonals: Array, above: Array, u: Array, vt: Array) -> bool:
    """Whether all converged. LAPACK stores by columns, so `u` and `vt` come out transposed."""
    n = diagonals.shape[1]
    sizes = np.array([n, u.shape[1], 0], np.int32)  # LAPACK's N, LDU and INFO
    work = np.empty(3 * u[0].size + 8 * n)
    indices = np.empty(8 * n, np.int32)
    room = work.ctypes, indices.ctypes
    for i in range(len(diagonals)):
        problem = flags.ctypes, flags[1:].ctypes, sizes.ctypes, diagonals[i].ctypes, above[i].ctypes
        vectors = u[i].ctypes, sizes[1:].ctypes, vt[i].ctypes, sizes[1:].ctypes
        dbdsdc(*(problem + vectors + room + room + (sizes[2:].ctypes,)))
        if sizes[2]:
            return False
    return True
