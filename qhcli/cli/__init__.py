"""The `qhosvd` command.

A command turns its arguments into jobs (`folders`, `outputs`), and `batch` runs them. Whatever
needs NumPy or Numba is imported only once there is work, so that `--help` answers at once.
"""

from qhcli.cli.process import main

__all__ = ["main"]
