"""Getting Numba ready, which is most of the time that a small job takes."""

import sys
from contextlib import suppress
from importlib import import_module

from qhcli.cli.console import Say
from qhcli.runtime.jit import on_first_compile

_BLAS = "scipy.linalg.cython_blas"


def prepare_kernels(say: Say) -> None:
    message = "compiling for this processor, which takes up to a minute; later runs start at once"
    on_first_compile(lambda: say("note", message))
    _spare_the_search_for_blas()


def _spare_the_search_for_blas() -> None:
    """Numba imports all of scipy.linalg to see whether BLAS exists, though no kernel calls it."""
    if _BLAS in sys.modules:
        return
    sys.modules[_BLAS] = None  # type: ignore[assignment]  # makes its import fail at once
    with suppress(ImportError):
        import_module("numba.np.arraymath")
    del sys.modules[_BLAS]
