import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest

from qhcli.runtime import cache, jit


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_cache_root", lambda: tmp_path)
    return tmp_path


def double(x):
    return x + x


def fresh_run(value=21):
    """As a new process would call the kernel. Gives whether it was found in the cache."""
    kernel = jit.kernel(double)
    assert kernel(value) == 2 * value
    return bool(kernel.stats.cache_hits)


def stored(root):
    return sorted(path for path in root.rglob("*") if path.is_file())


@pytest.mark.parametrize(
    "damage",
    [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[:900] + bytes(400) + x[1300:]],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_file_is_compiled_again_and_mended(root, damage):
    assert not fresh_run() and fresh_run()
    (path,) = stored(root)
    path.write_bytes(damage(path.read_bytes()))
    assert not fresh_run() and fresh_run()


def test_a_full_disk_fails_nothing_and_leaves_nothing(root, monkeypatch):
    def fill(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert not fresh_run() and not stored(root)


def test_first_runs_on_different_types_share_no_file(root):
    fresh_run(21)
    before = {path: path.read_bytes() for path in stored(root)}
    fresh_run(np.float32(0.25))
    assert len(stored(root)) == 2 and all(p.read_bytes() == data for p, data in before.items())
    assert fresh_run(21) and fresh_run(np.float32(0.25))


def test_closures_of_one_function_are_told_apart(root):
    def adder(step):
        return jit.kernel(lambda x: x + step)

    assert [adder(step)(1) for step in (1, 2, 1)] == [2, 3, 2]


def test_with_no_writable_folder_kernels_still_run(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(Path, "touch", refuse)
    monkeypatch.setattr(tempfile, "_mkstemp_inner", pytest.fail)  # it can hang on Windows
    monkeypatch.setattr(cache, "_cache_candidates", lambda: [Path(tempfile.gettempdir())])
    monkeypatch.setattr(cache, "_cache_root", cache._cache_root.__wrapped__)
    assert cache._cache_root() is None and not fresh_run()


@pytest.mark.parametrize(
    "line",
    [
        "from qhcli.part.callee import f",
        "from qhcli.part import callee",
        "from qhcli.part import (\n    other,\n    callee as c,\n)",
        "import qhcli.part.callee",
        "from qhcli.front import f",
    ],
)
def test_a_changed_callee_changes_the_digest(tmp_path, monkeypatch, line):
    for package in "part", "front":
        (tmp_path / "qhcli" / package).mkdir(parents=True)
    (tmp_path / "qhcli/front/__init__.py").write_text("from qhcli.part.callee import f\n")
    (caller := tmp_path / "qhcli/caller.py").write_text(line + "\n")
    monkeypatch.setattr(cache, "_PACKAGE_PARENT", tmp_path)
    monkeypatch.setattr(cache, "_read", cache._read.__wrapped__)
    digests = set()
    for value in 1, 2:
        (tmp_path / "qhcli/part/callee.py").write_text(f"import qhcli.caller\nf = {value}")
        digests.add(cache.fingerprint.__wrapped__(caller))
    assert len(digests) == 2


def test_without_numbas_private_interfaces_its_plain_cache_serves(root, monkeypatch):
    monkeypatch.setattr(cache, "_CAN_REPLACE", False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(root))
    assert not fresh_run() and fresh_run()
    assert {path.suffix for path in stored(root)} == {".nbi", ".nbc"}


def test_kernels_run_if_a_private_class_is_gone(tmp_path):
    script = """if True:
        import numba.core.ccallback  # which needs the class itself
        del numba.core.caching.NullCache
        from qhcli.patches.transfer import spread
        assert type(spread._cache).__name__ == "FunctionCache"
        import numpy as np
        spread(mass := np.ones((2, 2, 1)), np.ones(2), np.ones(2))
        assert mass[1, 1] == 4
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
