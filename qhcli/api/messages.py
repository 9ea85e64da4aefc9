"""Notes and warnings for the user, whether that is a terminal or a Python caller."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

Level = Literal["error", "warning", "note", "detail"]
Say = Callable[[Level, str], None]

_NAMED = 3


def warner(say: Say) -> Callable[[str], None]:
    return lambda text: say("warning", text)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def some_of(paths: Sequence[Path | str]) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(paths) - _NAMED} more" if len(paths) > _NAMED else ""
    return ", ".join(map(str, paths[:_NAMED])) + more


@contextmanager
def python_warnings() -> Iterator[Say]:
    """Collect a public function's warnings, and raise each once in the caller's thread."""
    said: list[tuple[Level, str]] = []
    try:
        yield lambda level, text: said.append((level, text))
    finally:
        for level, text in dict.fromkeys(said):
            if level == "warning":
                warnings.warn(text, stacklevel=5)  # past contextlib, the function and `public`
