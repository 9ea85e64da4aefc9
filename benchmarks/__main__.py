"""Run suites by name: python -m benchmarks lytro stacks"""

import os
import pkgutil
from importlib import import_module

import click

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy starts, as the command does

from benchmarks import suites
from benchmarks.harness import Report

NAMES = [module.name for module in pkgutil.iter_modules(suites.__path__)]


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
def main(names: tuple[str, ...]) -> None:
    """Run these suites, or all. Tables and plots go to build/benchmarks."""
    for name in names or NAMES:
        with Report(name) as report:
            import_module(f"benchmarks.suites.{name}").run(report)


main()
