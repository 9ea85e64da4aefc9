"""`qsvd` beside `numpy.linalg.svd` on the complex adjoint, and beside the quatica package."""

import numpy as np
from threadpoolctl import threadpool_limits

import qhcli
from benchmarks import peers
from benchmarks.harness import Report, kept
from benchmarks.timing import seconds
from qhcli.algebra.quaternions import adjoint
from qhcli.runtime.threads import set_thread_count, thread_count

SHAPES = [(4096, 6, 6), (128, 50, 25), (64, 70, 36), (1, 200, 200), (1, 512, 512)]  # count, M, N


def run(report: Report) -> None:
    has_quatica = False
    with report.if_present():
        has_quatica = bool(peers.quatica_svd())
    axes = report.panel("Quaternion SVD, against NumPy", "matrix", "times as fast")
    for threads in dict.fromkeys([1, thread_count()]):
        times = {
            f"{shape[1]}×{shape[2]}": kept(
                f"qsvd {shape} {threads} {has_quatica}", _time, shape, threads, has_quatica
            )
            for shape in SHAPES
        }
        gains = {shape: row["NumPy"] / row["`qsvd`"] for shape, row in times.items()}
        rows = [
            (shape, *(f"{x:,.1f}" for x in row.values()), f"{gains[shape]:.1f}×")
            for shape, row in times.items()
        ]
        report.table(
            [f"µs a matrix, threads: {threads}", *times["6×6"], "`qsvd` against NumPy"], rows
        )
        axes.plot(list(gains), list(gains.values()), "o-", label=f"threads: {threads}")
    axes.legend(fontsize="small")


def _time(shape: tuple[int, int, int], threads: int, has_quatica: bool) -> dict[str, float]:
    """Thin decompositions. NumPy is given its adjoint ready made."""
    matrices = np.random.default_rng(0).normal(size=(*shape, 4))
    adjoints = adjoint(matrices)
    solvers = {
        "NumPy": lambda: np.linalg.svd(adjoints, full_matrices=False),
        "`qsvd`": lambda: qhcli.qsvd(matrices, full_matrices=False),
        "values alone": lambda: qhcli.qsvd(matrices, compute_uv=False),
    }
    qhcli.qsvd(matrices[:1, :4, :4])
    set_thread_count(threads)
    with threadpool_limits(threads):
        times = {name: seconds(solve, repeats=5) / shape[0] for name, solve in solvers.items()}
        if has_quatica:
            times["quatica"] = seconds(
                peers.quatica_svd(), matrices[0], repeats=1 if shape[0] == 1 else 9
            )
    set_thread_count(None)
    return {name: 1e6 * time for name, time in times.items()}
