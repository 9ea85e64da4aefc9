"""What a batch of jobs reports to, and how a failure becomes one line."""

from contextlib import AbstractContextManager
from threading import Lock
from typing import Any, Protocol

from qhcli.api.messages import Level, Say
from qhcli.files.errors import FileError, one_line


class UsageError(ValueError):
    """The command line is at fault, and not a file."""


class Reporter(Protocol):
    """Takes a batch's messages, results and progress, from any thread."""

    def say(self, level: Level, message: str) -> None: ...

    def result(self, line: str) -> None: ...

    def result_json(self, record: dict[str, Any]) -> None: ...

    def bar(self, total: float) -> AbstractContextManager[None]: ...

    def advance(self, amount: float, stage: str) -> None: ...


def without_repeats(say: Say) -> Say:
    """Pass each message on only once: a frame is decoded several times, with the same warnings."""
    said: set[str] = set()
    lock = Lock()

    def say_once(level: Level, message: str) -> None:
        with lock:
            is_new = message not in said
            said.add(message)
        if is_new:
            say(level, message)

    return say_once


def explain(error: BaseException) -> str:
    """One line of text for any exception. Our own are ValueErrors, already in plain words."""
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, FileError):  # the name must stay as it is
        return str(error)
    if isinstance(error, ValueError | OSError):
        return one_line(error)
    return f"unexpected {type(error).__name__}: {one_line(error)}"
