"""Getting Numba ready, which is most of the time that a small job takes."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

from qhcli.cli.console import Say
from qhcli.runtime.jit import on_first_compile

_BLAS = "scipy.linalg.cython_blas"
_NOTICE = "compiling for this processor, which takes up to a minute; later runs start at once"


@contextmanager
def running_kernels(say: Say) -> Iterator[None]:
    """Within the block, the user is told if a kernel has to be compiled."""
    running = True

    def notify() -> None:
        if running:  # the listener itself lasts as long as the process
            say("note", _NOTICE)

    on_first_compile(notify)
    _spare_the_search_for_blas()
    try:
        yield
    finally:
        running = False


def _spare_the_search_for_blas() -> None:
    """Numba imports all of scipy.linalg to see whether BLAS exists, though no kernel calls it."""
    if _BLAS in sys.modules:
        return
    sys.modules[_BLAS] = None  # type: ignore[assignment]  # makes its import fail at once
    with suppress(ImportError):
        import_module("numba.np.arraymath")
    del sys.modules[_BLAS]
