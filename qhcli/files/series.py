"""Pages that are to be used together, brought to one size, depth and colour model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qhcli.files.depth import rescale
from qhcli.files.errors import FileError, blaming
from qhcli.files.formats import MOST_FRAMES
from qhcli.files.metadata.carrying import upright
from qhcli.files.metadata.profiles import converted, describes, same_profile, srgb_profile
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Page, Picture, Warn
from qhcli.files.reading import read_page


class Series:
    """Pages of one size, with the richest depth among them, and with colour if any has it."""

    def __init__(self, pages: Sequence[Page], warn: Warn, model: Page | None = None) -> None:
        """All get the colour profile of the `model`, or else of the middle page."""
        self.pages, self.warn = pages, warn
        if len(pages) > MOST_FRAMES:
            cause = f"{len(pages):,} frames are over the limit of {MOST_FRAMES:,}"
            raise FileError(pages[0].path, cause)
        dtypes = {page.header.dtype for page in pages}
        richest = np.result_type(*dtypes)
        is_mixed = richest.kind == "i" and richest.name not in dtypes  # signed with unsigned
        self.dtype = "float32" if is_mixed else richest.name
        self._in_colour = [page for page in pages if page.header.channels > 1]
        self._firsts = {page.path: page for page in reversed(pages)}
        richest_pages = self._in_colour or pages
        is_usable = any(page is model for page in richest_pages)
        self._model = model if model and is_usable else richest_pages[len(richest_pages) // 2]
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

    def recoloured(self, page: Page, picture: Picture) -> Picture:
        """A page's picture, in the colour profile of them all."""
        if not (profiles := self._conversion(page)):
            return picture
        with blaming(page.path, f"be converted to the colour profile of {self._model.path}"):
            return replace(picture, pixels=converted(picture.pixels, *profiles))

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
        first = self._firsts[page.path]
        if first is not page:  # many programs describe a file on its first page only
            metadata = metadata.over(self.own_metadata(first))
        if metadata.hyperstack and page.header.position:
            plane = metadata.hyperstack.only([page.header.position])
            metadata = replace(metadata, hyperstack=plane)
        if (self._in_colour and page.header.channels == 1) or self._conversion(page):
            return replace(metadata, profile=self._profile_of(self._model))
        return metadata

    def odd_profile(self) -> tuple[Page, Page] | None:
        """Two pages whose colours may differ, but that cannot be converted, if there are any.

        A page with no profile may be in sRGB, or may only have lost its profile.
        """
        wanted = self._profile_of(self._model)
        for page in self._in_colour or self.pages:
            if not (self._conversion(page) or same_profile(self._profile_of(page), wanted)):
                return self._model, page
        return None

    def _conversion(self, page: Page) -> tuple[bytes, bytes] | None:
        """The profiles from which and to which a page must be converted, if it must."""
        source = self._profile_of(page)
        target = self._profile_of(self._model)
        are_fit = all(describes(each, page.header.channels) for each in (source, target))
        if source and target and are_fit and not same_profile(source, target):
            return source, target
        return None

    def _profile_of(self, page: Page) -> bytes | None:
        """Many programs give a file's profile on its first page only."""
        if page.header.channels == 4:
            return page.header.metadata.profile and srgb_profile()
        return page.header.metadata.profile or self._firsts[page.path].header.metadata.profile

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
