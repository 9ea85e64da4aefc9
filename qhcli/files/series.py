"""Pages that are to be used together, brought to one size, depth and colour model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qhcli.files.depth import rescale
from qhcli.files.errors import FileError
from qhcli.files.formats import MOST_FRAMES
from qhcli.files.metadata.carrying import upright
from qhcli.files.metadata.profiles import same_profile
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Page, Picture, Warn
from qhcli.files.reading import read_page


class Series:
    """Pages of one size, with the richest depth among them, and with colour if any has it."""

    def __init__(self, pages: Sequence[Page], warn: Warn) -> None:
        self.pages, self.warn = pages, warn
        if len(pages) > MOST_FRAMES:
            cause = f"{len(pages):,} frames are over the limit of {MOST_FRAMES:,}"
            raise FileError(pages[0].path, cause)
        dtypes = {page.header.dtype for page in pages}
        richest = np.result_type(*dtypes)
        is_mixed = richest.kind == "i" and richest.name not in dtypes  # signed with unsigned
        self.dtype = "float32" if is_mixed else richest.name
        self._in_colour = [page for page in pages if page.header.channels > 1]
        for index, page in enumerate(pages):
            if page.size != pages[0].size:
                sizes = "{}x{}, but {} is {}x{}".format(*page.size, self.names()[0], *pages[0].size)
                raise FileError(self.names()[index], f"the sizes differ: it is {sizes}")

    def names(self) -> list[str]:
        """What a message calls each page."""
        paged = {page.path for page in self.pages if page.header.index}
        return [
            f"{x.path} (page {x.header.index + 1})" if x.path in paged else str(x.path)
            for x in self.pages
        ]

    def conformed(self, picture: Picture) -> Picture:
        """One page's picture, at the depth and with the colour of them all."""
        white = picture.encoding.white
        if picture.encoding.has_blanks and picture.encoding.dtype == self.dtype:
            return picture
        pixels = rescale(picture.pixels, white, self.dtype)
        if self._in_colour and pixels.ndim == 2:
            pixels = np.dstack([pixels] * 3)
        alpha = None if picture.alpha is None else rescale(picture.alpha, white, self.dtype)
        if pixels is picture.pixels and white > 1:
            return picture
        return Picture(pixels, alpha, picture.metadata)

    def metadata(self, index: int) -> Metadata:
        """One page's metadata, with a profile that suits the pixels that `conformed` gives."""
        page = self.pages[index]
        metadata = self.own_metadata(page)
        first = next(each for each in self.pages if each.path == page.path)
        if first is not page:  # many programs describe a file on its first page only
            metadata = metadata.over(self.own_metadata(first))
        if metadata.hyperstack and page.header.position:
            plane = metadata.hyperstack.only([page.header.position])
            metadata = replace(metadata, hyperstack=plane)
        if self._in_colour and page.header.channels == 1:
            return replace(metadata, profile=self.own_metadata(self._in_colour[0]).profile)
        return metadata

    def odd_profile(self) -> tuple[Page, Page] | None:
        """Two pages whose colour profiles differ, if there are any."""
        first, *others = self._in_colour or self.pages
        for page in others:
            profile = page.header.metadata.profile
            is_inherited = not profile and page.header.index
            if not is_inherited and not same_profile(first.header.metadata.profile, profile):
                return first, page
        return None

    def own_metadata(self, page: Page) -> Metadata:
        """A page's metadata, as `read_page` would give it."""
        if page.header.channels == 4:  # only the conversion can tell which profile its result is in
            return read_page(page, self.warn).metadata
        return upright(page.header.metadata)


def frames_among(pages: list[Page]) -> list[Page]:
    """One file's pages, less the small copies that their writer did not mark as thumbnails."""
    places = [page.header.position for page in pages if page.header.position]
    if any(each.depth for each in places) and any(each.image for each in places):
        return pages  # several stacks, which may differ in size
    width, height = max(pages, key=lambda page: page.area).size

    def is_thumbnail(page: Page) -> bool:
        return 2 * page.size[0] <= width + 1 and 2 * page.size[1] <= height + 1

    return [page for page in pages if page.size == (width, height) or not is_thumbnail(page)]
