"""The QHOSVD of a batch of tensors, along a choice of modes: the core of both applications.

A batch is (N1, …, NL, 4, B): the tensors lie side by side along the last axis, so that a batch of
`lane_count` tensors, a *pack*, is one tensor of vectors. Modes count from 0.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qhcli.algebra import adjoint, gram, householder, quaternions
from qhcli.runtime.pixels import Array

Svd = Callable[[Array, int, int], tuple[Array, Array, Array]]


class Solver(NamedTuple):
    """Matrix algebra on batches (M, N, 4, B)."""

    split: Callable[[Array, int | None], tuple[Array, Array]]
    """Takes A and a count. Returns U, which is that many left singular vectors of A, and Uᴴ·A.
    A count of None means min(M, N), which loses nothing."""
    matmul: Callable[[Array, Array], Array]


class Decomposition(NamedTuple):
    core: Array
    factors: dict[int, Array]  # by mode


def _exact_matmul(left: Array, right: Array) -> Array:
    product = quaternions.matmul(np.moveaxis(left, -1, 0), np.moveaxis(right, -1, 0))
    return np.moveaxis(product, 0, -1)


def _exact_split(svd: Svd, batch: Array, count: int | None) -> tuple[Array, Array]:
    matrices = np.moveaxis(batch, -1, 0).astype(np.float64, copy=False)
    u = svd(matrices, count or min(batch.shape[:2]), 0)[0]
    rest = quaternions.matmul(quaternions.hermitian(u), matrices)
    return np.moveaxis(u, 0, -1), np.moveaxis(rest, 0, -1)


SVDS: dict[str, Svd] = {"native": householder.svd, "adjoint": adjoint.svd}
EXACT = {name: Solver(partial(_exact_split, svd), _exact_matmul) for name, svd in SVDS.items()}
"""The solvers for a batch of any size, in float64 and at full accuracy, by name."""

GRAM = Solver(lambda pack, _: gram.split(pack), gram.matmul)
"""The fastest solver. It takes one pack, in float32 or float64, and cannot truncate."""

FOR_PACKS = {"native": GRAM, "adjoint": EXACT["adjoint"]}
"""The solvers that the paper's methods use, by the name that `--solver` gives."""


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


def decompose(
    batch: Array,
    modes: Sequence[int],
    solver: Solver = GRAM,
    ranks: Mapping[int, int] | None = None,
) -> Decomposition:
    """Decompose `modes` from the last to the first, cutting each to its rank before the next."""
    core, factors = batch, {}
    for mode in sorted(modes, reverse=True):
        factors[mode], rest = solver.split(unfold(core, mode), ranks[mode] if ranks else None)
        core = fold(rest, mode, core.shape)
    return Decomposition(core, factors)


def decompose_within(
    batch: Array, modes: Sequence[int], solver: Solver, error: float
) -> Decomposition:
    """Like `decompose`, with the least ranks that keep the norm of the error within `error`.

    Each mode may drop an equal share of the squared error that is still allowed.
    """
    core, factors = batch, {}
    for done, mode in enumerate(sorted(modes, reverse=True)):
        u, rest = solver.split(unfold(core, mode), None)
        # losses[r] is the norm of what is dropped at rank r.
        losses = np.append(np.hypot.accumulate(slice_norms(rest, 0)[::-1])[::-1], 0)
        rank = max(int(np.sum(losses > error / np.sqrt(len(modes) - done))), 1)
        error = np.sqrt(max(error - losses[rank], 0)) * np.sqrt(error + losses[rank])
        factors[mode] = u[:, :rank]
        core = fold(rest[:rank], mode, core.shape)
    return Decomposition(core, factors)


def slice_norms(batch: Array, mode: int) -> Array:
    """The norm of each slice along `mode`. For a core, these are that mode's singular values."""
    return np.asarray(np.hypot.reduce(unfold(batch, mode), axis=(1, 2, 3)))


def compose(core: Array, factors: dict[int, Array], solver: Solver = GRAM) -> Array:
    """Undo `decompose`, from the first mode to the last."""
    for mode in sorted(factors):
        core = mode_dot(core, factors[mode], mode, solver)
    return core
