"""Eigenvectors of small Hermitian matrices, real or quaternion, one matrix in each lane.

Householder reflections reach a *real* tridiagonal matrix even for quaternions. That avoids the
complex adjoint's doubled work, and the vectors stay orthonormal when eigenvalues repeat.
"""

from math import sqrt

import numpy as np

from qhcli.algebra.entries import Entry, conj, dot, from_real, get, put
from qhcli.runtime.jit import inlined, subroutine
from qhcli.runtime.lanes import Vector, bits, load, splat, store, where
from qhcli.runtime.pixels import Array

_TINY = 1e-30  # a smaller square counts as zero; matrices are scaled to a trace of 1
_MAX_SWEEPS = 60


@subroutine
def eigh(
    matrix: Array, values: Array, vectors: Array, rotations: Array, tolerance: float = 0.0
) -> None:
    """Solve a positive semi-definite `matrix`, given by its lower triangle, which is destroyed.

    Row r of `vectors` receives the eigenvector of `values[r]`, in no particular order.
    `rotations` is real scratch space of (n + 1, n) vectors. Eigenvalues closer than `tolerance`
    need not be told apart, which saves time; the vectors are orthonormal all the same.
    """
    n = len(matrix)
    trace = splat(matrix, _TINY)
    for i in range(n):
        trace += load(matrix, (i, i))
    scale = 1 / trace
    for i in range(n):
        for j in range(i + 1):
            put(matrix, i, j, get(matrix, i, j) * scale)

    _tridiagonalise(matrix, values, rotations, vectors)
    _diagonalise(values, rotations, tolerance * scale)
    _reflect_back(matrix, rotations, vectors)
    for i in range(n):
        store(values, (i,), load(values, (i,)) * trace)


@inlined
def unit(matrix: Array, entry: Entry) -> Entry:
    """`entry` divided by its modulus, or 1 if it is zero. `matrix` only gives the type."""
    square = dot(entry, entry)
    scaled = entry * where(square > _TINY, 1 / sqrt(square), 0)
    return scaled + from_real(matrix, where(square > _TINY, 0, 1))


@inlined
def _tridiagonalise(a: Array, diagonal: Array, rotations: Array, work: Array) -> None:
    """Reduce `a` by reflections I − v·vᴴ.

    Leaves reflection k's v right of the diagonal in row k, the unit phases that make the result
    real on the diagonal, and the off-diagonal of the result in the last row of `rotations`.
    """
    n = len(a)
    phase = from_real(a, 1)
    for k in range(n):
        store(diagonal, (k,), load(a, (k, k)))
        put(a, k, k, phase)
        if k == n - 1:
            break
        square = splat(a, 0)
        for i in range(k + 1, n):
            square += dot(get(a, i, k), get(a, i, k))
        norm, head = sqrt(square), get(a, k + 1, k)
        sign = unit(a, head)
        store(rotations, (n, k), norm)
        phase = sign * phase * splat(a, -1)

        head = head + sign * norm
        put(a, k + 1, k, head)
        scale = where(square > _TINY * 1e6, 1 / sqrt(norm * dot(head, sign)), 0)
        for i in range(k + 1, n):
            put(a, k, i, get(a, i, k) * scale)

        # p = A·v, from the lower triangle alone.
        for i in range(k + 1, n):
            v = get(a, k, i)
            p = v * load(a, (i, i))
            for j in range(k + 1, i):
                entry = get(a, i, j)
                p += entry * get(a, k, j)
                put(work, 0, j, get(work, 0, j) + conj(entry) * v)
            put(work, 0, i, p)
        overlap = splat(a, 0)
        for i in range(k + 1, n):
            overlap += dot(get(a, k, i), get(work, 0, i))
        # A ← A − v·wᴴ − w·vᴴ, with w = p − v·(vᴴp)/2.
        for i in range(k + 1, n):
            v = get(a, k, i)
            w = get(work, 0, i) - v * (0.5 * overlap)
            put(work, 0, i, w)
            for j in range(k + 1, i + 1):
                put(a, i, j, get(a, i, j) - v * conj(get(work, 0, j)) - w * conj(get(a, k, j)))


