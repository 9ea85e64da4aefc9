"""A TIFF page's samples."""

import logging
import mmap
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TIFF, TiffFile, TiffFileError, TiffPage

from qhcli.files.codecs.jpeg.damage import check_strip
from qhcli.files.codecs.tiff import pages
from qhcli.files.codecs.tiff.pages import BUFFER_BYTES, CHANNELS, FAX, has_alpha, is_indexed
from qhcli.files.complaints import complain, listening
from qhcli.files.depth import divide_by_alpha, rescale
from qhcli.files.errors import Truncated
from qhcli.files.metadata.orientation import turned
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import thread_count


def decode(file: BinaryIO, header: Header) -> Array:
    with listening():  # what tifffile says as it opens the file was heard with the headers
        tiff = pages.open_tiff(file)
        page = _page_of(tiff, header)
    with tiff:
        if page.compression in FAX:
            return _fax(file, page)
        planes = _planes(page, header)[:, 0]
        samples = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1)
        samples = samples[..., : CHANNELS[page.photometric] + has_alpha(page)]
        if is_indexed(page):
            return _from_palette(samples, page)
        bits = int(np.max(page.bitspersample)) - (samples.dtype.kind == "i")
        samples = rescale(samples, 1 if samples.dtype.kind == "f" else 2**bits - 1, header.dtype)
        if page.photometric == PHOTOMETRIC.MINISWHITE:
            grey = samples[..., 0]
            samples[..., 0] = 1 - grey if grey.dtype.kind == "f" else ~grey
        if page.extrasamples[:1] == (EXTRASAMPLE.ASSOCALPHA,):
            divide_by_alpha(samples)
        return samples


def _page_of(tiff: TiffFile, header: Header) -> TiffPage:
    if header.offset == tiff.pages.first.offset:
        return tiff.pages.first
    if tiff.is_lsm:  # whose pages tifffile mends as it opens the file
        return tiff.pages[header.index].aspage()
    tiff.filehandle.seek(header.offset)  # by its number, all the pages before it would be read
    return TiffPage(tiff, header.index)


def _planes(page: TiffPage, header: Header) -> Array:
    """The samples in tifffile's five axes: plane, depth, row, column and sample."""
    if header.plane:
        handle, dtype = page.parent.filehandle, page.parent.byteorder + np.dtype(page.dtype).char
        handle.seek(page.dataoffsets[0] + header.plane * page.nbytes)
        return handle.read_array(dtype, page.size).reshape(page.shaped)
    decode_strip, doubts = page.decode, list[str]()
    is_logged = logging.getLogger("tifffile").isEnabledFor(logging.ERROR)

    def decode_strictly(data: bytes | None, *rest: Any, **settings: Any) -> Any:
        """tifffile pads a short strip with black, and only logs it, in a thread of its own."""
        with listening() as heard:
            result = decode_strip(data, *rest, **settings)
        # A host program may have silenced the log. Asking directly takes a second decompression.
        if heard or (data and not is_logged and _is_short(data, page, result[2])):
            raise Truncated
        if data and page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
            with listening() as heard:
                check_strip(data, page.jpegtables)
            doubts.extend(heard)
        return result

    page.decode = decode_strictly
    try:
        planes = page.asarray(squeeze=False, maxworkers=thread_count(), buffersize=BUFFER_BYTES)
    except TiffFileError as error:
        raise Truncated from error
    finally:
        del page.decode  # a cycle, which would keep the page until the next collection
    for doubt in sorted(doubts):
        complain(doubt)
    return planes


def _is_short(data: bytes, page: TiffPage, shape: tuple[int, ...]) -> bool:
    """Whether a strip or tile holds fewer bytes than its `shape` needs."""
    if page.compression in TIFF.IMAGE_COMPRESSIONS:  # these state their own size
        return False
    if page.fillorder == 2:
        data = bytes(imagecodecs.bitorder_decode(data))
    needed = int(np.prod(shape) * np.mean(page.bitspersample)) // 8
    return len(TIFF.DECOMPRESSORS[page.compression](data, out=2 * needed + 64)) < needed


def _fax(file: BinaryIO, page: TiffPage) -> Array:
    """Decode a fax with libtiff: tifffile's decoder is missing when old, and wrong when new."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data, listening() as heard:
        colours = imagecodecs.tiff_decode(data, page.index, asrgb=True, verbose=1)
    if any("EOF" in text for text in heard):
        raise Truncated
    for text in heard:
        complain(text)
    # It mirrors the picture as the orientation asks, but does not transpose it.
    mirroring = (int(page.tags.valueof("Orientation", 1)) - 1) % 4 + 1
    return turned(colours[..., : 3 if is_indexed(page) else 1], mirroring)


def _from_palette(samples: Array, page: TiffPage) -> Array:
    colours = np.asarray(page.colormap).T
    # It should be 16-bit, but some writers store 8-bit values.
    colours = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
    alpha = rescale(samples, 2**page.bitspersample - 1, np.uint8)[..., 1:]
    return np.dstack([colours[samples[..., 0].astype(np.uint16)], alpha])
