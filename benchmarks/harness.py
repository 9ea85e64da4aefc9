"""What all suites share: kept results, tables, plots, and skipping what is missing."""

import hashlib
import json
import os
import platform
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import qhcli
from benchmarks.data import Missing

FOLDER = Path("build/benchmarks")


def kept(key: str, compute: Callable[..., Any], *arguments: Any, peer: str = "") -> Any:
    """`compute(*arguments)`, from an earlier run if that had the same code, or the same `peer`.

    This is what makes a suite resumable. Times that are compared belong under one key, so that
    they always come from one run.
    """
    path = FOLDER / "kept" / (peer or _code_digest()) / (re.sub(r"\W+", "-", key) + ".json")
    with suppress(OSError, ValueError):  # absent, or cut short
        return json.loads(path.read_text())
    value = compute(*arguments)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(value))
    return value


class Report:
    """A suite's tables and plots, written as NAME.md and NAME.png when the suite ends."""

    def __init__(self, name: str) -> None:
        self._name, self._lines = name, list[str]()
        self._figure = Figure(layout="constrained")

    def __enter__(self) -> Self:
        self.say(f"# {self._name}\n\n{_machine()}")
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> bool:
        if isinstance(error, Missing):
            self.say(f"Skipped {error}")
        FOLDER.mkdir(parents=True, exist_ok=True)
        (FOLDER / f"{self._name}.md").write_text("\n\n".join(self._lines) + "\n", encoding="utf-8")
        if panels := self._figure.axes:
            grid = self._figure.add_gridspec(1, len(panels))
            for index, axes in enumerate(panels):
                axes.set_subplotspec(grid[index])
            self._figure.set_size_inches(4.2 * len(panels), 3.6)
            self._figure.savefig(FOLDER / f"{self._name}.png", dpi=90)
        return isinstance(error, Missing)

    @contextmanager
    def if_present(self) -> Iterator[None]:
        """Skip the block, by name, if it needs a data set or a peer that is missing."""
        try:
            yield
        except Missing as error:
            self.say(f"Skipped {error}")

    def say(self, text: str) -> None:
        if text not in self._lines:
            self._lines.append(text)
            print(text, end="\n\n", flush=True)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [f"| {' | '.join(map(str, row))} |" for row in [header, *rows]]
        lines.insert(1, "|---" * len(header) + "|")
        self.say("\n".join(lines))

    def panel(self, title: str, x: str = "", y: str = "") -> Axes:
        """One more panel of the suite's plot."""
        axes = self._figure.add_subplot(title=title, xlabel=x, ylabel=y)
        axes.spines[["top", "right"]].set_visible(False)
        return axes

    def bars(self, title: str, unit: str, values: dict[str, float]) -> None:
        axes = self.panel(title, x=unit)
        axes.bar_label(
            axes.barh([name.replace("`", "") for name in values], list(values.values())),
            fmt="%.4g",
            padding=2,
        )
        axes.invert_yaxis()


def digest_of(*folders: Path) -> str:
    """A name for the code and the weights in these folders."""
    sources = sorted(p for f in folders for p in f.rglob("*") if p.suffix in (".py", ".onnx"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]


@cache
def _code_digest() -> str:
    return digest_of(Path(qhcli.__file__).parent, Path(__file__).parent)


def _machine() -> str:
    processor = platform.processor()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"
