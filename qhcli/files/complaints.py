"""What decoders say about a file, caught so that it reaches the user under the file's name.

Libraries complain to a log, in a Python warning, or on descriptor 2. All three belong to the whole
process, so a complaint goes to whoever is listening in the thread that made it.
"""

import logging
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout, suppress
from contextvars import ContextVar
from threading import Lock
from typing import Any

_LIBRARIES = ("imagecodecs", "imageio", "PIL", "pillow_heif", "rawpy", "tifffile")
# About the way that a library is called, or about tags and chunks, which we read for ourselves.
_IRRELEVANT = re.compile(
    r"Interlace handling|PNG warning: (?!tRNS)[a-z]\w{3}: |TiffTag|Unknown field|Corrupt EXIF"
)
_SHOWN = 3

_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)
_hooks_lock, _descriptor_lock = Lock(), Lock()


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
    _set_hooks()
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)


def summary(heard: list[str]) -> tuple[str, ...]:
    """The complaints as one warning at most, since a decoder may complain of every row."""
    more = [f"and {len(heard) - _SHOWN} more"] if len(heard) > _SHOWN else []
    return ("; ".join(heard[:_SHOWN] + more),) if heard else ()


@contextmanager
def overhearing_c() -> Iterator[None]:
    """Relay what C code prints within the block, which only one thread at a time can be in."""
    if os.name != "posix":  # there it goes straight to the user's terminal
        yield
        return
    with _descriptor_lock:
        (reading, writing), original = os.pipe(), os.dup(2)
        os.set_blocking(writing, False)  # what does not fit in the pipe is dropped
        os.dup2(writing, 2)
        os.close(writing)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)
            with os.fdopen(reading, errors="replace") as pipe:
                # By their form, "who: what", since a cluster worker's log comes this way too.
                for line in re.findall(r"^[\w ]+: .*", pipe.read(), re.MULTILINE):
                    relay(line.removeprefix("unknown file: "))


def overhearing_prints() -> AbstractContextManager[object]:
    """Within `overhearing_c`: relay what this thread prints, which would land among our results."""
    return redirect_stdout(_PrintListener())


class _PrintListener:
    def __init__(self) -> None:
        self._stream = sys.stdout

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if _heard.get() is None:
            return self._stream.write(text)
        if text.strip():
            relay(text)
        return len(text)

    def flush(self) -> None:
        self._stream.flush()


class _LogListener(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(TypeError, ValueError):
            relay(record.getMessage())


class _WarningListener:
    def __init__(self) -> None:
        self._show = warnings.showwarning

    def __call__(self, message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if _heard.get() is None:
            self._show(message, category, *rest)
        elif category is UserWarning:  # the other kinds are for programmers
            relay(str(message))


_LOG_LISTENER = _LogListener(logging.WARNING)


def _set_hooks() -> None:
    with _hooks_lock:
        if not isinstance(warnings.showwarning, _WarningListener):
            warnings.showwarning = _WarningListener()  # type: ignore[assignment]
            modules = "|".join([*_LIBRARIES, r"qhcli\.files"])
            warnings.filterwarnings("always", category=UserWarning, module=modules)
            for name in _LIBRARIES:
                logging.getLogger(name).addHandler(_LOG_LISTENER)
