"""Quaternion linear algebra: the QSVD, and every form of the QHOSVD.

Start at `hosvd.py`. Many kernels here work on a *pack*: several small matrices side by side along
the last axis, one in each *lane* of the processor's vector registers.
"""

SOLVERS = ("native", "adjoint")


def check_solver(solver: str | None) -> None:
    if solver not in (None, *SOLVERS):
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
