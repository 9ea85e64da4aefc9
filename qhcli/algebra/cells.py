"""The QHOSVD of small square matrices, inside a kernel: one matrix in each lane.

A picture has far too many cells to call `hosvd.decompose` for each pack of them, so its two steps
are inlined here, with the same solver.
"""

from qhcli.algebra.eigen import eigh, unit
from qhcli.algebra.entries import add_product, conj, dot, from_real, get, put
from qhcli.runtime.jit import inlined
from qhcli.runtime.lanes import empty, where
from qhcli.runtime.pixels import Array

CELL = 4


def workspace() -> tuple[Array, Array]:
    """The scratch space of `to_core`: quaternion matrices, and real ones."""
    return empty((3, CELL, CELL, 4)), empty((CELL + 2, CELL))


@inlined
def to_core(cells: Array, matrices: Array, reals: Array) -> None:
    """Replace Aᵀ (CELL, CELL, 4, lanes) by Sᵀ, where S = A ×₂ U₂ᴴ ×₁ U₁ᴴ is the core of A.

    The rows and columns of S come in no particular order.
    """
    halfway, gram, vectors = matrices[0], matrices[1], matrices[2]
    # Each step transposes, so that the next mode's fibres are columns in their turn.
    for source, target in (cells, halfway), (halfway, cells):
        _gram(source, gram)
        eigh(gram, reals[0], vectors, reals[1:], 0.0)
        _project(vectors, source, target)


@inlined
def _gram(a: Array, gram: Array) -> None:
    """The lower triangle of a·aᴴ."""
    for i in range(CELL):
        for j in range(i + 1):
            total = from_real(a, 0)
            for k in range(CELL):
                total = add_product(total, get(a, i, k), conj(get(a, j, k)))
            put(gram, i, j, total)


@inlined
def _project(vectors: Array, a: Array, result: Array) -> None:
    """The transpose of Uᴴ·a, where U's columns are `vectors`, their largest entries made real."""
    for r in range(CELL):
        peak = get(vectors, r, 0)
        for i in range(1, CELL):
            entry = get(vectors, r, i)
            larger = where(dot(entry, entry) > dot(peak, peak), 1, 0)
            peak = entry * larger + peak * (1 - larger)
        phase = unit(a, peak)
        for j in range(CELL):
            total = from_real(a, 0)
            for i in range(CELL):
                total = add_product(total, conj(get(vectors, r, i)), get(a, i, j))
            put(result, j, r, phase * total)
