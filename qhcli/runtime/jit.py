"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from qhcli.runtime.cache import attach_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": kernels use infinity as a sentinel.
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS = {"nogil": True, "fastmath": FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without reference counts, which would put atomic operations into hot loops.
INLINE_OPTIONS = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a serial function that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher = numba.njit(function, **_OPTIONS)
    attach_cache(dispatcher)
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def inlined(function: Function) -> Function:
    """Compile a helper that kernels inline. It cannot allocate, or return an array."""
    return cast(Function, numba.njit(function, **INLINE_OPTIONS))


def as_records(*settings: NamedTuple) -> NDArray[Any]:
    """Settings as a record array, which a kernel receives faster than a named tuple."""
    return np.array(list(settings), [(name, np.float32) for name in settings[0]._fields])


def on_first_compile(notify: Callable[[], None]) -> None:
    """Call `notify` once, if and when a kernel turns out not to be in the cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        notified = False

        def on_start(self, _: object) -> None:
            if not self.notified:
                self.notified = True
                notify()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())
