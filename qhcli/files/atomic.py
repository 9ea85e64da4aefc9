"""Outputs that appear whole or not at all."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import RLock
from typing import BinaryIO

from qhcli.files.errors import FileError, blaming

_drafts: dict[Path, BinaryIO] = {}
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
        # Not by `tempfile`, which on Windows can try for ever in a folder that is not writable.
        with _draft_beside(target):
            pass


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a hidden draft, which takes the place of `path` only if the block ends well."""
    target = path.resolve()  # through a link, as other tools write
    with _draft_beside(target) as (draft, file):
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        with suppress(OSError):  # there may be no earlier file, or a disk without permissions
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)


def abandon_drafts() -> None:
    """Remove unfinished outputs, and let no thread start another: the process is about to die."""
    _drafts_lock.acquire()
    for draft, file in _drafts.items():
        _remove(draft, file)


@contextmanager
def _draft_beside(target: Path) -> Iterator[tuple[Path, BinaryIO]]:
    draft = target.with_name(f".qhosvd-{os.urandom(6).hex()}.tmp")
    with _drafts_lock:
        file = _drafts[draft] = draft.open("xb")
    try:
        yield draft, file
    finally:
        with _drafts_lock:
            _remove(draft, _drafts.pop(draft))


def _remove(draft: Path, file: BinaryIO) -> None:
    with suppress(OSError):  # Windows cannot remove a file that is open
        file.close()
    with suppress(OSError):
        draft.unlink()
