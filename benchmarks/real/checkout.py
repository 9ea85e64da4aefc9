"""A checkout of this project, run in a process of its own, with its results kept on disk."""

import os
import pickle
import shutil
import subprocess
import sys
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from threading import Lock
from typing import Any, Self

import numpy as np

from benchmarks.harness import digest_of
from qhcli.runtime.pixels import Array

_WORKER = Path(__file__).with_name("worker.py")


class Failure(Exception):
    """The checkout raised an exception."""


class Checkout:
    def __init__(self, root: Path, store: Path) -> None:
        """Results are kept in `store`, until the code under `root` changes."""
        self._folder = store / digest_of(root / "qhcli")
        if not self._folder.exists():
            shutil.rmtree(store, ignore_errors=True)
            self._folder.mkdir(parents=True)
        self._turn = Lock()
        self._worker = subprocess.Popen(
            [sys.executable, "-P", _WORKER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": str(root.resolve())},
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._worker.kill()
        self._worker.communicate()

    def result(self, call: str, source: Any, **options: Any) -> Array:
        """What the worker's function named `call` makes of `source`."""
        request = pickle.dumps((call, source, options))
        path = self._folder / f"{sha256(request).hexdigest()[:20]}.npy"
        with suppress(OSError, ValueError, EOFError):  # absent, or cut short
            return np.load(path)
        with self._turn:
            self._worker.stdin.write(request)
            self._worker.stdin.flush()
            answer = pickle.load(self._worker.stdout)
        if isinstance(answer, str):
            raise Failure(answer)
        np.save(path, answer)
        return answer