@subroutine
def _diagonalise(d: Array, z: Array, tolerance: Vector) -> None:
    """Implicit QL on diagonal `d` and off-diagonal `z[n]`; rows of `z` become the eigenvectors.

    Each lane starts its sweep at its own first negligible off-diagonal entry, `split`. A lane that
    has converged gets rotations that change nothing.
    """
    n = len(d)
    epsilon = np.finfo(d.dtype).eps
    for i in range(n):
        for j in range(n):
            store(z, (i, j), 1.0 if i == j else 0.0)
    for top in range(n - 1):
        for _ in range(_MAX_SWEEPS):
            split, at_split = splat(d, n - 1), load(d, (n - 1,))
            for i in range(n - 2, top - 1, -1):
                here = load(d, (i,))
                rounding = epsilon * (abs(here) + abs(load(d, (i + 1,))) + 1e-3)
                small = abs(load(z, (n, i))) <= max(rounding, tolerance)
                split, at_split = where(small, i, split), where(small, here, at_split)
            if not bits(split > top):
                break
            _sweep(d, z, top, split, at_split)


@inlined
def _sweep(d: Array, z: Array, top: int, split: Vector, at_split: Vector) -> None:
    n = len(d)
    e = where(split > top, load(z, (n, top)), 1)
    g = (load(d, (top + 1,)) - load(d, (top,))) / (2 * e)
    root = sqrt(g * g + 1)
    g = at_split - load(d, (top,)) + e / (g + where(g < 0, -root, root))  # Wilkinson's shift
    sine, cosine, p = splat(d, 1), splat(d, 1), splat(d, 0)
    for i in range(n - 2, top - 1, -1):
        active = split > i
        if not bits(active):
            continue
        e, below = load(z, (n, i)), load(d, (i + 1,))
        f, b = sine * e, cosine * e
        square = f * f + g * g
        r = sqrt(square)
        turns = active & (square > _TINY)
        s, c = where(turns, f / r, 0), where(turns, g / r, 1)
        if i + 2 < n:
            store(z, (n, i + 1), where(active, where(split > i + 1, r, 0), load(z, (n, i + 1))))
        h = below - p
        t = (load(d, (i,)) - h) * s + 2 * c * b
        p = s * t
        store(d, (i + 1,), h + p)
        g, sine, cosine = where(active, c * t - b, g), where(active, s, 1), c
        for j in range(n):
            upper, lower = load(z, (i, j)), load(z, (i + 1, j))
            store(z, (i, j), c * upper - s * lower)
            store(z, (i + 1, j), s * upper + c * lower)
    store(d, (top,), load(d, (top,)) - p)
    store(z, (n, top), where(split > top, g, load(z, (n, top))))


@inlined
def _reflect_back(a: Array, rotations: Array, vectors: Array) -> None:
    """Turn the tridiagonal matrix's eigenvectors into the original matrix's, two at a time."""
    n = len(a)
    for r in range(n):
        for i in range(n):
            put(vectors, r, i, get(a, i, i) * load(rotations, (r, i)))
    for r in range(0, n, 2):
        s = min(r + 1, n - 1)
        for k in range(n - 2, -1, -1):
            along_r = along_s = from_real(a, 0)
            for i in range(k + 1, n):
                v = conj(get(a, k, i))
                along_r += v * get(vectors, r, i)
                along_s += v * get(vectors, s, i)
            for i in range(k + 1, n):
                v = get(a, k, i)
                new_r, new_s = get(vectors, r, i) - v * along_r, get(vectors, s, i) - v * along_s
                put(vectors, r, i, new_r)
                put(vectors, s, i, new_s)
