"""JPEG 2000, by OpenJPEG."""

import re
from typing import BinaryIO

import imagecodecs
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

from qhcli.files.codecs.pillow import open_still
from qhcli.files.depth import rescale
from qhcli.files.errors import Truncated, Unusable
from qhcli.files.metadata.directories import parse_exif
from qhcli.files.metadata.record import Metadata, Resolution
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

_CODESTREAM, _END = b"\xff\x4f\xff\x51", b"\xff\xd9"
_DEPTH = 42  # where the codestream gives each channel's depth, and its two subsampling steps
_EXIF, _XMP = b"JpgTiffExif->JP2", bytes.fromhex("be7acfcb97a942e89c71999491e3afac")


def read_headers(file: BinaryIO) -> list[Header]:
    data = file.read()
    image = open_still(file, Jpeg2KImageFile)
    bits = _bits(data)
    head = data.partition(_CODESTREAM)[0]
    if image.mode in ("CMYK", "P", "PA") or bits > 16:
        raise Unusable(
            "its JPEG 2000 is not unsigned grey or RGB of up to 16 bits; convert it to TIFF"
        )
    steps = data[len(head) + _DEPTH :][: 3 * len(image.getbands())]
    if max(steps[1::3] + steps[2::3]) > 1:
        raise Unusable("JPEG 2000 with subsampled channels is not supported; convert it to TIFF")
    rest = head + data.rpartition(_END)[2]  # boxes may follow the picture

    def box(start: bytes) -> bytes | None:
        found = re.search(b"(?s)(....)" + re.escape(start), rest)
        return found and rest[found.end() : found.start() + int.from_bytes(found[1])]

    profile = box(b"colr\x02")
    exif = parse_exif(box(b"uuid" + _EXIF))
    x, y = image.info.get("dpi", (0, 0))
    xmp = box(b"uuid" + _XMP)
    metadata = Metadata(profile and profile[2:], exif, xmp, resolution=Resolution.of(x, y, 2))
    if b"xml " in rest or rest.count(b"uuid") > (_EXIF in rest) + (_XMP in rest):
        metadata = metadata.losing("JPEG 2000's other boxes, such as its place on a map")
    dtype, channels = "uint8" if bits <= 8 else "uint16", 3 if image.mode.startswith("RGB") else 1
    whole = _END in data
    return [Header(*image.size, dtype, channels, metadata, metadata.orientation, whole=whole)]


def decode(file: BinaryIO, header: Header) -> Array:
    data = file.read()
    if header.metadata.profile:  # or the decoder would convert to sRGB
        data = data[data.index(_CODESTREAM) : data.rindex(_END) + len(_END)]
    return rescale(imagecodecs.jpeg2k_decode(data), 2 ** _bits(data) - 1, header.dtype)


def _bits(data: bytes) -> int:
    """The bit depth, which Pillow does not tell. It is over 128 if the samples are signed."""
    if (start := data.find(_CODESTREAM)) < 0:
        raise Truncated
    return data[start + _DEPTH] + 1
