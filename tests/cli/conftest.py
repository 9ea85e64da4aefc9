import json
from dataclasses import dataclass

import pytest

from qhcli.cli.app import run
from qhcli.runtime.threads import set_thread_count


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
