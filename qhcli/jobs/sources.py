"""Which frames make each page of a denoising's output: one alone, a burst, or its neighbours."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from qhcli.api.inputs import open_input, pages_of
from qhcli.api.messages import Say, warner
from qhcli.api.scenes import index_of
from qhcli.files.errors import FileError
from qhcli.files.microscopy.stacks import sort_into_scenes
from qhcli.files.picture import Page
from qhcli.files.series import Series


class Source(NamedTuple):
    series: Series
    reference: int | None
    """The index of the frame whose moment the page shows; None leaves that to the merge."""

    @property
    def page(self) -> Page:
        """A page that has the size of the frames."""
        return self.series.pages[self.reference or 0]


def each_page(path: Path, max_pixels: float, say: Say) -> list[Source]:
    return [Source(Series([page], warner(say)), 0) for page in open_input(path, max_pixels, say)]


def bursts(scenes: list[list[Series]], reference: Path | None) -> list[Source]:
    """A source for each channel and depth of a microscope's file, all showing one moment."""
    sources = [Source(x, index_of(reference, x.pages)) for scene in scenes for x in scene]
    if len(sources) == 1:
        return sources
    return [Source(x, len(x.pages) // 2 if index is None else index) for x, index in sources]


def time_lapse(paths: Sequence[Path], neighbours: int, max_pixels: float, say: Say) -> list[Source]:
    """A source for each page of the first file. If it has one, the others are its neighbours."""
    warn, pages = warner(say), open_input(paths[0], max_pixels, say)
    if len(pages) == 1:
        windows = {id(pages[0]): [pages[0]]}
        for path in paths[1:]:
            with suppress(FileError):  # which its own job will report
                windows[id(pages[0])] += pages_of(path, max_pixels)[:1]
    else:
        windows = {
            id(page): stack[max(time - neighbours, 0) : time + neighbours + 1]
            for scene in sort_into_scenes(pages, warn, "time")
            for stack in scene
            for time, page in enumerate(stack)
        }

    def kind(page: Page) -> object:
        return page.size, page.header.dtype, page.header.channels

    def source(page: Page) -> Source:
        alike = [each for each in windows.get(id(page), [page]) if kind(each) == kind(page)]
        if len(alike) == 1:
            warn(f"{page.path}: no neighbour has its size and depth, so it is denoised alone")
        return Source(Series(alike, warn), [id(each) for each in alike].index(id(page)))

    return list(map(source, pages))
