"""`qhcli.qhosvd`, `qhcli.reconstruct` and `qhcli.qsvd`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qhcli.algebra.hosvd import ADJOINT, compose, decompose
from qhcli.algebra.svd import svd
from qhcli.runtime.pixels import Array


def qhosvd(tensor: ArrayLike) -> tuple[Array, list[Array]]:
    """Quaternion higher-order SVD (Miao and Kou) of a tensor of any order.

    `tensor` is (N1, …, NL, 4), with the parts in the order real, i, j, k. Returns in float64 the
    core, of the same shape, and the unitary factors: `factors[l]` is (Nl, Nl, 4), and the entry of
    largest modulus in each of its columns is real and positive.

    >>> tensor = np.random.default_rng(0).normal(size=(5, 4, 3, 4))
    >>> core, factors = qhosvd(tensor)
    >>> np.allclose(reconstruct(core, factors), tensor)
    True
    """
    array = _as_quaternions(tensor, "tensor", min_order=1)
    modes = range(array.ndim - 1)
    core, factors = decompose(array[..., None], modes, ADJOINT)
    return np.ascontiguousarray(core[..., 0]), [factors[mode][..., 0] for mode in modes]


def reconstruct(core: ArrayLike, factors: Sequence[ArrayLike]) -> Array:
    """The tensor core ×₁ U₁ ×₂ U₂ …, with U₁ applied first: the inverse of `qhosvd`.

    `core` is (R1, …, RL, 4) and `factors[l]` is (Nl, Rl, 4), so both may have been truncated.
    """
    array = _as_quaternions(core, "core", min_order=1)
    matrices = [_as_quaternions(u, "a factor", min_order=2) for u in factors]
    if [u.shape[1:] for u in matrices] != [(length, 4) for length in array.shape[:-1]]:
        shapes = [u.shape for u in matrices]
        raise ValueError(f"factors of shapes {shapes} do not fit a core of shape {array.shape}")
    batches = {mode: u[..., None] for mode, u in enumerate(matrices)}
    return np.ascontiguousarray(compose(array[..., None], batches, ADJOINT)[..., 0])


def qsvd(matrix: ArrayLike, full_matrices: bool = True) -> tuple[Array, Array, Array]:
    """Singular value decomposition of quaternion matrices, batched like `numpy.linalg.svd`.

    `matrix` is (..., M, N, 4), with the parts in the order real, i, j, k. With K = min(M, N),
    returns in float64 the unitary `u` (..., M, M, 4), the falling values `s` (..., K) and the
    unitary `vh` (..., N, N, 4). Without `full_matrices`, `u` has K columns and `vh` K rows.
    The entry of largest modulus in each column of `u` is real and positive.

    >>> u, s, vh = qsvd([[[0, 3, 0, 0], [0, 0, 4, 0]]])  # the 1×2 matrix [3i, 4j]
    >>> s.round(12).tolist(), vh.shape
    ([5.0], (2, 2, 4))
    """
    return svd(_as_quaternions(matrix, "matrix", min_order=2), full_matrices)


def _as_quaternions(values: ArrayLike, name: str, min_order: int) -> Array:
    """Check a caller's array, and return it in float64."""
    array = np.asarray(values)
    if array.dtype.kind not in "buif":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim <= min_order or array.shape[-1] != 4 or array.size == 0:
        raise ValueError(
            f"{name} must have {min_order} or more axes, none empty, and then one of length 4 "
            f"(real, i, j, k), not shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity")
    return array.astype(np.float64, copy=False)
