"""Quaternion matrices through their complex adjoints: the reference path.

Here a matrix is (..., M, N, 4), with the parts in the order real, i, j, k.
"""

import numpy as np

from qhcli.runtime.pixels import Array

_CONJUGATE = np.array([1, -1, -1, -1], np.int8)


def hermitian(matrix: Array) -> Array:
    """The conjugate transpose."""
    return np.asarray(matrix.swapaxes(-2, -3) * _CONJUGATE)


def adjoint(matrix: Array) -> Array:
    """χ(A + B·j) = [[A, B], [−conj B, conj A]], which respects products and ᴴ."""
    a, b = _complex_pair(matrix)
    return np.block([[a, b], [-b.conj(), a.conj()]])


def from_adjoint_columns(columns: Array) -> Array:
    """The quaternion column x − conj(y)·j of each complex column [x; y]."""
    x, y = np.split(columns, 2, axis=-2)
    return _from_complex_pair(x, -y.conj())


def matmul(left: Array, right: Array) -> Array:
    """The matrix product, from the top block row of χ(left)·χ(right)."""
    top_row = np.concatenate(_complex_pair(left), axis=-1) @ adjoint(right)
    return _from_complex_pair(*np.split(top_row, 2, axis=-1))


def times(left: Array, right: Array) -> Array:
    """The product entry by entry, with broadcasting."""
    a, b = _complex_pair(left)
    c, d = _complex_pair(right)
    return _from_complex_pair(a * c - b * d.conj(), a * d + b * c.conj())


def _complex_pair(quaternions: Array) -> tuple[Array, Array]:
    pairs = np.ascontiguousarray(quaternions, np.float64).view(np.complex128)
    return pairs[..., 0], pairs[..., 1]


def _from_complex_pair(a: Array, b: Array) -> Array:
    return np.ascontiguousarray(np.stack([a, b], axis=-1)).view(np.float64)
