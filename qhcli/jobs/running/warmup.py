"""Setting up Numba and the other libraries for a run of jobs."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

import cv2

from qhcli.api.messages import Say
from qhcli.runtime import linking
from qhcli.runtime.jit import compile_listeners
from qhcli.runtime.threads import keep_memory, thread_count

_BLAS = "scipy.linalg.cython_blas"
_NOTICE = "compiling for this processor, which takes up to a minute; later runs start at once"


@contextmanager
def running_kernels(say: Say) -> Iterator[None]:
    """Within the block, the user is told if a kernel has to be compiled."""
    told = False

    def notify() -> None:
        nonlocal told
        if not told:
            told = True
            say("note", _NOTICE)

    if not linking.IS_AVAILABLE:
        _spare_the_search_for_blas()
    compile_listeners.append(notify)
    try:
        yield
    finally:
        compile_listeners.remove(notify)


def share_cores(side_by_side: bool) -> None:
    """Set the libraries up for one job at a time, or for small ones that each have a thread."""
    cv2.setNumThreads(1 if side_by_side else thread_count())
    if side_by_side:
        keep_memory()


def _spare_the_search_for_blas() -> None:
    """Numba imports all of scipy.linalg to see whether BLAS exists, though no kernel calls it."""
    if _BLAS in sys.modules:
        return
    sys.modules[_BLAS] = None  # type: ignore[assignment]  # makes its import fail at once
    with suppress(ImportError):
        import_module("numba.np.arraymath")
    del sys.modules[_BLAS]
