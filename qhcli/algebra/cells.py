"""The QHOSVD of 2×2 matrices in closed form, inside a kernel: one matrix in each lane.

A picture has far too many 2×2 blocks to call a solver for each. At this size, one Jacobi rotation
gives the exact singular vectors.
"""

from math import sqrt

from qhcli.algebra.entries import Entry, add_product, conj, dot
from qhcli.runtime.jit import inlined
from qhcli.runtime.lanes import where

Matrix = tuple[Entry, Entry, Entry, Entry]
"""The four entries of a 2×2 matrix, row by row."""

_TINY = 1e-30


@inlined
def core(a: Entry, b: Entry, c: Entry, d: Entry) -> Matrix:
    """The core A ×₂ U₂ᴴ ×₁ U₁ᴴ of A = [[a, b], [c, d]]. Its rows and columns are not sorted."""
    a, c, b, d = _rotated(a, c, b, d)
    return _rotated(a, b, c, d)


@inlined
def _rotated(a: Entry, b: Entry, c: Entry, d: Entry) -> Matrix:
    """Uᴴ·A, where U holds the eigenvectors of A·Aᴴ = [[m + δ, q], [q̄, m − δ]].

    Uᴴ = [[1, t], [−t̄, 1]] / √(1 + |t|²), with t = q / (δ ± √(δ² + |q|²)) and the sign of δ. Then
    |t| ≤ 1, so each vector's largest entry is real and positive, as the phase convention asks.
    """
    q = add_product(a * conj(c), b, conj(d))
    delta = 0.5 * (dot(a, a) + dot(b, b) - dot(c, c) - dot(d, d))
    root = sqrt(delta * delta + dot(q, q) + _TINY)
    t = q * (1 / (delta + where(delta < 0, -root, root)))
    cosine = 1 / sqrt(1 + dot(t, t))
    return (
        add_product(a, t, c) * cosine,
        add_product(b, t, d) * cosine,
        (c - conj(t) * a) * cosine,
        (d - conj(t) * b) * cosine,
    )
