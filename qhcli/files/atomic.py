"""Outputs that appear whole or not at all."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import RLock
from typing import BinaryIO

from qhcli.files.errors import FileError, blaming

_unfinished: dict[Path, BinaryIO] = {}
_lock = RLock()


def file_identity(path: Path) -> object:
    """A value that is equal for all the names of one file, through hard or symbolic links."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:
            return status.st_dev, status.st_ino
    name = os.path.realpath(path)
    return name.casefold() if sys.platform in ("darwin", "win32") else name


def check_writable(path: Path) -> None:
    """Raise FileError now, before the work, if the path could not be written."""
    with blaming(path, "be written"):
        target = path.resolve()
        if not target.parent.is_dir():
            raise FileError(path, f"there is no folder {path.parent} to write it in")
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(target.stat().st_mode):
                raise FileError(path, "cannot be written: it is a folder or a device, not a file")
            if not os.access(target, os.W_OK):
                raise FileError(path, "cannot be written: it is read-only")
        # Not by `tempfile`, which on Windows can try for ever in a folder that is not writable.
        with _temporary_beside(target):
            pass


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a hidden temporary file, which replaces `path` only if the block ends well."""
    target = path.resolve()  # through a link, as other tools write
    with _temporary_beside(target) as (temporary, file):
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        with suppress(OSError):  # there may be no earlier file, or a disk without permissions
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        temporary.replace(target)


def abandon_temporary_files() -> None:
    """Remove unfinished outputs, and let no thread start another: the process is about to die."""
    _lock.acquire()
    for temporary, file in _unfinished.items():
        _remove(temporary, file)


@contextmanager
def _temporary_beside(target: Path) -> Iterator[tuple[Path, BinaryIO]]:
    temporary = target.with_name(f".qhosvd-{os.urandom(6).hex()}.tmp")
    with _lock:
        file = _unfinished[temporary] = temporary.open("xb")
    try:
        yield temporary, file
    finally:
        with _lock:
            _remove(temporary, _unfinished.pop(temporary))


def _remove(temporary: Path, file: BinaryIO) -> None:
    with suppress(OSError):  # Windows cannot remove a file that is open
        file.close()
    with suppress(OSError):
        temporary.unlink()
