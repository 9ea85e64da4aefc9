"""The quaternion SVD at full accuracy, in quaternion arithmetic.

A reflection H = I − v·τ·vᴴ zeroes a column below one entry, and its quaternion τ is chosen to make
that entry real. Reflections from both sides factor a tall matrix as

    A = Q·B·Pᴴ,   with B real and bidiagonal.

LAPACK gives B = Ub·S·Vbᵀ, and then U = Q·Ub and V = P·Vb. The kernels store a matrix by `columns`,
as (N, blocks, 4, lanes), where a block is as many consecutive rows as a vector has lanes.
"""

from math import copysign, frexp, ldexp, sqrt

import numpy as np

from qhcli.algebra.bidiagonal import bidiagonal_svd
from qhcli.algebra.entries import Entry, Quaternion, add_product, conj, from_real, get, put
from qhcli.runtime import lanes
from qhcli.runtime.host import ONE_BLAS_THREAD
from qhcli.runtime.jit import inlined, kernel, subroutine
from qhcli.runtime.lanes import splat, total
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

_LANES = lanes.lane_count(np.float64)
_CHUNK = 2**15  # how many entries of a batch a thread takes at once, to stay in its cache
_PANEL = 16  # how many singular vectors go through all the reflections together
_PANELS_SHARED = 2**14  # a matrix with this many entries spreads its panels over the threads
_CONJUGATE = np.array([1.0, -1, -1, -1])


