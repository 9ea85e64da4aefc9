"""The algebra of quaternion matrices and tensors, as the QHOSVD is written in it.

A quaternion array has a last axis of 4: real, i, j, k. Modes count from 0, and results are float64.
"""

from collections.abc import Sequence
from math import prod
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from qhcli.algebra import hosvd, quaternions
from qhcli.api.algebra import as_quaternions
from qhcli.runtime.pixels import Array, unmasked, usual_errors

__all__ = [
    "conjugate",
    "fold",
    "from_rgb",
    "hermitian",
    "matmul",
    "mode_dot",
    "modulus",
    "multiply",
    "singular_values",
    "to_rgb",
    "unfold",
]


def from_rgb(colours: ArrayLike) -> Array:
    """Colours (..., 3) as the pure quaternions r·i + g·j + b·k, (..., 4), on the same scale.

    >>> from_rgb([255, 128, 0]).tolist()
    [0.0, 255.0, 128.0, 0.0]
    """
    array = unmasked(colours)
    if array.dtype.kind not in "buif" or array.shape[-1:] != (3,):
        raise ValueError(
            f"colours must be real numbers of shape (..., 3), not {array.dtype} {array.shape}"
        )
    return np.insert(array.astype(np.float64), 0, 0, axis=-1)


def to_rgb(tensor: ArrayLike) -> Array:
    """The i, j and k parts of (..., 4) as colours (..., 3), neither rounded nor clipped."""
    return as_quaternions(tensor, "tensor", min_order=0)[..., 1:].copy()


@usual_errors()
def multiply(left: ArrayLike, right: ArrayLike) -> Array:
    """The product entry by entry, in this order, of arrays (..., 4) that broadcast.

    >>> multiply([0, 1, 0, 0], [0, 0, 1, 0]).tolist()  # i·j = k
    [0.0, 0.0, 0.0, 1.0]
    """
    a = as_quaternions(left, "left", min_order=0)
    b = as_quaternions(right, "right", min_order=0)
    np.broadcast_shapes(a.shape, b.shape)  # Its error shows the shapes with their last 4.
    return quaternions.times(a, b)


def conjugate(tensor: ArrayLike) -> Array:
    """Each entry of (..., 4) with its i, j and k parts negated."""
    return as_quaternions(tensor, "tensor", min_order=0) * quaternions.CONJUGATE


@usual_errors()
def modulus(tensor: ArrayLike) -> Array:
    """The length of each entry of (..., 4), as real numbers (...).

    >>> modulus([[1, 2, 2, 4]]).tolist()
    [5.0]
    """
    return np.asarray(np.hypot.reduce(as_quaternions(tensor, "tensor", min_order=0), axis=-1))


@usual_errors()
def matmul(left: ArrayLike, right: ArrayLike) -> Array:
    """The product of matrices (..., M, K, 4) and (..., K, N, 4). Leading axes broadcast.

    >>> i, j = [[[0, 1, 0, 0]]], [[[0, 0, 1, 0]]]
    >>> matmul(i, j).tolist()  # k
    [[[0.0, 0.0, 0.0, 1.0]]]
    """
    a, b = as_quaternions(left, "left", min_order=2), as_quaternions(right, "right", min_order=2)
    batches = zip(a.shape[-4::-1], b.shape[-4::-1], strict=False)
    if a.shape[-2] != b.shape[-3] or any(m != n and 1 not in (m, n) for m, n in batches):
        raise ValueError(f"matrices of shapes {a.shape} and {b.shape} cannot be multiplied")
    return quaternions.matmul(a, b)


def hermitian(matrix: ArrayLike) -> Array:
    """The conjugate transpose (..., N, M, 4) of matrices (..., M, N, 4)."""
    return quaternions.hermitian(as_quaternions(matrix, "matrix", min_order=2))


def unfold(tensor: ArrayLike, mode: int) -> Array:
    """The matrix whose columns are the fibres along `mode` of a tensor (N1, …, NL, 4).

    The columns are in TensorLy's order: the last of the other modes changes fastest.

    >>> unfold(np.zeros((2, 3, 5, 4)), 1).shape
    (3, 10, 4)
    """
    array = as_quaternions(tensor, "tensor", min_order=1)
    in_front = np.moveaxis(array, _checked_mode(mode, array.shape), 0)
    return hosvd.unfold(in_front[..., None], 0)[..., 0]


def fold(matrix: ArrayLike, mode: int, shape: Sequence[int]) -> Array:
    """Undo `unfold`. `shape` is that of the tensor's array, with its last 4."""
    array, shape = as_quaternions(matrix, "matrix", min_order=2), tuple(shape)
    mode = _checked_mode(mode, shape)
    others = shape[:mode] + shape[mode + 1 : -1]
    if array.shape != (shape[mode], prod(others), shape[-1]):
        raise ValueError(
            f"a matrix of shape {array.shape} is no unfolding along mode {mode} of shape {shape}, "
            "which must end in 4"
        )
    in_front = hosvd.fold(array[..., None], 0, (shape[mode], *others, 4, 1))[..., 0]
    return np.moveaxis(in_front, 0, mode)


@usual_errors()
def mode_dot(tensor: ArrayLike, matrix: ArrayLike, mode: int) -> Array:
    """The mode product: each fibre along `mode`, of length N, times a matrix (M, N, 4).

    The matrix multiplies from the left, so products along different modes do not commute.

    >>> mode_dot(np.zeros((2, 3, 5, 4)), np.zeros((7, 3, 4)), 1).shape
    (2, 7, 5, 4)
    """
    array = as_quaternions(tensor, "tensor", min_order=1)
    factor, mode = as_quaternions(matrix, "matrix", min_order=2), _checked_mode(mode, array.shape)
    if factor.shape[1:] != (array.shape[mode], 4):
        raise ValueError(
            f"a matrix of shape {factor.shape} does not fit mode {mode} of shape {array.shape}"
        )
    return hosvd.mode_dot(array[..., None], factor[..., None], mode, hosvd.EXACT["native"])[..., 0]


@usual_errors()
def singular_values(tensor: ArrayLike) -> list[Array]:
    """For each mode of a tensor (N1, …, NL, 4), its singular values in the QHOSVD, largest first.

    They are the norms of the core's slices. A mode that is longer than the product of the others
    has only that many values, since the rest are zero.

    >>> [values.round(12).tolist() for values in singular_values([[[0, 3, 0, 0], [0, 0, 4, 0]]])]
    [[5.0], [5.0]]
    """
    array = as_quaternions(tensor, "tensor", min_order=1)
    modes = range(array.ndim - 1)
    core = hosvd.decompose(array[..., None], modes, hosvd.EXACT["native"]).core
    return [-np.sort(-hosvd.slice_norms(core, mode)) for mode in modes]


def _checked_mode(mode: int, shape: tuple[int, ...]) -> int:
    """A negative mode counts back from the last one, which comes before the axis of 4."""
    order = len(shape) - 1
    if not (isinstance(mode, Integral) and -order <= mode < order):
        raise ValueError(f"mode must be one of the first {order} axes of {shape}, not {mode!r}")
    return int(mode) % order
