"""Outputs that appear whole or not at all."""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import RLock
from typing import BinaryIO

from qhcli.files.errors import FileError, blaming

_drafts: set[Path] = set()
_drafts_lock = RLock()


def check_writable(path: Path) -> None:
    """Fail now, rather than after the work."""
    with blaming(path, "be written"):
        target = path.resolve()
        if not target.parent.is_dir():
            raise FileError(path, f"there is no folder {path.parent} to write it in")
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(target.stat().st_mode):
                raise FileError(path, "cannot be written: it is a folder or a device, not a file")
            if not os.access(target, os.W_OK):
                raise FileError(path, "cannot be written: it is read-only")
        tempfile.TemporaryFile(dir=target.parent).close()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a hidden draft, which takes the place of `path` only if the block ends well."""
    target = path.resolve()  # through a link, as other tools write
    draft = target.with_name(f".qhosvd-{os.urandom(6).hex()}.tmp")
    try:
        with _drafts_lock:
            _drafts.add(draft)
            file = draft.open("xb")
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # there may be no earlier file, or a disk without permissions
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
        with _drafts_lock:
            _drafts.discard(draft)


def abandon_drafts() -> None:
    """Remove unfinished outputs, and let no thread start another: the process is about to die."""
    _drafts_lock.acquire()
    for draft in _drafts:
        with suppress(OSError):
            draft.unlink()
