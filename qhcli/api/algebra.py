"""`qhcli.qhosvd`, `qhcli.reconstruct` and `qhcli.qsvd`."""

from collections.abc import Sequence
from numbers import Real
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from qhcli.algebra import check_solver
from qhcli.algebra.hosvd import EXACT, SVDS, compose, decompose, decompose_within
from qhcli.algebra.quaternions import identity, is_compact_identity
from qhcli.runtime.pixels import Array, unmasked, usual_errors


@usual_errors()
def qhosvd(
    tensor: ArrayLike,
    rank: int | Sequence[int] | None = None,
    modes: Sequence[int] | None = None,
    *,
    tolerance: float | None = None,
    solver: str = "native",
) -> tuple[Array, list[Array]]:
    """Quaternion higher-order SVD (Miao and Kou) of a tensor of any order.

    Args:
        tensor: (N1, …, NL, 4), with the parts in the order real, i, j, k.
        rank: For each of `modes`, or for all alike, how many columns its factor keeps; by default
            all. Each mode is cut before the next is decomposed, from the last to the first, so the
            squared error is the sum of the squares of the singular values that were dropped.
        modes: Those to decompose, counted from 0; by default all. The others get identities,
            which beyond 256 rows are read-only views that take almost no memory.
        tolerance: In place of `rank`, the largest error, as a share of the tensor's norm. Each mode
            then keeps as few columns as its share of that error allows.
        solver: "native", or "adjoint" for LAPACK on the complex adjoint.

    Returns:
        In float64, the core (R1, …, RL, 4) and the factors: `factors[l]` is (Nl, Rl, 4), with
        orthonormal columns whose entry of largest modulus is real and positive.

    >>> tensor = np.random.default_rng(0).normal(size=(5, 4, 3, 4))
    >>> np.allclose(reconstruct(*qhosvd(tensor)), tensor)
    True
    >>> qhosvd(tensor, rank=2, modes=[0, 1])[0].shape
    (2, 2, 3, 4)
    """
    array = as_quaternions(tensor, "tensor", min_order=1)
    shape = array.shape[:-1]
    check_solver(solver)
    ranks = _ranks(shape, rank, range(len(shape)) if modes is None else modes)
    if tolerance is None:
        core, factors = decompose(array[..., None], list(ranks), EXACT[solver], ranks)
    elif rank is not None:
        raise ValueError("give a rank or a tolerance, not both")
    elif isinstance(tolerance, Real) and 0 <= tolerance < 1:
        error = tolerance * np.hypot.reduce(array, axis=None)
        core, factors = decompose_within(array[..., None], list(ranks), EXACT[solver], error)
    else:
        raise ValueError(f"tolerance must be at least 0 and less than 1, not {tolerance!r}")
    return np.array(core[..., 0], order="C"), [
        factors[mode][..., 0] if mode in factors else identity(length)
        for mode, length in enumerate(shape)
    ]


@usual_errors()
def reconstruct(core: ArrayLike, factors: Sequence[ArrayLike]) -> Array:
    """The tensor core ×₁ U₁ ×₂ U₂ …, with U₁ applied first: the inverse of `qhosvd`.

    `core` is (R1, …, RL, 4) and `factors[l]` is (Nl, Rl, 4), so both may have been truncated.
    """
    array = as_quaternions(core, "core", min_order=1)
    matrices = [as_quaternions(u, "a factor", min_order=2) for u in factors]
    if [u.shape[1:] for u in matrices] != [(length, 4) for length in array.shape[:-1]]:
        shapes = [u.shape for u in matrices]
        raise ValueError(f"factors of shapes {shapes} do not fit a core of shape {array.shape}")
    batches = {mode: u[..., None] for mode, u in enumerate(matrices)}
    return np.ascontiguousarray(compose(array[..., None], batches, EXACT["native"])[..., 0])


@overload
def qsvd(
    matrix: ArrayLike,
    full_matrices: bool = True,
    compute_uv: Literal[True] = True,
    *,
    solver: str = "native",
) -> tuple[Array, Array, Array]: ...
@overload
def qsvd(
    matrix: ArrayLike,
    full_matrices: bool = True,
    *,
    compute_uv: Literal[False],
    solver: str = "native",
) -> Array: ...
@usual_errors()
def qsvd(
    matrix: ArrayLike,
    full_matrices: bool = True,
    compute_uv: bool = True,
    *,
    solver: str = "native",
) -> tuple[Array, Array, Array] | Array:
    """Singular value decomposition of quaternion matrices, batched like `numpy.linalg.svd`.

    `matrix` is (..., M, N, 4), with the parts in the order real, i, j, k. With K = min(M, N),
    returns in float64 the unitary `u` (..., M, M, 4), the falling values `s` (..., K) and the
    unitary `vh` (..., N, N, 4). Without `full_matrices`, `u` has K columns and `vh` K rows; without
    `compute_uv`, only `s` is returned. The entry of largest modulus in each column of `u` is real
    and positive. `solver` is "native", or "adjoint" for LAPACK on the complex adjoint.

    >>> u, s, vh = qsvd([[[0, 3, 0, 0], [0, 0, 4, 0]]])  # the 1×2 matrix [3i, 4j]
    >>> s.round(12).tolist(), vh.shape
    ([5.0], (2, 2, 4))
    """
    check_solver(solver)
    array, svd = as_quaternions(matrix, "matrix", min_order=2), SVDS[solver]
    sides = array.shape[-3:-1]
    if not compute_uv:
        return svd(array, 0, 0)[1]
    return svd(array, *sides) if full_matrices else svd(array, min(sides), min(sides))


def _ranks(
    shape: tuple[int, ...], rank: int | Sequence[int] | None, modes: Sequence[int]
) -> dict[int, int]:
    """Check the `rank` and `modes` of a caller, and return the rank of each chosen mode."""
    order, given = len(shape), np.ravel(modes).tolist()
    chosen = [mode % order for mode in given if isinstance(mode, int) and -order <= mode < order]
    if len(set(chosen)) < len(given):
        raise ValueError(f"modes must be distinct axes of a tensor of shape {shape}, not {modes}")
    lengths = [shape[mode] for mode in chosen]
    ranks = lengths
    if rank is not None:
        ranks = np.ravel(rank).tolist() if np.ndim(rank) else np.full(len(chosen), rank).tolist()
    fits = (isinstance(r, int) and 1 <= r <= n for r, n in zip(ranks, lengths, strict=False))
    if len(ranks) != len(chosen) or not all(fits):
        raise ValueError(f"rank must give whole numbers from 1 up to {lengths}, not {rank}")
    return dict(zip(chosen, ranks, strict=True))


def as_quaternions(values: ArrayLike, name: str, min_order: int) -> Array:
    """Check a caller's array, and return it in float64."""
    array = unmasked(values)
    if array.dtype.kind not in "buif":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim <= min_order or array.shape[-1] != 4 or array.size == 0:
        raise ValueError(
            f"{name} must have {min_order} or more axes, none empty, and then one of length 4 "
            f"(real, i, j, k), not shape {array.shape}"
        )
    if not (is_compact_identity(array) or np.isfinite(array).all()):
        raise ValueError(f"{name} contains NaN or infinity, or masked values")
    return array.astype(np.float64, copy=False)
