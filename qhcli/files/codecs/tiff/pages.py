"""Opening a TIFF, and what its pages say of their samples."""

import struct
from io import SEEK_END
from math import prod
from typing import BinaryIO, Literal

from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffFileError, TiffPage

from qhcli.files.errors import Truncated
from qhcli.files.formats import check_page_count
from qhcli.files.microscopy.reading import look_up_table

CHANNELS: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
FAX = (2, 3, 4)
"""The CCITT compressions."""
BUFFER_BYTES = 2**24  # by default, tifffile holds most of a compressed page beside its pixels
_DNG_VERSION = 50706


def open_tiff(file: BinaryIO) -> TiffFile:
    try:
        # The name is hidden, as tifffile reads meaning into some. OME is for `microscopy` to read.
        tiff = TiffFile(file, name="image.tif", offset=0, is_ome=False, is_mmstack=False)
        tiff.pages.first  # noqa: B018 (it raises if there is no page)
    except (TiffFileError, IndexError, struct.error) as error:
        raise Truncated from error
    return tiff


def check_chain(file: BinaryIO) -> None:
    """Walk the chain of directories, which tifffile would follow round a loop for ever."""
    file.seek(0)
    start = file.read(16)
    order: Literal["little", "big"] = "little" if start[:2] == b"II" else "big"
    count_size, entry_size, offset_size = (8, 20, 8) if b"+" in start[2:4] else (2, 12, 4)
    offset = int.from_bytes(start[offset_size:][:offset_size], order)
    end = file.seek(0, SEEK_END)
    seen = set()
    while 0 < offset < end:
        if offset in seen:
            raise Truncated
        seen.add(offset)
        check_page_count(len(seen))
        file.seek(offset)
        entries = int.from_bytes(file.read(count_size), order)
        file.seek(min(offset + count_size + entries * entry_size, end))
        offset = int.from_bytes(file.read(offset_size), order)


def holds_sensor_data(file: BinaryIO) -> bool:
    """Whether this is a camera's RAW file, which read as a TIFF would give its thumbnail."""
    with open_tiff(file) as tiff:
        first = tiff.pages.first
        # Two of the three, since a program may copy a DNG's tags into the TIFF that it develops.
        if (_DNG_VERSION in first.tags) + first.is_reduced + bool(first.subifds) >= 2:
            return True
        return sensor_page(tiff) is not None


def sensor_page(tiff: TiffFile) -> TiffPage | None:
    first, models = tiff.pages.first, (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
    pages = [first, *(page.aspage() for page in first.pages or ())]
    found = [page for page in pages if page.photometric in models]
    return max(found, key=lambda page: page.imagewidth, default=None)


def has_alpha(page: TiffPage) -> bool:
    if page.extrasamples:
        return page.extrasamples[0] != EXTRASAMPLE.UNSPECIFIED
    return page.samplesperpixel == CHANNELS[page.photometric] + 1  # as OpenCV writes it


def has_every_strip(page: TiffPage) -> bool:
    """Whether all strips or tiles are there. Decoders would fill a missing one with black."""
    count = prod(page.chunked)
    size = page.parent.filehandle.size
    strips = list(zip(page.dataoffsets, page.databytecounts, strict=False))[:count]
    return len(strips) == count and all(0 < start < start + n <= size for start, n in strips)


def is_indexed(page: TiffPage) -> bool:
    return page.photometric == PHOTOMETRIC.PALETTE and look_up_table(page) is None
