"""`python -m qhcli` is the `qhosvd` command."""

from qhcli.cli import main

if __name__ == "__main__":
    main()
