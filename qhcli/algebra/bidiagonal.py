"""The SVD of real bidiagonal matrices, by LAPACK's `dbdsdc`, which SciPy offers only to C."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import get_cython_function_address

from qhcli.runtime.jit import kernel
from qhcli.runtime.lanes import intrinsic
from qhcli.runtime.pixels import Array


def bidiagonal_svd(diagonals: Array, above: Array, with_vectors: bool) -> tuple[Array, Array]:
    """Overwrite `diagonals` (B, N) with the singular values. Returns Uᵀ and Vᵀ, each (B, N, N)."""
    count, n = diagonals.shape
    ut, v = np.empty((2, count, *[n if with_vectors else 1] * 2))
    dbdsdc = get_cython_function_address("scipy.linalg.cython_lapack", "dbdsdc")
    if _solve(dbdsdc, diagonals, above, ut, v, ord("I" if with_vectors else "N")):
        raise np.linalg.LinAlgError("SVD did not converge")
    return ut, v.mT


@kernel
def _solve(dbdsdc: int, diagonals: Array, above: Array, u: Array, vt: Array, job: int) -> int:
    """Returns 1 on failure. LAPACK stores by columns, so `u` and `vt` come out transposed."""
    n = diagonals.shape[1]
    flags, sizes = np.array([ord("U"), job], np.uint8), np.array([n, u.shape[1], 0], np.int32)
    work, indices = np.empty(3 * u[0].size + 8 * n), np.empty(8 * n, np.int32)
    for i in range(len(diagonals)):
        problem = flags, flags[1:], sizes, diagonals[i], above[i]
        vectors = u[i], sizes[1:], vt[i], sizes[1:]
        _call(dbdsdc, problem + vectors + (work, indices, work, indices, sizes[2:]))
        if sizes[2]:
            return 1
    return 0


@intrinsic
def _call(_: Any, address: Any, arrays: Any) -> Any:
    """Call a Fortran routine. Its address is an argument, so that the kernel can be cached."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointers = [
            context.make_array(kind)(context, builder, builder.extract_value(values[1], i)).data
            for i, kind in enumerate(arrays)
        ]
        routine = ir.FunctionType(ir.VoidType(), [each.type for each in pointers])
        builder.call(builder.inttoptr(values[0], routine.as_pointer()), pointers)

    return types.none(address, arrays), emit
