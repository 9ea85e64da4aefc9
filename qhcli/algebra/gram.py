"""The fast path for quaternion matrices: a pack of them, one in each vector lane.

The singular vectors are the eigenvectors of A·Aᴴ or Aᴴ·A, whichever is smaller. Singular values
below √ε of the largest lose their accuracy, but are too small to matter to a threshold or to a
measure of focus. Multiplying the factors back together still gives A.
"""

from math import sqrt

import numpy as np

from qhcli.algebra.eigen import eigh, unit
from qhcli.algebra.entries import add_product, conj, dot, from_real, get, put
from qhcli.runtime.jit import kernel
from qhcli.runtime.lanes import empty, splat, where
from qhcli.runtime.pixels import Array


def matmul(a: Array, b: Array) -> Array:
    """The product of packs (M, K, 4, lanes) and (K, N, 4, lanes)."""
    product = empty((len(a), b.shape[1], 4), a.dtype)
    _multiply(np.ascontiguousarray(a), np.ascontiguousarray(b), product)
    return product


def split(matrix: Array) -> tuple[Array, Array]:
    """The first min(M, N) left singular vectors U of a pack (M, N, 4, lanes), and Uᴴ·matrix.

    For a tall matrix, a column of U whose singular value is zero is zero too.
    """
    matrix = np.ascontiguousarray(matrix)
    rows, columns = matrix.shape[:2]
    rank, dtype = min(rows, columns), matrix.dtype
    gram, vectors, square = (empty((rank, rank, 4), dtype) for _ in range(3))
    values = empty((rank,), dtype)
    _gram(matrix if rows <= columns else _hermitian(matrix), gram)
    _sorted_eigenvectors(gram, values, vectors, empty((rank + 1, rank), dtype), square)
    if rows <= columns:
        _normalise(square, gram[:, :0].copy())
        return square, matmul(_hermitian(square), matrix)
    # matrix = (matrix·V)·Vᴴ, and the columns of matrix·V are U times the singular values.
    factor, remainder = matmul(matrix, square), _hermitian(square)
    _normalise(factor, remainder)
    return factor, remainder


def _hermitian(matrix: Array) -> Array:
    result = empty((matrix.shape[1], len(matrix), 4), matrix.dtype)
    _conjugate_transpose(matrix, result)
    return result


@kernel
def _conjugate_transpose(matrix: Array, result: Array) -> None:
    for i in range(len(result)):
        for j in range(len(matrix)):
            put(result, i, j, conj(get(matrix, j, i)))


@kernel
def _multiply(a: Array, b: Array, product: Array) -> None:
    rows, columns = product.shape[:2]
    for j in range(columns):
        for i in range(0, rows, 2):
            next_i = min(i + 1, rows - 1)
            first = second = from_real(a, 0)
            for k in range(len(b)):
                entry = get(b, k, j)
                first = add_product(first, get(a, i, k), entry)
                second = add_product(second, get(a, next_i, k), entry)
            put(product, i, j, first)
            put(product, next_i, j, second)


@kernel
def _gram(a: Array, gram: Array) -> None:
    """The lower triangle of a·aᴴ."""
    for i in range(0, len(a), 2):
        next_i = min(i + 1, len(a) - 1)
        for j in range(next_i + 1):
            first = second = from_real(a, 0)
            for k in range(a.shape[1]):
                entry = conj(get(a, j, k))
                first = add_product(first, get(a, i, k), entry)
                second = add_product(second, get(a, next_i, k), entry)
            put(gram, i, j, first)
            put(gram, next_i, j, second)


@kernel
def _sorted_eigenvectors(
    gram: Array, values: Array, vectors: Array, rotations: Array, columns: Array
) -> None:
    """Fill `columns` with the eigenvectors of `gram`, the largest eigenvalue's first."""
    eigh(gram, values, vectors, rotations)
    n, lanes = values.shape
    for lane in range(lanes):
        for r in range(n):
            place = 0
            for other in range(n):
                ahead = values[other, lane] > values[r, lane]
                place += ahead | ((values[other, lane] == values[r, lane]) & (other < r))
            for i in range(n):
                for part in range(4):
                    columns[i, place, part, lane] = vectors[r, i, part, lane]


@kernel
def _normalise(factor: Array, remainder: Array) -> None:
    """Give each column length 1 and a real, positive largest entry, keeping factor·remainder."""
    for j in range(factor.shape[1]):
        square, largest, peak = splat(factor, 0), splat(factor, 0), from_real(factor, 0)
        for i in range(len(factor)):
            entry = get(factor, i, j)
            size = dot(entry, entry)
            larger = size > largest
            peak = entry * where(larger, 1, 0) + peak * where(larger, 0, 1)
            square, largest = square + size, max(size, largest)
        length, phase = sqrt(square), unit(factor, peak)
        undo = conj(phase) * where(length > 0, 1 / length, 0)
        for i in range(len(factor)):
            put(factor, i, j, get(factor, i, j) * undo)
        for k in range(remainder.shape[1]):
            put(remainder, j, k, phase * length * get(remainder, j, k))
