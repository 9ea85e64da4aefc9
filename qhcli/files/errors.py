"""Failures that name the file at fault."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path


class FileError(ValueError):
    """A file cannot be read, used or written. Its text is one line: `name: cause`."""

    def __init__(self, path: str | PathLike[str], cause: str) -> None:
        super().__init__(path, cause)  # both, so that it can be pickled for another process

    def __str__(self) -> str:
        return "{}: {}".format(*self.args)


class Unusable(ValueError):
    """A cause in plain words, from code that does not know the file's name."""


class Truncated(Unusable):
    def __init__(self) -> None:
        super().__init__("the file is truncated or damaged")


class Animated(Unusable):
    def __init__(self) -> None:
        super().__init__("it is an animation; save its frames as still images first")


class MissingExtra(Unusable):
    def __init__(self, purpose: str, extra: str) -> None:
        super().__init__(
            f"{purpose} needs the '{extra}' extra: run pip install 'qhosvd[{extra}]' "
            "in the environment where qhosvd is installed"
        )


@contextmanager
def blaming(path: Path, action: str) -> Iterator[None]:
    """Turn whatever goes wrong into a FileError: codecs raise every kind of exception."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Unusable as error:
        raise FileError(path, str(error)) from error
    except Exception as error:
        raise FileError(path, f"cannot {action}: {one_line(error)}") from error


def one_line(error: BaseException) -> str:
    """A library's complaint, without its line breaks or its error number."""
    return " ".join((getattr(error, "strerror", None) or str(error) or repr(error)).split())


def printable(text: str) -> str:
    """Text with escapes for the line breaks, terminal codes and stray bytes that names may hold."""
    return re.sub(
        "[\x00-\x1f\x7f-\x9f\udc80-\udcff]", lambda found: f"\\x{ord(found[0]) % 256:02x}", text
    )
