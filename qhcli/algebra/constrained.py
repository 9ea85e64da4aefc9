"""The QHOSVD with its factors constrained to be real, for float32 packs.

A real factor acts on each component of a quaternion separately, so the components (the colour
channels) are simply the tensor's last axis. Each mode product also moves its mode from the front to
the back, which makes the next unfolding a mere reshape. So a pack (N1, …, NL, channels) has the
core (channels, N1, …, NL).
"""

from collections.abc import Sequence

import numpy as np

from qhcli.algebra.eigen import eigh
from qhcli.runtime.jit import inlined, kernel, subroutine
from qhcli.runtime.lanes import Vector, empty, load, splat, store
from qhcli.runtime.pixels import Array

Triple = tuple[Vector, Vector, Vector]
Workspace = tuple[Array, Array, Array, float]
"""The modes' lengths, their transposed factors, scratch room, and the tolerance."""


class Factors:
    """Decomposes one pack after another, and reuses the same buffers for their factors.

    Tensors are flattened to (size, lanes). Each mode product goes from a method's first argument to
    `spare`, or back, so both are overwritten. The number of modes is odd, so the result is in
    `spare`.
    """

    def __init__(self, lengths: Sequence[int], tolerance: float) -> None:
        """Directions whose mean squares differ by less than `tolerance` may come out mixed."""
        if len(lengths) % 2 == 0:
            raise ValueError(f"an odd number of modes is needed, not {lengths}")
        longest = max(lengths)
        transposed, scratch = empty((len(lengths), longest**2)), empty((3, longest * (longest + 1)))
        self.workspace: Workspace = np.array(lengths), transposed, scratch, float(tolerance)
        """For a kernel that calls `fit_factors` and `compose_factors` itself."""

    def fit(self, tensor: Array, spare: Array) -> None:
        """Find the factors of `tensor`, and its core."""
        fit_factors(tensor, spare, self.workspace)

    def project(self, tensor: Array, spare: Array) -> None:
        """Find the core of `tensor` under the factors that were last fitted."""
        lengths, transposed, scratch, _ = self.workspace
        fit_factors(tensor, spare, (lengths, transposed, scratch[:0], 0.0))

    def compose(self, core: Array, spare: Array) -> None:
        """Find the tensor that has this core."""
        compose_factors(core, spare, self.workspace)


@kernel
def fit_factors(tensor: Array, spare: Array, workspace: Workspace) -> None:
    """Fit the factors, and apply them. A workspace with no scratch room skips the fitting."""
    lengths, transposed, scratch, tolerance = workspace
    for mode, n in enumerate(lengths):
        rest = len(tensor) // n
        unfolding, factor = _matrix(tensor, n, rest), _matrix(transposed[mode], n, n)
        if len(scratch):
            gram, rotations = _matrix(scratch[0], n, n), _matrix(scratch[1], n + 1, n)
            _multiply(unfolding, unfolding, gram, np.bool_(True))
            eigh(gram, scratch[2, :n], factor, rotations, tolerance * rest)
        _multiply(factor, _flip(unfolding), _flip(_matrix(spare, rest, n)), np.bool_(False))
        tensor, spare = spare, tensor


@kernel
def compose_factors(core: Array, spare: Array, workspace: Workspace) -> None:
    lengths, transposed, _, _ = workspace
    for mode in range(len(lengths) - 1, -1, -1):
        n = lengths[mode]
        rest, factor = len(core) // n, _matrix(transposed[mode], n, n)
        _multiply(_flip(factor), _matrix(core, rest, n), _matrix(spare, n, rest), np.bool_(False))
        core, spare = spare, core


@subroutine
def _matrix(vectors: Array, rows: int, columns: int) -> Array:
    # The step makes the type that of any strided view, so `_multiply` compiles only once.
    return vectors[: rows * columns].reshape(rows, columns, vectors.shape[1])[::1]


@subroutine
def _flip(matrix: Array) -> Array:
    return matrix.transpose(1, 0, 2)


@subroutine
def _multiply(a: Array, b: Array, out: Array, lower_only: np.bool_) -> None:
    """out = a·bᵀ, in blocks of 4 × 3 that fill the registers. Edge blocks repeat their last row."""
    last_i, last_j, zero = len(a) - 1, len(b) - 1, splat(a, 0)
    for j in range(0, len(b), 3):
        columns = (j, min(j + 1, last_j), min(j + 2, last_j))
        for i in range(j if lower_only else 0, len(a), 4):
            i1, i2, i3 = min(i + 1, last_i), min(i + 2, last_i), min(i + 3, last_i)
            row0 = row1 = row2 = row3 = (zero, zero, zero)
            for k in range(a.shape[1]):
                right = (load(b, (j, k)), load(b, (columns[1], k)), load(b, (columns[2], k)))
                row0 = _add_scaled(row0, load(a, (i, k)), right)
                row1 = _add_scaled(row1, load(a, (i1, k)), right)
                row2 = _add_scaled(row2, load(a, (i2, k)), right)
                row3 = _add_scaled(row3, load(a, (i3, k)), right)
            _store_row(out, i, columns, row0)
            _store_row(out, i1, columns, row1)
            _store_row(out, i2, columns, row2)
            _store_row(out, i3, columns, row3)


@inlined
def _add_scaled(row: Triple, scale: Vector, other: Triple) -> Triple:
    return row[0] + scale * other[0], row[1] + scale * other[1], row[2] + scale * other[2]


@inlined
def _store_row(out: Array, i: int, columns: tuple[int, int, int], row: Triple) -> None:
    store(out, (i, columns[0]), row[0])
    store(out, (i, columns[1]), row[1])
    store(out, (i, columns[2]), row[2])
