"""Where machine code is kept between runs. Nothing that goes wrong here may fail a job.

Numba's own cache misses a changed callee, trusts a damaged file, and keeps an index that two first
runs can scramble. Here each compiled signature is one file, named for all that it depends on and
led by its checksum. A file that is missing or wrong is compiled again.
"""

import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba

try:  # these are private to Numba
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
    from numba.core.serialize import dumps

    _CAN_REPLACE = hasattr(CompileResult, "_rebuild") and hasattr(CompileResult, "_reduce")
except ImportError:
    NullCache, _CAN_REPLACE = object, False

_PACKAGE_PARENT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *(?:from (qhcli[\w.]*) import (\([^)]*|.*)|import (qhcli[\w.]*))", re.M)
_CHECKSUM_LENGTH = 32


def attach_cache(dispatcher: Any) -> None:
    """Ours, or Numba's plain one if the interfaces that ours needs are gone."""
    if _CAN_REPLACE and hasattr(dispatcher, "_cache"):
        dispatcher._cache = KernelCache(dispatcher.py_func)
    else:
        with suppress(RuntimeError):  # no folder is writable
            dispatcher.enable_caching()


class KernelCache(NullCache):  # type: ignore[misc]
    """Takes the place of the cache of one function's dispatcher."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._folder = function, None
        # Now, not at the first call: the package may be upgraded under a running worker.
        with suppress(OSError):
            digest, root = fingerprint(Path(function.__code__.co_filename)), _cache_root()
            self._folder = root and root / digest

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            stored = self._path(signature, context.codegen()).read_bytes()
            checksum, code = stored[:_CHECKSUM_LENGTH], stored[_CHECKSUM_LENGTH:]
            if checksum == sha256(code).digest():
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        with suppress(Exception):
            path = self._path(signature, compiled.codegen)
            code = dumps(compiled._reduce())
            path.parent.mkdir(exist_ok=True)
            temporary = _unused_name(path.parent)
            try:
                temporary.write_bytes(sha256(code).digest() + code)
                temporary.replace(path)
            finally:
                temporary.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        if self._folder is None:
            raise FileNotFoundError
        function = self._function
        captured = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        place = function.__module__, function.__qualname__, function.__code__.co_firstlineno
        key = place, str(signature), captured, codegen.magic_tuple(), numba.__version__, sys.version
        name = sha256(repr(key).encode()).hexdigest()[:24]
        return self._folder / f"{name}.kernel"


@cache
def fingerprint(source: Path) -> str:
    """A digest of a module and of all of ours that it imports, directly or not."""
    sources = [source]
    for each in sources:  # which grows
        sources += [path for path in _read(each)[1] if path not in sources]
    return sha256(b"".join(_read(each)[0] for each in sources)).hexdigest()[:16]


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """A module's own digest, and the files of ours that it imports."""
    text, modules = source.read_bytes(), []
    for package, names, module in _IMPORT.findall(text.decode()):
        # In `from package import name`, the name may be a module too.
        modules += [package or module, *(f"{package}.{x}" for x in re.findall(r"\w+", names))]
    stems = (_PACKAGE_PARENT / module.replace(".", "/") for module in dict.fromkeys(modules))
    files = (path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py"))
    return sha256(text).digest(), [path for path in files if path.is_file()]


@cache
def _cache_root() -> Path | None:
    """The first candidate that is writable and ours alone: a cache holds code that we run."""
    for folder in _cache_candidates():
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not hasattr(os, "geteuid") or folder.lstat().st_uid == os.geteuid():
                (probe := _unused_name(folder)).touch()
                probe.unlink()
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


def _unused_name(folder: Path) -> Path:
    """Not by `tempfile`, which on Windows can try for ever in a folder that is not writable."""
    return folder / f"{os.urandom(8).hex()}.tmp"
