import json
import os
from dataclasses import dataclass
from pathlib import Path

# As in the command: the threads of BLAS only get in the way of ours.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

from qhcli.cli.app import run
from qhcli.runtime.host import OWNS_PROCESS
from qhcli.runtime.threads import set_thread_count

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def dataset():
    """Gives the folder of a public image set by name, or skips the test."""

    def find(name):
        root = os.environ.get("QHOSVD_DATA")
        if not root or not Path(root, name).exists():
            pytest.skip(f"needs the {name} images under QHOSVD_DATA: see datasets.md")
        return Path(root, name)

    return find


@pytest.fixture
def as_command():
    """Lets the decoders take over the standard streams, as they do in the command's process."""
    OWNS_PROCESS.set()
    yield
    OWNS_PROCESS.clear()


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]

    @property
    def complaints(self):
        return [line for line in self.err.splitlines() if line.startswith("qhosvd:")]


@pytest.fixture
def qhosvd(tmp_path, monkeypatch, capfd):
    """Runs a command line in this process, in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more, code=0):
        result = Result(run([*line.split(), *more]), *capfd.readouterr())
        assert result.code == code, result.err
        return result

    yield call
    set_thread_count(None)
