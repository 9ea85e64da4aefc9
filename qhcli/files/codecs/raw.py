"""Camera RAW, developed by LibRaw to 16-bit sRGB."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import BytesIO
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from qhcli.files.codecs.jpeg.metadata import read_metadata
from qhcli.files.codecs.jpeg.segments import read_segments
from qhcli.files.codecs.tiff.pages import open_tiff, sensor_page
from qhcli.files.codecs.tiff.tags import IPTC, XMP
from qhcli.files.complaints import listening, overhearing_c
from qhcli.files.errors import MissingExtra, Truncated, Unusable
from qhcli.files.metadata.carrying import developed
from qhcli.files.metadata.directories import read_directories
from qhcli.files.metadata.exif import GPS, PHOTO, PLACEMENT, Entry, Exif
from qhcli.files.metadata.profiles import srgb_profile
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

try:
    import rawpy
except ImportError as error:
    raise MissingExtra("camera RAW", "raw") from error

_ORIENTATION_OF_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)
_SRGB_CURVE = (2.4, 12.92)
# Document and page name, description, make, model, software, date, artist, computer, rating,
# copyright and Windows' own five. The rest of the first directory is about the sensor's data.
_DESCRIPTIVE = {269, 285, 270, 271, 272, 305, 306, 315, 316, 18246, 18249, 33432}
_DESCRIPTIVE |= {*range(40091, 40096), *PLACEMENT, PHOTO, GPS}
_CROP_ORIGIN, _CROP_SIZE, _BASELINE_EXPOSURE = 50719, 50720, 50730
_NOT_APPLIED = {
    "the DNG's lens and sensor corrections, which are not applied": {51008, 51009, 51022},
    "the DNG's private data, such as the maker note": {50740},
}
_CR3_HEAD = 2**18


class _Rendering(NamedTuple):
    """How a DNG asks to be shown, which LibRaw leaves to its caller."""

    gain: float = 1
    rows: slice = slice(None)
    columns: slice = slice(None)
    ignored: tuple[str, ...] = ()


def read_headers(file: BinaryIO) -> list[Header]:
    with _open(file) as raw:
        sizes, channels = raw.sizes, 1 if raw.num_colors == 1 else 3
        metadata = _own_metadata(file) or _metadata_of_preview(raw)
    rendering = _rendering(file)
    metadata = replace(metadata, profile=srgb_profile() if channels == 3 else None)
    metadata = developed(metadata).losing(*rendering.ignored)
    width, height = range(sizes.width)[rendering.columns], range(sizes.height)[rendering.rows]
    orientation = _ORIENTATION_OF_FLIP[sizes.flip % 8]
    return [Header(len(width), len(height), "uint16", channels, metadata, orientation)]


def read_exif(file: BinaryIO) -> Exif | None:
    """Without reading the whole file, where that can be done."""
    own = _own_metadata(file)
    file.seek(0)
    return (own or read_headers(file)[0].metadata).exif


def decode(file: BinaryIO, header: Header) -> Array:
    rendering = _rendering(file)
    with _open(file) as raw:
        with overhearing_c():
            raw.unpack()
        # No brightness is taken from the picture, so that the frames of a stack develop alike.
        samples: Array = raw.postprocess(
            output_bps=16,
            use_camera_wb=True,
            gamma=_SRGB_CURVE,
            no_auto_bright=True,
            bright=rendering.gain,
            adjust_maximum_thr=0,
            user_flip=0,
        )
    return samples[rendering.rows, rendering.columns]


@contextmanager
def _open(file: BinaryIO) -> Iterator[Any]:
    try:
        with rawpy.RawPy() as raw:
            file.seek(0)
            raw.open_buffer(file)
            yield raw
    except rawpy.LibRawError as error:
        raise Unusable(
            "the RAW file is truncated or damaged, or from a camera that LibRaw does not know"
        ) from error


def _rendering(file: BinaryIO) -> _Rendering:
    with suppress(Truncated), listening(), open_tiff(file) as tiff:
        if tiff.pages.first.is_dng and (page := sensor_page(tiff)):
            tags = {tag.code: tag for each in (tiff.pages.first, page) for tag in each.tags}

            def numbers(code: int, *default: float) -> list[float]:
                if code not in tags:
                    return list(default)
                values = np.ravel(tags[code].value).astype(float)
                is_fraction = tags[code].dtype in (5, 10)
                return list(values[::2] / np.maximum(values[1::2], 1) if is_fraction else values)

            left, top = map(round, numbers(_CROP_ORIGIN, 0, 0))
            width, height = map(round, numbers(_CROP_SIZE, page.imagewidth, page.imagelength))
            return _Rendering(
                2 ** min(max(numbers(_BASELINE_EXPOSURE, 0)[0], -16), 16),
                slice(top, top + height),
                slice(left, left + width),
                tuple(name for name, codes in _NOT_APPLIED.items() if codes & tags.keys()),
            )
    return _Rendering()


def _own_metadata(file: BinaryIO) -> Metadata | None:
    """That of a file that is laid out as a TIFF, or of Canon's CR3."""
    if not (exif := read_directories(file)):
        return _metadata_of_cr3(file)
    xmp, iptc = (
        x.data if isinstance(x := exif.main.get(tag), Entry) else None for tag in (XMP, IPTC)
    )
    main = {tag: entry for tag, entry in exif.main.items() if tag in _DESCRIPTIVE}
    unread = tuple(tag for tag in exif.unread if tag in _DESCRIPTIVE | {XMP, IPTC})
    return Metadata(None, Exif(exif.order, main, unread), xmp, iptc)


def _metadata_of_cr3(file: BinaryIO) -> Metadata | None:
    """Its boxes CMT1, 2 and 4 each hold one of EXIF's directories, as a small TIFF."""
    file.seek(0)
    head, boxes = file.read(_CR3_HEAD), {}
    for box in re.finditer(rb"(?s)(....)CMT([124])(?=II\*\0)", head):
        end = box.start() + int.from_bytes(box[1])
        boxes[box[2]] = read_directories(BytesIO(head[box.end() : end]))
    if not (first := boxes.get(b"1")):
        return None
    main = {tag: entry for tag, entry in first.main.items() if tag in _DESCRIPTIVE}
    for tag, number in (PHOTO, b"2"), (GPS, b"4"):
        if (child := boxes.get(number)) and child.main:
            main[tag] = child.main
    xmp = re.search(rb"(?s)<\?xpacket begin.*?<\?xpacket end[^>]*>", head)
    return Metadata(None, Exif("<", main), xmp[0] if xmp else None).losing(
        "the camera's maker note"
    )


def _metadata_of_preview(raw: Any) -> Metadata:
    with suppress(rawpy.LibRawError, Unusable):
        preview = raw.extract_thumb()
        if preview.format == rawpy.ThumbFormat.JPEG:
            metadata = read_metadata(list(read_segments(BytesIO(preview.data))))
            if metadata.exif:
                return replace(metadata, blocks=())
    return Metadata().losing("the camera's settings")
