import errno
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from qhcli.jobs.running.warmup import running_kernels
from qhcli.runtime import cache, jit


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_roots", lambda: [tmp_path / "first", tmp_path / "second"])
    return tmp_path


def double(x):
    return x + x


def fresh_run(value=21):
    """As a new process would call the kernel. Gives whether it was found in the cache."""
    kernel = jit.kernel(double)
    assert kernel(value) == 2 * value
    return not kernel.stats.cache_misses


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_file_that_is_cut_short_is_compiled_again_and_mended(root, suffix, share):
    assert not fresh_run() and fresh_run()
    (path,) = root.rglob(f"*.{suffix}")
    os.truncate(path, int(share * path.stat().st_size))
    assert not fresh_run() and fresh_run()


def test_code_that_two_first_runs_mixed_up_is_not_run(root):
    fresh_run(21)
    fresh_run(np.float32(0.25))
    for_integers, for_floats = sorted(root.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert not fresh_run(np.float32(0.25))


def test_a_full_disk_fails_nothing(root, monkeypatch):
    def fill(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", fill)
    assert not fresh_run() and not list(root.rglob("*.nb*"))


def test_with_no_writable_folder_kernels_still_run(root):
    (root / "first").touch()
    (root / "second").touch()
    assert not fresh_run() and not fresh_run()


@pytest.mark.skipif(os.name != "posix", reason="needs Unix permissions")
@pytest.mark.parametrize("mode", [0o777, 0o770])
def test_a_folder_that_others_may_write_is_passed_over(root, mode):
    assert not fresh_run()
    (root / "first").chmod(mode)
    assert not fresh_run() and fresh_run()
    assert (root / "second").stat().st_mode & 0o777 == 0o700


def test_the_hosts_own_cache_stays_where_it_was(root, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(root / "host"))
    fresh_run()
    assert Path(numba.config.CACHE_DIR) == root / "host" and not (root / "host").exists()


def test_with_the_compiler_switched_off_a_kernel_says_so(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    kernel = jit.kernel(double)
    with pytest.raises(ValueError, match="NUMBA_DISABLE_JIT is set"):
        kernel(1)


def test_the_user_is_told_once_of_compiling_and_never_of_loading(root):
    notes = []
    for _ in range(2):
        with running_kernels(lambda *words: notes.append(words)):
            fresh_run(21)
            fresh_run(0.5)
        assert len(notes) == 1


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
def test_the_folder_follows_a_callee_and_no_other_module(root, monkeypatch, line):
    for package in "part", "front":
        (root / "qhcli" / package).mkdir(parents=True)
    (root / "qhcli/front/__init__.py").write_text("from qhcli.part.callee import f\n")
    (caller := root / "qhcli/caller.py").write_text(line + "\n")
    monkeypatch.setattr(cache, "_PACKAGE_PARENT", root)
    monkeypatch.setattr(cache, "_read", cache._read.__wrapped__)

    def folder_after(name, value):
        (root / f"qhcli/part/{name}.py").write_text(f"import qhcli.caller\nf = {value}")
        return cache.cache_folder(caller)

    assert folder_after("callee", 1) != folder_after("callee", 2) == folder_after("unrelated", 3)


def test_a_generic_processor_gets_narrow_vectors():
    script = "from qhcli.runtime.lanes import lane_count; print(lane_count('float32'))"
    settings = os.environ | {"NUMBA_CPU_NAME": "generic"}
    command = [sys.executable, "-c", script]
    assert int(subprocess.check_output(command, env=settings, cwd=cache._PACKAGE_PARENT)) == 8
