"""`qsvd` beside `numpy.linalg.svd` on the complex adjoint, and the solver that the methods use."""

import numpy as np

import qhcli
from benchmarks.harness import Report, kept
from benchmarks.timing import seconds
from qhcli.algebra import native
from qhcli.algebra.quaternions import adjoint
from qhcli.runtime import lanes

SHAPES = [(1024, 6, 6), (128, 25, 50), (64, 70, 36), (8, 200, 200)]  # count, rows, columns
SOLVERS = ("NumPy on the adjoint", "`qsvd`", "the methods' float32 solver")


def run(report: Report) -> None:
    times = {f"{shape[1]}×{shape[2]}": kept(f"qsvd {shape}", _time, *shape) for shape in SHAPES}
    rows = [(shape, *(f"{x:,.1f}" for x in row)) for shape, row in times.items()]
    report.table(["µs a matrix", *SOLVERS], rows)
    axes = report.panel("Quaternion SVD", "matrix", "µs")
    axes.semilogy(list(times), list(times.values()), "o-", label=[s.strip("`") for s in SOLVERS])
    axes.legend(fontsize="small")


def _time(count: int, rows: int, columns: int) -> list[float]:
    matrices = np.random.default_rng(0).normal(size=(count, rows, columns, 4))
    packs = matrices.reshape(-1, lanes.lane_count(np.float32), rows, columns, 4)
    packs = np.ascontiguousarray(np.moveaxis(packs, 1, -1), np.float32)
    native.split(packs[0])
    solvers = (
        lambda: np.linalg.svd(adjoint(matrices), full_matrices=False),
        lambda: qhcli.qsvd(matrices, full_matrices=False),
        lambda: [native.split(pack) for pack in packs],
    )
    return [seconds(solve, repeats=3) / count * 1e6 for solve in solvers]
