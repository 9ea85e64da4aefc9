"""Windows' ways, imitated with mocks: no test here has run on Windows itself."""

import os
import sys
import tempfile
from pathlib import Path
from threading import RLock

import pytest

from qhcli.cli import process
from qhcli.files import atomic
from qhcli.files.errors import FileError


def test_wildcards_are_expanded_in_natural_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("day [1]").mkdir()
    names = [str(Path("day [1]", f"{number}.jpg")) for number in (1, 2, 10)]
    for name in names:
        Path(name).touch()
    words = ["fuse", str(Path("day [1]", "*.jpg")), "none?.png", "-o", "%PATH%~.tif"]
    monkeypatch.setattr(sys, "argv", ["qhosvd", *words])
    monkeypatch.setattr(sys, "platform", "linux")
    assert process._arguments() == words
    monkeypatch.setattr(sys, "platform", "win32")
    assert process._arguments() == ["fuse", *names, *words[2:]]


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def refuse(*_, **__):  # though os.access, which knows nothing of ACLs, allows it
        tries.append(1)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", refuse)
    monkeypatch.setattr(tempfile, "TemporaryFile", pytest.fail)
    with pytest.raises(FileError, match=r"a\.png: cannot be written: Permission denied"):
        atomic.check_writable(tmp_path / "a.png")
    assert len(tries) == 1


def test_a_draft_is_closed_before_it_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "_lock", RLock())

    def unlink(path):
        if not file.closed:
            raise PermissionError(13, "The file is being used by another process")
        os.unlink(path)  # noqa: PTH108

    monkeypatch.setattr(Path, "unlink", unlink)
    with pytest.raises(KeyboardInterrupt), atomic.replacing(tmp_path / "a.png") as file:
        atomic.abandon_temporary_files()
        assert not list(tmp_path.iterdir())
        raise KeyboardInterrupt
