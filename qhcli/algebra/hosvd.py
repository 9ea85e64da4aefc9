"""The QHOSVD of a batch of tensors, along a choice of modes: the core of both applications.

A batch is (N1, …, NL, 4, B): the tensors lie side by side along the last axis, so that a batch of
`lane_count` tensors, a *pack*, is one tensor of vectors. Modes count from 0.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qhcli.algebra import native, quaternions
from qhcli.algebra.svd import left_singular_vectors
from qhcli.runtime.pixels import Array


class Solver(NamedTuple):
    """Matrix algebra on batches (M, N, 4, B)."""

    split: Callable[[Array], tuple[Array, Array]]  # A ↦ its left singular vectors U, and Uᴴ·A
    matmul: Callable[[Array, Array], Array]


class Decomposition(NamedTuple):
    core: Array
    factors: dict[int, Array]  # by mode


def _adjoint_matmul(left: Array, right: Array) -> Array:
    return np.moveaxis(
        quaternions.matmul(np.moveaxis(left, -1, 0), np.moveaxis(right, -1, 0)), 0, -1
    )


def _adjoint_split(batch: Array) -> tuple[Array, Array]:
    matrices = np.moveaxis(batch, -1, 0)
    u = left_singular_vectors(matrices, count=len(batch))
    rest = quaternions.matmul(quaternions.hermitian(u), matrices)
    return np.moveaxis(u, 0, -1), np.moveaxis(rest, 0, -1)


ADJOINT = Solver(_adjoint_split, _adjoint_matmul)
"""The reference: any batch, float64, square factors, full accuracy."""

NATIVE = Solver(native.split, native.matmul)
"""The fast path: one pack, float32 or float64. It leaves out core slices that must be zero."""


def unfold(batch: Array, mode: int) -> Array:
    """The matrices whose columns are the fibres along `mode`."""
    return batch.swapaxes(0, mode).reshape(batch.shape[mode], -1, *batch.shape[-2:])


def fold(matrices: Array, mode: int, shape: tuple[int, ...]) -> Array:
    """Undo `unfold` of a batch of this shape; the length along `mode` may have changed."""
    swapped = list(shape)
    swapped[mode], swapped[0] = shape[0], len(matrices)
    return matrices.reshape(swapped).swapaxes(0, mode)


def mode_dot(batch: Array, matrices: Array, mode: int, solver: Solver) -> Array:
    """The mode product. The matrix multiplies on the left, so products do not commute."""
    return fold(solver.matmul(matrices, unfold(batch, mode)), mode, batch.shape)


def decompose(batch: Array, modes: Sequence[int], solver: Solver = NATIVE) -> Decomposition:
    """Factor along `modes`, from the last to the first."""
    core, factors = batch, {}
    for mode in sorted(modes, reverse=True):
        factors[mode], rest = solver.split(unfold(core, mode))
        core = fold(rest, mode, core.shape)
    return Decomposition(core, factors)


def compose(core: Array, factors: dict[int, Array], solver: Solver = NATIVE) -> Array:
    """Undo `decompose`, from the first mode to the last."""
    for mode in sorted(factors):
        core = mode_dot(core, factors[mode], mode, solver)
    return core
