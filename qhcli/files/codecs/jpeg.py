"""JPEG. Only the first picture is read, so a phone's depth or gain map is passed over."""

import re
import struct
from collections.abc import Iterator
from io import SEEK_END
from typing import BinaryIO

import imagecodecs
import numpy as np
import simplejpeg

from qhcli.files.codecs import Encoding, Pages
from qhcli.files.errors import Truncated, Unusable
from qhcli.files.formats import DEFAULT_JPEG_QUALITY
from qhcli.files.metadata import exif
from qhcli.files.metadata.record import INCH, NO_UNIT, Metadata, Resolution, resolution_of
from qhcli.files.picture import Header, Warn
from qhcli.runtime.pixels import Array

_START, _END = b"\xff\xd8", b"\xff\xd9"
_SCAN, _APP0, _APP1, _APP2, _APP13, _COMMENT = 0xDA, 0xE0, 0xE1, 0xE2, 0xED, 0xFE
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_LARGEST_SEGMENT = 65533

_JFIF = b"JFIF\0"
_PROFILE = b"ICC_PROFILE\0"
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_OLD_XMP = b"XMP\0" + _XMP[4:]  # as some versions of ImageMagick wrote it
_MORE_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_PHOTOSHOP, _IPTC_RESOURCE = b"Photoshop 3.0\0", b"8BIM\x04\x04\0\0"

# libjpeg's warnings that mean lost pixels. Other decoders fill the hole with grey, and carry on.
_DAMAGE = re.compile("premature end|bad huffman|bad arithmetic|instead of RST", re.IGNORECASE)


def read_headers(file: BinaryIO) -> list[Header]:
    segments = list(_segments(file))
    frame = next((data for marker, data in segments if marker in _FRAMES), b"")
    if len(frame) < 6:
        raise Truncated
    bits, height, width, channels = struct.unpack_from(">BHHB", frame)
    if bits != 8 or channels not in (1, 3, 4):
        raise Unusable(f"JPEG with {channels} channels of {bits} bits is not supported")
    metadata, whole = _metadata(segments), _has_end(file)
    return [Header(width, height, "uint8", channels, metadata, metadata.orientation, whole=whole)]


def decode(file: BinaryIO, header: Header) -> Array:
    data, samples = file.read(), None
    try:
        samples = simplejpeg.decode_jpeg(data, {1: "gray", 3: "rgb", 4: "cmyk"}[header.channels])
    except ValueError as error:
        if _DAMAGE.search(str(error)):
            raise Truncated from error
    if samples is None:  # a harmless oddity, such as stray bytes or rare subsampling
        from qhcli.files.codecs.pillow import read_samples

        return read_samples(data)
    return 255 - samples if header.channels == 4 else np.asarray(samples)  # inks are inverted


def encode(file: BinaryIO, pages: Pages, encoding: Encoding) -> None:
    samples, metadata = next(pages)
    quality = encoding.quality or DEFAULT_JPEG_QUALITY
    # Not by simplejpeg, whose encoder takes the inexact DCT whatever it is asked.
    jpeg = imagecodecs.jpeg8_encode(samples, level=quality, subsampling="444")
    end_of_jfif = 4 + int.from_bytes(jpeg[4:6])
    file.writelines([_START, *_metadata_segments(metadata, encoding.warn), jpeg[end_of_jfif:]])


def _segments(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Each marker before the pixels, with its data."""
    file.seek(len(_START))
    previous = 0
    while byte := file.read(1):
        marker = byte[0]
        if previous == 0xFF and 0xC0 <= marker < 0xFF and not 0xD0 <= marker <= 0xD9:
            if marker == _SCAN:
                return
            yield marker, file.read(max(int.from_bytes(file.read(2)) - 2, 0))
        previous = marker
    raise Truncated


def _has_end(file: BinaryIO) -> bool:
    scan = file.tell()
    file.seek(-len(_END), SEEK_END)
    if file.read() == _END:
        return True
    file.seek(scan)  # cameras and phones append all sorts of things
    return _END in file.read()


def _metadata(segments: list[tuple[int, bytes]]) -> Metadata:
    def bodies(wanted: int, prefix: bytes) -> list[bytes]:
        found = (data for marker, data in segments if marker == wanted)
        return [data[len(prefix) :] for data in found if data.startswith(prefix)]

    def first(wanted: int, prefix: bytes) -> bytes:
        return next(iter(bodies(wanted, prefix)), b"")

    resolution = None
    if len(jfif := first(_APP0, _JFIF)) >= 7:
        unit, x, y = struct.unpack_from(">BHH", jfif, 2)
        resolution = resolution_of(x, y, unit + 1)
    resource = b"".join(bodies(_APP13, _PHOTOSHOP)).partition(_IPTC_RESOURCE)[2]
    native = [_segment(_APP1, _MORE_XMP + body) for body in bodies(_APP1, _MORE_XMP)]
    native += [_segment(_COMMENT, body) for body in bodies(_COMMENT, b"")]
    return Metadata(
        # Each piece of the profile starts with its number and their count.
        profile=b"".join(piece[2:] for piece in sorted(bodies(_APP2, _PROFILE))) or None,
        exif=exif.parse_exif(first(_APP1, exif.PREFIX)),
        xmp=first(_APP1, _XMP) or first(_APP1, _OLD_XMP) or None,
        iptc=resource[4 : 4 + int.from_bytes(resource[:4])] or None,
        resolution=resolution,
        native={"jpeg": b"".join(native)},
    )


def _metadata_segments(metadata: Metadata, warn: Warn) -> Iterator[bytes]:
    def if_it_fits(name: str, marker: int, data: bytes) -> bytes:
        if len(data) <= _LARGEST_SEGMENT:
            return _segment(marker, data)
        warn(f"the {name} is too large for JPEG, and is left out")
        return b""

    yield _segment(_APP0, _JFIF + b"\x01\x02" + _density(metadata.resolution) + bytes(2))
    if metadata.exif:
        block = exif.PREFIX + metadata.exif.to_bytes()
        shorter = exif.PREFIX + metadata.exif.without_maker_note().to_bytes()
        if len(shorter) <= _LARGEST_SEGMENT < len(block):
            warn("the camera's maker note is too large for JPEG, and is left out")
            block = shorter
        yield if_it_fits("EXIF", _APP1, block)
    if metadata.xmp:
        yield if_it_fits("XMP", _APP1, _XMP + metadata.xmp)
    if profile := metadata.profile:
        room = _LARGEST_SEGMENT - len(_PROFILE) - 2
        pieces = [profile[start : start + room] for start in range(0, len(profile), room)]
        for number, piece in enumerate(pieces, 1):
            yield _segment(_APP2, _PROFILE + bytes([number, len(pieces)]) + piece)
    if iptc := metadata.iptc:
        resource = _IPTC_RESOURCE + len(iptc).to_bytes(4) + iptc + bytes(len(iptc) % 2)
        yield if_it_fits("IPTC record", _APP13, _PHOTOSHOP + resource)
    yield metadata.native.get("jpeg", b"")


def _density(resolution: Resolution | None) -> bytes:
    """JFIF holds whole numbers only, so a fraction of a pixel a centimetre goes in inches."""
    x, y, unit = resolution or (1, 1, NO_UNIT)
    if resolution and unit != NO_UNIT and (x % 1 or y % 1):
        (x, y), unit = resolution.per_inch(), INCH
    if not (1 <= x < 2**16 - 1 and 1 <= y < 2**16 - 1):
        x, y, unit = 1, 1, NO_UNIT
    return struct.pack(">BHH", unit - 1, round(x), round(y))


def _segment(marker: int, data: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data
