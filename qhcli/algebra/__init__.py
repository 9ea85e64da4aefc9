"""Quaternion linear algebra: the QSVD, and every form of the QHOSVD."""

SOLVERS = ("native", "adjoint")


def check_solver(solver: str | None) -> None:
    if solver not in (None, *SOLVERS):
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
