"""TIFF, by tifffile."""

import struct
from collections.abc import Iterator
from math import prod
from typing import Any, BinaryIO

import numpy as np
from tifffile import (
    COMPRESSION,
    EXTRASAMPLE,
    PHOTOMETRIC,
    TIFF,
    TiffFile,
    TiffFileError,
    TiffPage,
    TiffWriter,
)

from qhcli.files.codecs import Encoding, Pages
from qhcli.files.depth import rescale, white_of
from qhcli.files.errors import Truncated, Unusable
from qhcli.files.metadata.exif import (
    DESCRIPTION,
    DESCRIPTIVE,
    GPS,
    ORIENTATION,
    PHOTO,
    Exif,
    exif_of_tiff,
)
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array, to_dtype
from qhcli.runtime.threads import thread_count

_XMP, _IPTC, _PROFILE, _DNG_VERSION = 700, 33723, 34675, 50706
_BYTE, _ASCII, _LONG, _UNDEFINED = 1, 2, 4, 7
_CHANNELS: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
# The tags, of those whose values can lie outside their directory, that the pixels depend on.
_STORAGE_TAGS = {258, 273, 279, 320, 324, 325, 338, 339, 347}
_LARGEST_CLASSIC_FILE = 2**32 - 2**27
_BUFFER_BYTES = 2**24  # by default, tifffile holds most of a compressed page beside its pixels

_Tag = tuple[Any, ...]


def holds_sensor_data(file: BinaryIO) -> bool:
    """Whether this is a camera's RAW file, which read as a TIFF would give its thumbnail."""
    with _open(file) as tiff:
        first = tiff.pages.first
        if _DNG_VERSION in first.tags or (first.is_reduced and first.subifds):
            return True
        pages = [first, *(page.aspage() for page in first.pages or ())]
        return any(page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW) for page in pages)


def read_headers(file: BinaryIO) -> list[Header]:
    with _open(file) as tiff:
        pages = [page.aspage() for page in tiff.pages]
        _check_no_page_is_missed(tiff)
        full_size = [page for page in pages if not (page.is_reduced or page.is_mask)]
        interleaved = len(pages) > 1 and _is_interleaved(tiff)
        return [_header(file, page, interleaved) for page in full_size or pages]


def decode(file: BinaryIO, header: Header) -> Array:
    with _open(file) as tiff:
        page = tiff.pages[header.index].aspage()
        planes = page.asarray(squeeze=False, maxworkers=thread_count(), buffersize=_BUFFER_BYTES)
        planes = planes[:, 0]
        samples = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1)
        channels = _CHANNELS[page.photometric]
        samples = samples[..., : channels + _has_alpha(page)]
        if page.photometric == PHOTOMETRIC.PALETTE:
            return _from_palette(samples, page)
        bits = int(np.max(page.bitspersample))
        samples = rescale(samples, 1 if samples.dtype.kind == "f" else 2**bits - 1, header.dtype)
        if page.photometric == PHOTOMETRIC.MINISWHITE:
            samples[..., 0] = white_of(header.dtype) - samples[..., 0]
        if page.extrasamples[:1] == (EXTRASAMPLE.ASSOCALPHA,):
            _divide_by_alpha(samples)
        return samples


def encode(file: BinaryIO, pages: Pages, encoding: Encoding) -> None:
    samples, metadata = next(pages)
    area = sum(width * height for width, height in encoding.sizes)
    big = area * samples[0, 0].nbytes > _LARGEST_CLASSIC_FILE
    with TiffWriter(file, byteorder="<", bigtiff=big, ome=False) as writer:
        exif_tags = list(_write_exif_directories(writer, metadata.exif, big, encoding))
        _write_page(writer, samples, metadata, *exif_tags, *_imagej_tags(metadata, encoding))
        del samples  # no page may stay in memory while the next is made
        for _ in encoding.sizes[1:]:
            _write_page(writer, *next(pages))


