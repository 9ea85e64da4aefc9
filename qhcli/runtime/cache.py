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

import numpy as np

from qhcli.runtime.linking import numba_folder

_PACKAGE_PARENT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *(?:from (qhcli[\w.]*) import (\([^)]*|.*)|import (qhcli[\w.]*))", re.M)
_CHECKSUM_LENGTH = 32
_HARMLESS_SETTINGS = "NUMBA_NUM_THREADS", "NUMBA_CACHE_DIR"


class KernelCache:
    """The files of one function, by the kinds of its arguments. The caller catches any error."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._folder = function, None
        # Now, not at the first call: the package may be upgraded under a running worker.
        with suppress(OSError):
            digest, root = fingerprint(Path(function.__code__.co_filename)), _cache_root()
            self._folder = root and root / digest

    def read(self, kinds: object) -> Any:
        stored = self._path(kinds).read_bytes()
        checksum, data = stored[:_CHECKSUM_LENGTH], stored[_CHECKSUM_LENGTH:]
        if checksum != sha256(data).digest():
            raise ValueError("the file is damaged")
        return pickle.loads(data)

    def write(self, kinds: object, value: object) -> None:
        path, data = self._path(kinds), pickle.dumps(value)
        path.parent.mkdir(exist_ok=True)
        temporary = _unused_name(path.parent)
        try:
            temporary.write_bytes(sha256(data).digest() + data)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def _path(self, kinds: object) -> Path:
        if self._folder is None:
            raise FileNotFoundError
        function = self._function
        captured = pickle.dumps([cell.cell_contents for cell in function.__closure__ or ()])
        place = function.__module__, function.__qualname__, function.__code__.co_firstlineno
        name = sha256(repr((place, kinds, captured, _toolchain())).encode()).hexdigest()[:24]
        return self._folder / f"{name}.kernel"


@cache
def _toolchain() -> object:
    """All else that machine code depends on: the processor, versions, and Numba's settings."""
    import llvmlite
    import llvmlite.binding as llvm

    processor = [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot tell on some systems
        processor.append(llvm.get_host_cpu_features().flatten())
    numba = sha256((numba_folder() / "_version.py").read_bytes()).hexdigest()
    names = sorted(x for x in os.environ if x.startswith("NUMBA_") and x not in _HARMLESS_SETTINGS)
    settings = [(name, os.environ[name]) for name in names]
    return processor, numba, llvmlite.__version__, np.__version__, sys.version, settings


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
