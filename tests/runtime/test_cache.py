import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest

from qhcli.runtime import cache, jit, linking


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
    return not kernel._made.stats.cache_misses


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
    monkeypatch.setattr(jit, "_can_rebuild", lambda: False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(root))
    assert not fresh_run() and fresh_run()
    assert {path.suffix for path in stored(root)} == {".nbi", ".nbc"}


@pytest.mark.parametrize("fault", ["system", "symbol", "export", "module"])
def test_code_that_cannot_be_linked_is_loaded_by_numba(root, monkeypatch, fault):
    exported = linking.exported
    replacement = {
        "system": ("IS_AVAILABLE", False),
        "symbol": ("exported", lambda x: exported(x)._replace(needs=["no_such_function"])),
        "export": ("exported", lambda _: None),
        "module": ("_runtime", lambda: linking._extension("_no_such_module")),
    }
    monkeypatch.setattr(linking, *replacement[fault])
    assert not fresh_run() and fresh_run()


def test_arguments_of_other_types_get_other_code(root):
    kernel = jit.kernel(lambda values, pair=(0, 1): values[pair[0], pair[1]])
    table = np.arange(12.0).reshape(3, 4)
    frozen = np.broadcast_to(table, table.shape)
    for values in table, table.T, table[:, ::2], frozen, table.astype("u1"):
        assert kernel(values) == values[0, 1]
    assert kernel(table, pair=(np.int8(2), 3)) == 11
    assert len(stored(root)) == 6
    assert jit.kernel(lambda text: len(text))("other") == 5


_KERNELS = """
import sys
import numpy as np
from qhcli.runtime.jit import kernel
from qhcli.runtime.lanes import load, store

@kernel
def inner(values):
    if len(values) < 8:
        raise ValueError("too short")
    result = np.empty(8, np.float32)
    store(result, (0,), load(values, (0,)) * 2)
    return result

@kernel
def outer(values):
    return inner(values), values[1:]

@kernel
def late(value):
    return np.full(2, value)

values = np.arange(8, dtype=np.float32)
doubled, rest = outer(values)
assert (doubled == 2 * values).all() and doubled.dtype == np.float32 and rest[0] == 1
print("numba" in sys.modules)
if sys.argv[1:]:  # the compiler arrives while linked code and its arrays are in use
    assert late(3).sum() == 6 and (outer(values)[0] == doubled).all()
try:
    outer(values[:4])
except ValueError as error:
    print(error)
"""


@pytest.mark.skipif(not linking.IS_AVAILABLE, reason="only Numba loads kernels on this system")
def test_a_warm_run_does_not_import_numba(tmp_path):
    (script := tmp_path / "script.py").write_text(_KERNELS)
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(cache._PACKAGE_PARENT)}

    def run(*arguments):
        command = [sys.executable, script, *arguments]
        return subprocess.check_output(command, env=os.environ | settings, text=True)

    assert [run(), run("late")] == ["True\ntoo short\n", "False\ntoo short\n"]


def test_no_command_imports_the_compiler_before_it_needs_it():
    jobs = ", ".join(f"qhcli.jobs.{name}_job" for name in ("fuse", "denoise", "inpaint"))
    script = f"import sys, {jobs}, qhcli.jobs.running.batch; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=cache._PACKAGE_PARENT)