def _open(file: BinaryIO) -> TiffFile:
    try:
        # The name is hidden, as tifffile reads meaning into some.
        tiff = TiffFile(file, name="image.tif", offset=0)
        tiff.pages.first  # noqa: B018 (it raises if there is no page)
    except (TiffFileError, IndexError, struct.error) as error:
        raise Truncated from error
    return tiff


def _check_no_page_is_missed(tiff: TiffFile) -> None:
    """tifffile stops quietly at the last page that it can reach."""
    handle = tiff.filehandle
    handle.seek(tiff.pages.next_page_offset or 0)
    if handle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
        raise Truncated
    if (tiff.is_imagej or tiff.is_stk or tiff.is_shaped) and tiff.series[0].is_truncated:
        raise Unusable("its pages share one directory, which is not supported; save it as BigTIFF")


def _is_interleaved(tiff: TiffFile) -> bool:
    if not (tiff.is_imagej or tiff.is_ome):
        return False
    return len(set(tiff.series[0].axes) - set("YXS")) > 1


def _header(file: BinaryIO, page: TiffPage, interleaved: bool) -> Header:
    if (lost_tags := _unreadable_tags(file, page)) & _STORAGE_TAGS:
        raise Truncated
    channels, dtype = _CHANNELS.get(page.photometric), page.dtype
    is_jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    if channels is None or (page.photometric == PHOTOMETRIC.YCBCR and not is_jpeg):
        model = getattr(page.photometric, "name", page.photometric)
        raise Unusable(f"TIFF in the {model} colour model is not supported; save it as RGB")
    if dtype is None or (dtype.kind != "f" and dtype.name not in ("bool", "uint8", "uint16")):
        raise Unusable(f"TIFF samples of type {dtype} are not supported; save as uint16 or float")
    spare = page.samplesperpixel - channels - _has_alpha(page)
    if spare < 0 or (spare > 1 and channels == 1) or page.imagedepth > 1:
        raise Unusable(f"a TIFF page of shape {page.shape} that is neither grey nor RGB")
    if page.photometric == PHOTOMETRIC.PALETTE:
        channels, dtype = 3, np.dtype(np.uint8)
    metadata = _metadata(file, page)
    warnings = ["its extra channels, which are not transparency, are left out"] if spare else []
    if lost_tags:
        lost = "its colour profile" if _PROFILE in lost_tags else "some of its metadata"
        warnings.append(f"{lost} is cut off or broken, and is left out")
    return Header(
        page.imagewidth,
        page.imagelength,
        {"bool": "uint8", "float16": "float32"}.get(dtype.name, dtype.name),
        channels,
        metadata,
        metadata.orientation,
        page.index,
        interleaved,
        tuple(warnings),
        whole=_has_every_strip(page),
    )


