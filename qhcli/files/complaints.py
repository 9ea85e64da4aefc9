"""What decoders say about a file, caught so that it reaches the user under the file's name.

A complaint goes to whoever is listening in the thread that made it. What a decoder prints is
caught only by the command, since descriptor 2 is shared by all the threads of a process.
"""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from io import StringIO
from threading import Lock

from qhcli.runtime.host import OWNS_PROCESS, Borrowed

_LOGGERS = logging.getLogger("imagecodecs"), logging.getLogger("tifffile")
# About the way that a library is called, or about tags and chunks, which we read for ourselves.
_IRRELEVANT = re.compile(
    r"Interlace handling|PNG warning: (?!tRNS)[a-z]\w{3}: |TiffTag|Unknown field"
)
_SHOWN = 3

_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)
_descriptor_lock = Lock()


def complain(text: str) -> None:
    """Say, in our own words, what is wrong with the file that this thread is reading."""
    if (heard := _heard.get()) is not None and text not in heard:
        heard.append(text)


def relay(text: str) -> None:
    """Pass on a library's words."""
    if not _IRRELEVANT.search(text):
        words = " ".join(re.sub(r"<tifffile\.[^>]*>", "", text).split())
        complain(f'it may be damaged, as the decoder says "{words}"')


@contextmanager
def listening() -> Iterator[list[str]]:
    """Gives a list, which fills with the complaints that this thread makes within the block."""
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        with _DIVERTED_LOGS:
            yield heard
    finally:
        _heard.reset(token)


def summary(heard: list[str]) -> tuple[str, ...]:
    """The complaints as one warning at most, since a decoder may complain of every row."""
    more = [f"and {len(heard) - _SHOWN} more"] if len(heard) > _SHOWN else []
    return ("; ".join(heard[:_SHOWN] + more),) if heard else ()


@contextmanager
def overhearing() -> Iterator[None]:
    """In the command, relay what is printed within the block. Threads take turns in it."""
    if not OWNS_PROCESS.is_set() or os.name != "posix":
        yield
        return
    with _descriptor_lock, redirect_stdout(StringIO()) as printed:
        reading, writing = os.pipe()
        original = os.dup(2)
        os.set_blocking(writing, False)  # what does not fit in the pipe is dropped
        os.dup2(writing, 2)
        os.close(writing)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)
            with os.fdopen(reading, errors="replace") as pipe:
                for line in re.findall(r"\S.*", pipe.read() + printed.getvalue()):
                    relay(line.removeprefix("unknown file: "))


def _is_for_the_host(record: logging.LogRecord) -> bool:
    """A filter for logs, which relays the warnings of listening threads and passes all else."""
    if _heard.get() is None or record.levelno < logging.WARNING:
        return True
    relay(record.getMessage())
    return False


@contextmanager
def _diverting_logs() -> Iterator[None]:
    for logger in _LOGGERS:
        logger.addFilter(_is_for_the_host)
    yield
    for logger in _LOGGERS:
        logger.removeFilter(_is_for_the_host)


_DIVERTED_LOGS = Borrowed(_diverting_logs)