def svd(matrix: Array, left: int, right: int) -> tuple[Array, Array, Array]:
    """`left` columns of U, all singular values, and `right` rows of Vᴴ, for (..., M, N, 4).

    The entry of largest modulus in each column of U is real and positive. `matrix` must be float64.
    If `left` is 0, `right` must be 0 too.
    """
    *batch, rows, columns, _ = matrix.shape
    matrices = np.require(matrix.reshape(-1, rows, columns, 4), requirements=["C", "W"])
    u = np.empty((len(matrices), rows, left, 4))
    s = np.empty((len(matrices), min(rows, columns)))
    vh = np.empty((len(matrices), right, columns, 4))
    step = max(_CHUNK // (rows * columns), 1)

    def solve(first: int) -> None:
        _solve(*(each[first : first + step] for each in (matrices, u, s, vh)))

    starts = range(0, len(matrices), step)
    with ONE_BLAS_THREAD:  # Its others would wait busily, on the cores that ours need.
        list(parallel_map(solve, starts) if len(starts) > 1 else map(solve, starts))
    return (
        u.reshape(*batch, rows, left, 4),
        s.reshape(*batch, -1),
        vh.reshape(*batch, right, columns, 4),
    )


def _solve(matrices: Array, u: Array, s: Array, vh: Array) -> None:
    count, rows, columns, _ = matrices.shape
    n = min(rows, columns)
    q = _columns(count, n, max(rows, columns))
    p = _columns(count, n, n)
    taus = np.zeros((2, count, n, 4))
    above = np.zeros_like(s)
    scales = np.empty((count, 1))
    _bidiagonalise(matrices, q, p, taus, s, above, scales)
    ub, vb = bidiagonal_svd(s, above, with_vectors=bool(u.size))
    s *= scales
    if not u.size:
        return
    sides = [(q, taus[0], 0, ub), (p, taus[1], 1, vb)]
    if rows < columns:  # Then Aᴴ was reduced, so U and V change places.
        sides.reverse()
    vectors = _columns(count, u.shape[2], rows), _columns(count, vh.shape[1], columns)
    panels = [
        (*side, out, first)
        for side, out in zip(sides, vectors, strict=True)
        for first in range(0, out.shape[1], _PANEL)
    ]
    share_out = parallel_map if rows * columns >= _PANELS_SHARED else map
    list(share_out(lambda panel: _reflect_back(*panel), panels))
    _unpack(*vectors, u, vh)


def _columns(count: int, columns: int, rows: int) -> Array:
    return lanes.empty((count, columns, -(-rows // _LANES), 4), np.float64)


@kernel
def _bidiagonalise(
    matrices: Array, q: Array, p: Array, taus: Array, diagonals: Array, above: Array, scales: Array
) -> None:
    """Reduce each matrix to B. The v of left reflection k goes to `q[k]`, the right to `p[k]`."""
    n, sums = q.shape[1], np.empty((1, *q.shape[2:]))
    for i in range(len(matrices)):
        a, rights = q[i], p[i]
        scales[i, 0] = _pack(matrices[i], a)
        for k in range(n):
            diagonals[i, k] = _make_reflection(a, k, k, taus[0, i, k])
            _reflect(a, k + 1, n, a, k, k, conj(_splatted(a, taus[0, i, k])))
            if k + 1 < n:
                rights[k] = 0
                for j in range(k + 1, n):
                    for c in range(4):
                        rights[k, j // _LANES, c, j % _LANES] = (
                            _CONJUGATE[c] * a[j, k // _LANES, c, k % _LANES]
                        )
                above[i, k] = _make_reflection(rights, k, k + 1, taus[1, i, k])
                _reflect_rows(a, k + 1, rights, _splatted(a, taus[1, i, k]), sums)


@subroutine
def _pack(matrix: Array, columns: Array) -> float:
    """Copy the matrix into `columns`, or its conjugate transpose if it is wide.

    It is divided by a power of two, so that no square overflows. Returns that power.
    """
    rows, breadth, peak = matrix.shape[0], matrix.shape[1], 0.0
    for value in matrix.ravel():
        peak = max(peak, abs(value))
    exponent = max(frexp(peak)[1] - 1, -1000)
    scale = ldexp(1.0, -exponent)
    columns[:, -1] = 0
    for i in range(rows):
        for j in range(breadth):
            for c in range(4):
                if rows < breadth:
                    columns[i, j // _LANES, c, j % _LANES] = scale * _CONJUGATE[c] * matrix[i, j, c]
                else:
                    columns[j, i // _LANES, c, i % _LANES] = scale * matrix[i, j, c]
    return ldexp(1.0, exponent)


@subroutine
def _make_reflection(columns: Array, j: int, top: int, tau: Array) -> float:
    """Turn column j, x, from row `top` down, into the v with Hᴴ·x = β·e₁. Returns the real β.

    With α the first entry:  v = (x − β·e₁)·(α − β)⁻¹,  τ = (β − α)/β.
    """
    x, block, lane = columns[j], top // _LANES, top % _LANES
    x[block, :, :lane] = 0
    values, peak, square = x[block:].ravel(), 0.0, 0.0
    for value in values:
        peak = max(peak, abs(value))
    if peak < 1e-305:  # then τ = 0, and H = I
        return 0.0
    for i in range(len(values)):  # near 1, so that no square underflows
        values[i] /= peak
        square += values[i] * values[i]
    beta = -copysign(sqrt(square), x[block, 0, lane])
    x[block, 0, lane] -= beta
    square = 0.0
    for c in range(4):
        tau[c] = -x[block, c, lane] / beta
        square += tau[c] * tau[c]
    inverse = conj(_splatted(columns, tau)) * splat(columns, -1 / (beta * square))
    for b in range(block, len(x)):
        put(columns, j, b, get(columns, j, b) * inverse)
    return float(beta * peak)


@inlined
def _reflect(a: Array, first: int, stop: int, vs: Array, k: int, top: int, tau: Quaternion) -> None:
    """x ← x − v·τ·(vᴴ·x) for the columns x of `a` from `first` to `stop`, with v = `vs[k]`."""
    minus_tau = tau * splat(a, -1)
    for j in range(first, stop, 2):
        other = min(j + 1, stop - 1)
        one = two = from_real(a, 0)
        for b in range(top // _LANES, a.shape[1]):
            v = conj(get(vs, k, b))
            one, two = add_product(one, v, get(a, j, b)), add_product(two, v, get(a, other, b))
        one = minus_tau * _total(one)
        two = minus_tau * _total(two)
        for b in range(top // _LANES, a.shape[1]):
            v = get(vs, k, b)
            # Both are read before either is written, since the last column may be its own partner.
            reflected = add_product(get(a, j, b), v, one)
            put(a, other, b, add_product(get(a, other, b), v, two))
            put(a, j, b, reflected)


@inlined
def _reflect_rows(a: Array, first: int, vs: Array, tau: Quaternion, sums: Array) -> None:
    """A ← A − (A·v)·τ·vᴴ, from row and column `first` on, with v = `vs[first − 1]`."""
    for b in range(first // _LANES, a.shape[1]):
        put(sums, 0, b, from_real(a, 0))
    for j in range(first, len(a)):
        _add_multiple(sums, 0, a, j, first, _entry(vs, first - 1, j))
    for j in range(len(a) - 1, first - 1, -1):  # backwards, while the last are still in the cache
        _add_multiple(a, j, sums, 0, first, tau * conj(_entry(vs, first - 1, j)) * splat(a, -1))


@inlined
def _add_multiple(a: Array, j: int, vs: Array, k: int, top: int, factor: Quaternion) -> None:
    for b in range(top // _LANES, a.shape[1]):
        put(a, j, b, add_product(get(a, j, b), get(vs, k, b), factor))


@kernel
def _reflect_back(vs: Array, taus: Array, shift: int, real: Array, out: Array, first: int) -> None:
    """A panel of the columns of H₀·H₁·…·`real`ᵀ, where reflection k starts at row k + `shift`.

    Beyond its own columns, `real` continues as the identity matrix.
    """
    n = vs.shape[1]
    stop = min(first + _PANEL, out.shape[1])
    for i in range(len(vs)):
        product = out[i]
        for j in range(first, stop):
            product[j] = 0
            if j < n:
                for row in range(n):
                    product[j, row // _LANES, 0, row % _LANES] = real[i, j, row]
            else:
                product[j, j // _LANES, 0, j % _LANES] = 1
        for k in range(n - 1 - shift, -1, -1):
            _reflect(product, first, stop, vs[i], k, k + shift, _splatted(product, taus[i, k]))


@kernel
def _unpack(lefts: Array, rights: Array, u: Array, vh: Array) -> None:
    """Copy the vectors into `u` and `vh`, with the phase that makes U's largest entries real."""
    rank, squares = min(u.shape[1], vh.shape[2]), np.empty(u.shape[1])
    for i in range(len(u)):
        left, right = lefts[i], rights[i]
        for j in range(len(left)):
            squares[:] = 0
            for row in range(len(squares)):
                for c in range(4):
                    squares[row] += left[j, row // _LANES, c, row % _LANES] ** 2
            # Of almost equally large entries take the first, so that rounding does not decide.
            row, least = 0, squares.max() * (1 - 2e-13)
            while squares[row] < least:
                row += 1
            phase = conj(_entry(left, j, row)) * splat(left, 1 / sqrt(squares[row]))
            _turn(left, j, phase)
            if j < min(rank, len(right)):
                _turn(right, j, phase)
        for row in range(u.shape[1]):
            for j in range(len(left)):
                for c in range(4):
                    u[i, row, j, c] = left[j, row // _LANES, c, row % _LANES]
        for j in range(len(right)):
            for row in range(vh.shape[2]):
                for c in range(4):
                    vh[i, j, row, c] = _CONJUGATE[c] * right[j, row // _LANES, c, row % _LANES]


@inlined
def _turn(columns: Array, j: int, phase: Quaternion) -> None:
    for b in range(columns.shape[1]):
        put(columns, j, b, get(columns, j, b) * phase)


@inlined
def _entry(columns: Array, j: int, row: int) -> Quaternion:
    """One entry, in every lane."""
    block, lane = row // _LANES, row % _LANES
    return Quaternion(
        splat(columns, columns[j, block, 0, lane]),
        splat(columns, columns[j, block, 1, lane]),
        splat(columns, columns[j, block, 2, lane]),
        splat(columns, columns[j, block, 3, lane]),
    )


@inlined
def _splatted(like: Array, q: Array) -> Quaternion:
    return Quaternion(splat(like, q[0]), splat(like, q[1]), splat(like, q[2]), splat(like, q[3]))


@inlined
def _total(q: Quaternion) -> Entry:
    return Quaternion(total(q.w), total(q.i), total(q.j), total(q.k))