def _unreadable_tags(file: BinaryIO, page: TiffPage) -> set[int]:
    """tifffile drops, without a word, a tag whose value lies past the end of the file."""
    layout = page.parent.tiff
    file.seek(page.offset)
    (count,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
    entries = struct.iter_unpack(
        f"{layout.byteorder}H{layout.tagsize - 2}x", file.read(count * layout.tagsize)
    )
    return {code for (code,) in entries if code not in page.tags}


def _has_every_strip(page: TiffPage) -> bool:
    """tifffile fills a missing strip or tile with black."""
    count, size = prod(page.chunked), page.parent.filehandle.size
    strips = list(zip(page.dataoffsets, page.databytecounts, strict=False))[:count]
    return len(strips) == count and all(0 < start < start + n <= size for start, n in strips)


def _has_alpha(page: TiffPage) -> bool:
    if page.extrasamples:
        return page.extrasamples[0] != EXTRASAMPLE.UNSPECIFIED
    return page.samplesperpixel == _CHANNELS[page.photometric] + 1  # as OpenCV writes it


def _metadata(file: BinaryIO, page: TiffPage) -> Metadata:
    def stored(code: int) -> bytes | None:
        if (tag := page.tags.get(code)) is None:
            return None
        file.seek(tag.valueoffset)
        return file.read(tag.valuebytecount)

    exif, native = exif_of_tiff(file, page.offset), {}
    if exif and (page.is_imagej or page.is_ome or page.is_shaped):
        # Such a description tells how the old file was laid out, and would mislead readers.
        exif = exif.without(DESCRIPTION)
    if page.is_imagej:
        native["tiff"] = page.description.encode()
    return Metadata(stored(_PROFILE), exif, stored(_XMP), stored(_IPTC), native=native)


def _from_palette(samples: Array, page: TiffPage) -> Array:
    colours = np.asarray(page.colormap).T
    # It should be 16-bit, but some writers store 8-bit values.
    colours = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
    alpha = rescale(samples, 2**page.bitspersample - 1, np.uint8)[..., 1:]
    return np.dstack([colours[samples[..., 0].astype(np.uint16)], alpha])


def _divide_by_alpha(samples: Array) -> None:
    opacity = samples[..., -1] / np.float32(white_of(samples.dtype))
    opacity[opacity == 0] = 1
    for channel in range(samples.shape[2] - 1):
        samples[..., channel] = to_dtype(samples[..., channel] / opacity, samples.dtype)


def _write_page(writer: TiffWriter, samples: Array, metadata: Metadata, *more_tags: _Tag) -> None:
    channels, resolution = np.atleast_3d(samples).shape[2], metadata.resolution
    writer.write(
        samples,
        photometric="minisblack" if channels < 3 else "rgb",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=None if channels % 2 else [EXTRASAMPLE.UNASSALPHA],
        compression="zlib",
        compressionargs={"level": 1},  # higher levels gain little on photographs
        predictor=samples.dtype.kind == "u",
        maxworkers=thread_count(),
        buffersize=_BUFFER_BYTES,
        resolution=resolution and (resolution.x, resolution.y),
        resolutionunit=resolution and resolution.unit,
        software=False,
        metadata=None,
        extratags=[*_metadata_tags(metadata), *more_tags],
    )


def _write_exif_directories(
    writer: TiffWriter, exif: Exif | None, big: bool, encoding: Encoding
) -> Iterator[_Tag]:
    """Write the directories, which tifffile cannot, and give the tags that point to them.

    An EXIF block is itself laid out as a TIFF file. Written right after the header, it keeps its
    offsets.
    """
    if not exif or not exif.main.keys() & {PHOTO, GPS}:
        return
    if big:
        encoding.warn("camera settings and GPS are not written to a TIFF this large")
        return
    block, entries = exif.little_endian().lay_out()
    writer.filehandle.write(block[8:] + bytes(len(block) % 2))
    for code in entries.keys() & {PHOTO, GPS}:
        yield TIFF.TAGS[code], _LONG, 1, entries[code].data, False  # by number they are refused


def _imagej_tags(metadata: Metadata, encoding: Encoding) -> Iterator[_Tag]:
    """ImageJ's description: whole if the pages are still the same, or else its unit of length."""
    lines = metadata.native.get("tiff", b"").splitlines()
    if b"images=%d" % len(encoding.sizes) not in lines:
        lines = [line for line in lines if line.startswith((b"ImageJ=", b"unit="))]
    if len(lines) > 1:
        yield DESCRIPTION, _ASCII, 0, b"\n".join([*lines, b""]), False


def _metadata_tags(metadata: Metadata) -> Iterator[_Tag]:
    if metadata.exif:
        for code, entry in metadata.exif.little_endian().main.items():
            if code in (*DESCRIPTIVE, ORIENTATION) and not isinstance(entry, dict) and entry.length:
                yield TIFF.TAGS[code], entry.type, entry.length, entry.data, False
    blocks = {_PROFILE: metadata.profile, _XMP: metadata.xmp, _IPTC: metadata.iptc}
    for code, block in blocks.items():
        if block:
            yield code, _BYTE if code == _XMP else _UNDEFINED, len(block), block, False
