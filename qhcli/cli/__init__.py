"""The `qhosvd` command.

A command checks its arguments and hands them to `qhcli.jobs`. Whatever needs NumPy or Numba is
imported only once there is work, so that `--help` answers at once.
"""

from qhcli.cli.process import main

__all__ = ["main"]
