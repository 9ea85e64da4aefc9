"""Pages that are to be used together, brought to one size, depth and colour model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qhcli.files.depth import rescale, white_of
from qhcli.files.errors import FileError
from qhcli.files.metadata.profiles import same_profile
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Page, Picture
from qhcli.files.reading import read_page


class Series:
    """Reads any of its pages at the richest depth among them, and in colour if any has colour."""

    def __init__(self, pages: Sequence[Page]) -> None:
        self.pages = pages
        self.dtype = np.result_type(*{page.header.dtype for page in pages}).name
        self._in_colour = [page for page in pages if page.header.channels > 1]
        for index, page in enumerate(pages):
            if page.size != pages[0].size:
                sizes = f"{_size(page)}, but {self.name(0)} is {_size(pages[0])}"
                raise FileError(self.name(index), f"the sizes differ: it is {sizes}")

    def name(self, index: int) -> str:
        page = self.pages[index]
        has_siblings = len({each.header.index for each in self.pages if each.path == page.path}) > 1
        return f"{page.path} (page {page.header.index + 1})" if has_siblings else str(page.path)

    def read(self, index: int) -> Picture:
        picture = read_page(self.pages[index])
        white = white_of(picture.pixels.dtype)
        pixels = rescale(picture.pixels, white, self.dtype)
        if self._in_colour and pixels.ndim == 2:
            pixels = np.dstack([pixels] * 3)
        alpha = None if picture.alpha is None else rescale(picture.alpha, white, self.dtype)
        return Picture(pixels, alpha, picture.metadata)

    def metadata(self, index: int) -> Metadata:
        """That of one page, with a profile that suits the pixels that `read` gives."""
        page = self.pages[index]
        if self._in_colour and page.header.channels == 1:
            return replace(metadata_of(page), profile=metadata_of(self._in_colour[0]).profile)
        return metadata_of(page)

    def odd_profile(self) -> tuple[Page, Page] | None:
        """Two pages whose colour profiles differ, if there are any."""
        first, *others = self._in_colour or self.pages
        for page in others:
            if not same_profile(first.header.metadata.profile, page.header.metadata.profile):
                return first, page
        return None


def metadata_of(page: Page) -> Metadata:
    # Only the conversion from CMYK can tell which profile its result is in.
    return read_page(page).metadata if page.header.channels == 4 else page.header.metadata.upright()


def frames_among(pages: list[Page]) -> list[Page]:
    """One file's pages, less the small copies that their writer did not mark as thumbnails."""
    width, height = max(pages, key=lambda page: page.area).size

    def is_thumbnail(page: Page) -> bool:
        return 2 * page.size[0] <= width + 1 and 2 * page.size[1] <= height + 1

    frames = [page for page in pages if page.size == (width, height) or not is_thumbnail(page)]
    if len(frames) > 1 and pages[0].header.interleaved:
        raise FileError(
            pages[0].path, "its pages mix depths with channels or times; save one stack for each"
        )
    return frames


def _size(page: Page) -> str:
    return "{}x{}".format(*page.size)
