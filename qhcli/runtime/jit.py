"""The three ways in which Numba compiles our functions, with their options in one place."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pickle import UnpicklingError
from shutil import rmtree
from threading import Lock
from typing import Any, NamedTuple, NoReturn, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from qhcli.runtime.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": kernels use infinity as a sentinel.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without reference counts, which would put atomic operations into hot loops.
INLINE_OPTIONS = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
_changing_settings = Lock()


def kernel(function: Function) -> Function:
    """Compile a serial function that Python calls. It releases the GIL, and is cached on disk."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse)
    folder = cache_folder(Path(function.__code__.co_filename))
    # Numba reads this setting when it decorates a function, so the host can have its own back.
    with _changing_settings:
        hosts_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder or "")
        try:
            compiled = numba.njit(function, cache=bool(folder), **_OPTIONS)
        finally:
            numba.config.CACHE_DIR = hosts_folder
    if folder:
        _survive_cache_faults(compiled, folder)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def inlined(function: Function) -> Function:
    """Compile a helper that kernels inline. It cannot allocate, or return an array."""
    return cast(Function, numba.njit(function, **INLINE_OPTIONS))


def as_records(*settings: NamedTuple) -> NDArray[Any]:
    """Settings as a record array, which a kernel receives faster than a named tuple."""
    return np.array(list(settings), [(name, np.float32) for name in settings[0]._fields])


def _survive_cache_faults(compiled: Any, folder: Path) -> None:
    """Start afresh if the disk is full, a file is cut short, or two runs mixed up their files."""
    load_or_compile = compiled.compile

    def with_second_try(types: tuple[Any, ...]) -> Any:
        with suppress(OSError, EOFError, UnpicklingError):
            code = load_or_compile(types)
            if types in compiled.signatures:
                return code
        rmtree(folder, ignore_errors=True)
        return load_or_compile(types)

    compiled.compile = with_second_try


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise ValueError("NUMBA_DISABLE_JIT is set, but qhosvd cannot run without compiling: unset it")
