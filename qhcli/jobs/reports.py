"""Writing a report once the output is safe, and the command lines that it suggests."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from pathlib import Path

from qhcli.files.atomic import replacing
from qhcli.files.errors import blaming, printable


def write_page(path: Path, page: str) -> None:
    with blaming(path, "be written"), replacing(path) as file:
        file.write(page.encode(errors="backslashreplace"))


def flags(settings: Mapping[str, object]) -> list[str]:
    """The words that give these settings on a command line. None and False need none."""
    words = []
    for name, value in settings.items():
        if value is not None and value is not False:
            words.append(f"--{name.replace('_', '-')}")
            words += [] if value is True else [str(value).removesuffix(".0")]
    return words


def command_line(*words: str | Path) -> str:
    """Join these words into a command, quoted for this system's shell."""
    texts = [
        f".{os.sep}{word}" if isinstance(word, Path) and str(word).startswith("-") else str(word)
        for word in words
    ]
    return subprocess.list2cmdline(texts) if os.name == "nt" else " ".join(map(_quoted, texts))


def _quoted(word: str) -> str:
    if printable(word) == word:
        return shlex.quote(word)
    # Characters that a page cannot show are written as byte escapes, which the shell understands.
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"
