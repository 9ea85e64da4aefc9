"""A job makes one output. It holds only paths and settings, so it can go to another machine."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from qhcli.cli.console import Say, explain
from qhcli.cli.options import SharedOptions
from qhcli.cli.outputs import Output
from qhcli.files.depth import describe_depth
from qhcli.files.errors import FileError
from qhcli.files.picture import Page
from qhcli.files.reading import find_pages
from qhcli.files.writing import Writer
from qhcli.runtime.threads import Progress


@dataclass(frozen=True)
class Outcome:
    seconds: float = 0.0
    noise: float | None = None
    error: str | None = None


@dataclass(frozen=True)
class Job(ABC):
    inputs: tuple[Path, ...]
    output: Output
    options: SharedOptions
    method: str

    @abstractmethod
    def run(self, say: Say, progress: Progress) -> float | None:
        """Make the output. Returns the noise that was removed, if any, on the 0-255 scale."""

    @property
    def destinations(self) -> list[Path]:
        return [self.output.path]

    def attempt(self, say: Say, progress: Progress) -> Outcome:
        """Run, and fail alone."""
        start = time.perf_counter()
        try:
            noise = self.run(say, progress)
        except Exception as error:
            culprit = "" if isinstance(error, FileError) else f"{self.inputs[0]}: "
            return Outcome(time.perf_counter() - start, error=culprit + explain(error))
        return Outcome(time.perf_counter() - start, noise)

    def with_paths(self, change: Callable[[Path], Path]) -> Self:
        output = replace(self.output, path=change(self.output.path))
        return replace(self, inputs=tuple(map(change, self.inputs)), output=output)

    def writer(self, sizes: list[tuple[int, int]], say: Say) -> Writer:
        path, format, options = self.output.path, self.output.format, self.options
        return Writer(
            path, format, sizes, lambda text: say("warning", text), options.dtype, options.quality
        )


def open_input(path: Path, max_pixels: float, say: Say) -> list[Page]:
    """A file's pages, after saying what is odd about them."""
    pages = find_pages(path, max_pixels)
    for warning in dict.fromkeys(text for page in pages for text in page.header.warnings):
        say("warning", f"{path}: {warning}")
    first, (width, height) = pages[0], pages[0].size
    model = {1: "grey", 3: "RGB", 4: "CMYK"}[first.header.channels]
    kind = f"{describe_depth(first.header.dtype)} {model} {first.format.name}"
    count = f", {len(pages)} pages" if len(pages) > 1 else ""
    say("detail", f"{path}: {width}x{height}, {kind}{count}")
    return pages
