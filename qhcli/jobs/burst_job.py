"""Denoising with the help of other frames: a burst into one picture, or a time-lapse into many."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from qhcli.bursts.pipeline import Merged
from qhcli.files.errors import FileError
from qhcli.files.metadata.record import Metadata
from qhcli.files.microscopy.stacks import flattened, sort_into_scenes
from qhcli.files.picture import Page
from qhcli.files.series import Series
from qhcli.jobs.denoise_job import DenoiseJob, Source
from qhcli.jobs.inputs import open_input, pages_of
from qhcli.jobs.messages import Level, Say, warner
from qhcli.jobs.stacks import Selection, index_of, open_scenes


@dataclass(frozen=True)
class BurstJob(DenoiseJob):
    frames: Selection | None
    reference: Path | None

    def with_paths(self, change: Callable[[Path], Path]) -> Self:
        return replace(
            super().with_paths(change), reference=self.reference and change(self.reference)
        )

    def _sources(self, say: Say) -> list[Source]:
        scenes = open_scenes(
            self.inputs, self.frames, self.reference, self.shared.max_pixels, "time", say
        )
        stacks = [stack for scene in scenes for stack in scene]
        if len(stacks) == 1:
            return [(stacks[0], index_of(self.reference, stacks[0].pages))]
        if self.options.crop:
            raise FileError(self.inputs[0], "--crop would give each of its pages another size")
        # All channels and depths must show one moment.
        indices = (index_of(self.reference, stack.pages) for stack in stacks)
        return [
            (x, len(x.pages) // 2 if i is None else i) for x, i in zip(stacks, indices, strict=True)
        ]

    def _metadata(self, sources: list[Source], stack: Series, reference: int) -> Metadata:
        first = reference if len(sources) == 1 else sources[0][1] or 0
        axes = flattened([each.pages for each, _ in sources], first, "time")
        return replace(stack.metadata(reference), hyperstack=axes)

    def _tell(self, stack: Series, merged: Merged, say: Say) -> None:
        super()._tell(stack, merged, say)
        is_expected = self.reference or merged.reference == len(stack.pages) // 2
        level: Level = "detail" if is_expected else "note"
        say(level, f"the reference frame is {stack.name(merged.reference)}")

    @property
    def _arguments(self) -> list[str | Path]:
        chosen: list[str | Path] = ["--reference", self.reference] if self.reference else []
        if self.frames:
            chosen.append("--frames=" + ":".join("" if x is None else str(x) for x in self.frames))
        return ["--burst", *self.inputs, *chosen]


@dataclass(frozen=True)
class TimeLapseJob(DenoiseJob):
    """The first input is denoised. A file of one page is helped by the other inputs."""

    neighbours: int

    def _sources(self, say: Say) -> list[Source]:
        warn, pages = warner(say), open_input(self.inputs[0], self.shared.max_pixels, say)
        if len(pages) == 1:
            stacks = [[pages[0]]]
            for path in self.inputs[1:]:
                with suppress(FileError):  # which its own job will report
                    stacks[0] += pages_of(path, self.shared.max_pixels)[:1]
            windows = {id(pages[0]): stacks[0]}
        else:
            stacks = [stack for scene in sort_into_scenes(pages, warn, "time") for stack in scene]
            windows = {
                id(page): stack[max(time - self.neighbours, 0) : time + self.neighbours + 1]
                for stack in stacks
                for time, page in enumerate(stack)
            }

        def source(page: Page) -> Source:
            kind = page.size, page.header.dtype, page.header.channels
            alike = [
                x
                for x in windows.get(id(page), [page])
                if (x.size, x.header.dtype, x.header.channels) == kind
            ]
            if len(alike) == 1:
                warn(f"{page.path}: no neighbour has its size and depth, so it is denoised alone")
            return Series(alike, warn), [id(each) for each in alike].index(id(page))

        return list(map(source, pages))

    def _tell(self, stack: Series, merged: Merged, say: Say) -> None:
        """A cut in a time-lapse is no fault."""
        super()._tell(stack, merged, lambda _, text: say("detail", text))

    @property
    def _arguments(self) -> list[str | Path]:
        return [self.inputs[0], "--neighbours", str(self.neighbours)]
