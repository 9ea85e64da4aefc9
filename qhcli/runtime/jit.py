"""How kernels are compiled, and where the machine code is kept between runs."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": kernels use infinity as a sentinel.
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS = {"nogil": True, "fastmath": FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without reference counts, which would put atomic operations into hot loops.
INLINE_OPTIONS = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
_PACKAGE_PARENT = Path(__file__).parents[2]


def kernel(function: Function) -> Function:
    """Compile a serial function that Python calls. It releases the GIL, and is cached on disk."""
    root = _cache_root()
    if root is None:
        return cast(Function, numba.njit(function, **_OPTIONS))
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / _fingerprint(Path(function.__code__.co_filename)))
    try:
        return cast(Function, numba.njit(function, cache=True, **_OPTIONS))
    finally:
        numba.config.CACHE_DIR = users_folder


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def inlined(function: Function) -> Function:
    """Compile a helper that kernels inline. It cannot allocate, or return an array."""
    return cast(Function, numba.njit(function, **INLINE_OPTIONS))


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


@cache
def _fingerprint(source: Path) -> str:
    """A digest of a module and of ours that it imports: Numba alone misses a changed callee."""
    text = source.read_bytes() if source.is_file() else b""
    digest = hashlib.sha256(text)
    for module in re.findall(rb"^from (qhcli[\w.]*) import", text, re.MULTILINE):
        path = _PACKAGE_PARENT / f"{module.decode().replace('.', '/')}.py"
        digest.update(_fingerprint(path).encode())
    return digest.hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    """The first candidate that is writable and ours alone: a cache holds code that we run."""
    for folder in _cache_candidates():
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not hasattr(os, "geteuid") or folder.lstat().st_uid == os.geteuid():
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _cache_candidates() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.environ.get(variable):
            yield Path(os.environ[variable], "qhosvd")
    with suppress(RuntimeError):
        yield Path.home() / ".cache" / "qhosvd"
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), f"qhosvd-{os.geteuid() if hasattr(os, 'geteuid') else 0}")
