"""All that the user sees: results on standard output, messages and the bar on standard error."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import RLock
from typing import Any, TextIO

from qhcli.api.messages import Level
from qhcli.files.errors import printable

_BAR_FORMAT = "{percentage:3.0f}%|{bar:20}| {elapsed} gone, {remaining} left  {desc}"


class Console:
    """Prints messages and results without garbling the bar. It is safe to use from any thread."""

    def __init__(self) -> None:
        self.quiet = False
        self.verbose = False
        self._bar: Any = None
        self._lock = RLock()
        self._results = sys.stdout  # taken now, since a decoder's prints are diverted later

    def say(self, level: Level, message: str) -> None:
        with suppress(OSError):  # a log that cannot be written is no reason to lose a batch
            if level in ("error", "warning"):
                self._print(f"qhosvd: {level}: {message}", sys.stderr)
            elif not self.quiet and (level == "note" or self.verbose):
                self._print(message, sys.stderr)

    def result(self, line: str) -> None:
        self._print(line, self._results)

    def result_json(self, record: dict[str, Any]) -> None:
        self.result(json.dumps(record, allow_nan=False))

    @contextmanager
    def bar(self, total: float) -> Iterator[None]:
        """Show a bar, on a terminal only, for `advance` to move."""
        if self.quiet or not sys.stderr.isatty():
            yield
            return
        from tqdm import tqdm

        tqdm.set_lock(self._lock)  # tqdm's own lock is a semaphore, which `os._exit` would leak
        settings = {"leave": False, "dynamic_ncols": True, "smoothing": 0, "miniters": 0}
        with tqdm(total=total, bar_format=_BAR_FORMAT, **settings) as self._bar:
            try:
                yield
            finally:
                self._bar = None

    def advance(self, amount: float, stage: str) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.set_description_str(printable(stage), refresh=False)
                self._bar.update(min(amount, self._bar.total - self._bar.n))

    def _print(self, line: str, stream: TextIO) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.clear()
            print(printable(line), file=stream, flush=True)
            if self._bar is not None:
                self._bar.refresh()
