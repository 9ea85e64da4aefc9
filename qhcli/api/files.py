"""`qhcli.read` and `qhcli.write`."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from qhcli.api import public
from qhcli.api.exporting import Exporter
from qhcli.api.hyperstacks import bare_axes, joined, layout_of, positions_in, split
from qhcli.api.inputs import open_input
from qhcli.api.messages import python_warnings, warner
from qhcli.api.pictures import read_picture, with_all_digits
from qhcli.files.errors import FileError
from qhcli.files.formats import DEFAULT_MAX_PIXELS, DEPTHS, ENDINGS, format_to_write
from qhcli.files.metadata.hyperstack import Position
from qhcli.files.picture import Page, Picture, Warn
from qhcli.files.series import Series, frames_among
from qhcli.runtime.pixels import as_image


@public
def read(
    path: str | PathLike[str], *, page: int | None = None, max_pixels: float = DEFAULT_MAX_PIXELS
) -> Picture:
    """Read an image file, upright and at its own depth, with its alpha and its metadata.

    A RAW file gives its sensor's linear values as floats, demosaiced. `write` develops them,
    or keeps them as they are in a DNG. A microscope's file that names its axes gives the whole
    stack, with their letters in `axes`.

    Args:
        path: A file in any format that the commands read.
        page: For a multi-page TIFF or a clip: which page or frame, counted from 0.
        max_pixels: A larger image is refused before it is decoded.

    Raises:
        FileError: If the file is missing, damaged or unsupported, or if it has several pages with
            no axes and none is chosen. Its text names the file and the cause.
    """
    with python_warnings() as say:
        pages = open_input(Path(path), max_pixels, say)
        if page is None:
            pages = frames_among(pages)
            if len(pages) > 1:
                return _whole_stack(pages, max_pixels, warner(say))
        elif not -len(pages) <= page < len(pages):
            raise FileError(path, f"it has no page {page}: its last is {len(pages) - 1}")
        picture = read_picture(chosen := pages[page or 0], warner(say), finite=False)
        if len(pages) == 1:
            return picture
        ends = [pages[0], chosen] if pages[0].size == chosen.size else [chosen]
        return replace(picture, metadata=Series(ends, warner(say)).metadata(-1))


def _whole_stack(pages: list[Page], max_pixels: float, warn: Warn) -> Picture:
    layout = layout_of([page.header.position or Position() for page in pages])
    kinds = {(page.size, page.header.dtype, page.header.channels) for page in pages}
    if not layout or list(layout) == ["R"] or len(kinds) > 1:
        raise FileError(pages[0].path, f"it has {len(pages)} pages; choose one with page=")
    if (area := sum(page.area for page in pages)) > max_pixels:
        cause = f"its {area / 1e6:g} megapixels are over the limit of {max_pixels / 1e6:g}"
        raise FileError(pages[0].path, f"{cause}; raise max_pixels, or choose one with page=")
    planes = [read_picture(page, warn, finite=False) for page in pages]
    return joined(planes, layout, "".join(layout) + "YXS"[: planes[0].pixels.ndim])


@public
def write(
    picture: Picture | ArrayLike,
    path: str | PathLike[str],
    *,
    depth: int | str | None = None,
    quality: int | None = None,
) -> None:
    """Write a picture, whole or not at all, in the format that the name's ending asks for.

    An existing file is replaced. Whatever the format cannot hold is named in a warning.

    Args:
        picture: A `Picture`, or an array (H, W, 3) or (H, W). White is an integer type's largest
            value, and 1 for floats.
        path: Its ending sets the format.
        depth: 8, 16, "float" (white is 1) or "counts" (floats in the source's own units); by
            default that of the picture's source.
        quality: From 1 to 100, for JPEG and AVIF. It also makes WebP and JPEG XL lossy.

    Raises:
        FileError: If the file cannot be written.
    """
    if depth is not None and str(depth) not in DEPTHS:
        raise ValueError(f"depth must be one of {', '.join(DEPTHS)}, not {depth!r}")
    if quality is not None and quality not in range(1, 101):
        raise ValueError(f"quality must be a whole number from 1 to 100, not {quality!r}")
    if not (format := format_to_write(Path(path))):
        raise FileError(path, f"an output must be a file ending in one of {ENDINGS}")
    if not isinstance(picture, Picture):
        as_image(picture, finite=False)
        picture = Picture(np.asanyarray(picture))
    with python_warnings() as say:
        planes = _planes_of(picture, path, warner(say)) if picture.axes else [picture]
        sizes = [np.shape(plane.pixels)[1::-1] for plane in planes]
        writer = Exporter(Path(path), format, sizes, warner(say), DEPTHS.get(str(depth)), quality)
        writer.write(writer.fit(with_all_digits(plane)) for plane in planes)


def _planes_of(stack: Picture, path: str | PathLike[str], warn: Warn) -> list[Picture]:
    """The pages of a stack. Its description is kept only if it still has the same axes."""
    layout, planes = split(stack)
    hyperstack = stack.metadata.hyperstack
    if not hyperstack or list(hyperstack.planes) != positions_in(layout):
        if hyperstack:
            warn(f"{path}: not carried over: {hyperstack.name}, since the axes have changed")
        hyperstack = bare_axes(layout)
    return [replace(x, metadata=replace(x.metadata, hyperstack=hyperstack)) for x in planes]
