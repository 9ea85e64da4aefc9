"""Gathering what a job's report tells, and writing the page once the output is safe."""

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from qhcli.files.atomic import replacing
from qhcli.files.errors import blaming, printable
from qhcli.files.series import Series
from qhcli.fusion.pipeline import Frame, Fused
from qhcli.fusion.stack.units import Units
from qhcli.jobs.channels import Frames
from qhcli.report.fusion import Fusion, fusion_page
from qhcli.report.sharpness import LARGE, Bands


class WatchedFrames(Sequence[Frame]):
    """Measures each frame as fusion reads it, so that the report need not decode them again."""

    def __init__(self, stack: Series) -> None:
        self.stack, self._frames = stack, Frames([stack])
        self.result: Fused | None = None
        self._bands: dict[int, Bands] = {}
        self._first: tuple[int, Frame, Units] | None = None

    @property
    def needs_depth(self) -> bool:
        """Of large frames that is slow, and the page's own coarse map has cells enough."""
        return self.stack.pages[0].area <= LARGE

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, index: int) -> Frame:  # type: ignore[override]
        if self._first is None:  # the reference as a rule, which fusion holds anyway
            frame = self._frames[index]
            self._first = index, frame, Units.of(frame.pixels)
        first, frame, units = self._first
        frame = frame if index == first else self._frames[index]
        if index not in self._bands:
            self._bands[index] = Bands.of(frame, units)
        return frame

    def page(self, title: str, summary: Mapping[str, str]) -> str:
        fused = self.result
        assert fused
        names = list(map(self.stack.name, range(len(self))))
        profile = self.stack.metadata(fused.reference).profile
        fusion = Fusion(fused, names, self.__getitem__, self._bands, profile)
        return fusion_page(fusion, title, summary)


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
    """Quoted for this system's shell."""
    texts = [
        f".{os.sep}{word}" if isinstance(word, Path) and str(word).startswith("-") else str(word)
        for word in words
    ]
    return subprocess.list2cmdline(texts) if os.name == "nt" else " ".join(map(_quoted, texts))


def _quoted(word: str) -> str:
    if printable(word) == word:
        return shlex.quote(word)
    # What a page cannot show as it is, the shell takes by its bytes.
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"
