"""A job makes one output. It holds only paths and settings, so it can go to another machine."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, Self

from qhcli.api.exporting import NOT_RAW, Exporter
from qhcli.api.messages import Say, warner
from qhcli.files.atomic import check_writable
from qhcli.files.errors import FileError
from qhcli.files.formats import DNG, RAW
from qhcli.files.reading import identify
from qhcli.files.writing import Writer
from qhcli.jobs.messages import explain, without_repeats
from qhcli.jobs.outputs import Output
from qhcli.jobs.settings import SharedOptions
from qhcli.runtime.progress import Progress


class MethodOptions(Protocol):
    @property
    def method(self) -> str: ...


@dataclass(frozen=True)
class Outcome:
    seconds: float = 0.0
    noise: float | None = None
    error: str | None = None


@dataclass(frozen=True)
class Job(ABC):
    inputs: tuple[Path, ...]
    output: Output
    shared: SharedOptions
    options: MethodOptions
    report: Path | None = field(default=None, kw_only=True)

    @abstractmethod
    def run(self, say: Say, progress: Progress) -> float | None:
        """Make the output. Returns the noise that was removed, if any, on the 0-255 scale."""

    @property
    def destinations(self) -> list[Path]:
        return [self.output.path, self.report] if self.report else [self.output.path]

    def attempt(self, say: Say, progress: Progress) -> Outcome:
        """Run the job. An error goes into the outcome, so that the other jobs of a batch go on."""
        start = time.perf_counter()
        try:
            noise = self.run(without_repeats(say), progress)
        except Exception as error:
            culprit = "" if isinstance(error, FileError) else f"{self.inputs[0]}: "
            return Outcome(time.perf_counter() - start, error=culprit + explain(error))
        return Outcome(time.perf_counter() - start, noise)

    def with_paths(self, change: Callable[[Path], Path]) -> Self:
        """The same job with each of its paths changed, as for a worker in another folder."""

        def changed(value: Any) -> Any:
            if isinstance(value, Output):
                return replace(value, path=change(value.path))
            if isinstance(value, tuple):
                return tuple(map(changed, value))
            return change(value) if isinstance(value, Path) else value

        return replace(self, **{name: changed(value) for name, value in vars(self).items()})

    def writer(self, sizes: list[tuple[int, int]], say: Say) -> Writer:
        """The writer of this job's output. What could not be written is refused now."""
        if self.output.format == DNG and identify(self.inputs[0]) != RAW:
            raise FileError(self.inputs[0], NOT_RAW)
        if self.report:
            check_writable(self.report)
        path, format, shared = self.output.path, self.output.format, self.shared
        return Exporter(path, format, sizes, warner(say), shared.dtype, shared.quality)
