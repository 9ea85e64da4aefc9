"""The frames that are merged into a page: a burst, or a file and its neighbours in a folder."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from qhcli.api.inputs import pages_of
from qhcli.api.scenes import index_of
from qhcli.files.errors import FileError
from qhcli.files.picture import Page, Warn
from qhcli.files.series import Series

NO_NEIGHBOUR = "{}: no neighbour has its size and depth, so it is denoised alone"


class Source(NamedTuple):
    series: Series
    reference: int | None
    """The index of the frame whose moment the page shows; None leaves that to the merge."""

    @property
    def page(self) -> Page:
        """A page that has the size of the frames."""
        return self.series.pages[self.reference or 0]


def bursts(scenes: list[list[Series]], reference: Path | None) -> list[Source]:
    """A source for each channel and depth of a microscope's file, all showing one moment."""
    sources = [Source(x, index_of(reference, x.pages)) for scene in scenes for x in scene]
    if len(sources) == 1:
        return sources
    return [Source(x, len(x.pages) // 2 if index is None else index) for x, index in sources]


def time_lapse(page: Page, paths: Sequence[Path], max_pixels: float, warn: Warn) -> Source:
    """A file's only page, with those of its neighbours at `paths` that are of the same kind."""
    pages = [page]
    for path in paths:
        with suppress(FileError):  # which its own job will report
            pages += [x for x in pages_of(path, max_pixels)[:1] if kind_of(x) == kind_of(page)]
    if len(pages) == 1:
        warn(NO_NEIGHBOUR.format(page.path))
    return Source(Series(pages, warn), 0)


def kind_of(page: Page) -> Hashable:
    return page.size, page.header.dtype, page.header.channels
