"""The folder in which Numba keeps a module's machine code between runs.

Numba notices a change in a kernel's own file, but not in a function or constant that it imports.
So the folder is named by a digest of the module and of all of ours that it imports.
"""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path

_PACKAGE_PARENT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *(?:from (qhcli[\w.]*) import (\([^)]*|.*)|import (qhcli[\w.]*))", re.M)
_SETTINGS_THAT_CHANGE_CODE = "NUMBA_BOUNDSCHECK", "NUMBA_OPT"


def cache_folder(source: Path) -> Path | None:
    """A writable folder that is this user's alone, since we run what it holds; or else None."""
    for root in _roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_private(root):
                folder = root / _digest(source)
                folder.mkdir(exist_ok=True)
                (folder / "writable").touch()
                return folder
    return None


def _roots() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.environ.get(variable):
            yield Path(os.environ[variable], "qhosvd").absolute()
    with suppress(RuntimeError):
        yield Path.home() / ".cache" / "qhosvd"
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), f"qhosvd-{os.geteuid() if os.name == 'posix' else 0}")


def _is_private(folder: Path) -> bool:
    if os.name != "posix":
        return True
    return folder.lstat().st_uid == os.geteuid() and not folder.stat().st_mode & 0o077


def _digest(source: Path) -> str:
    sources = [source]
    for each in sources:  # The list grows until it holds the indirect imports too.
        sources += [path for path in _read(each)[1] if path not in sources]
    settings = [os.environ.get(name, "") for name in _SETTINGS_THAT_CHANGE_CODE]
    return sha256(repr([settings, *(_read(each)[0] for each in sources)]).encode()).hexdigest()[:16]


@cache
def _read(source: Path) -> tuple[str, list[Path]]:
    """A module's own digest, and the files of ours that it imports."""
    text = source.read_bytes()
    modules = []
    for package, names, module in _IMPORT.findall(text.decode()):
        # In `from package import name`, the name may be a module too.
        modules += [package or module, *(f"{package}.{x}" for x in re.findall(r"\w+", names))]
    stems = (_PACKAGE_PARENT / module.replace(".", "/") for module in dict.fromkeys(modules))
    files = (path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py"))
    return sha256(text).hexdigest(), [path for path in files if path.is_file()]
