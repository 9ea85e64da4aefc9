"""BMP, and for reading, GIF."""

import re
import struct
from dataclasses import replace
from io import SEEK_END
from typing import BinaryIO

from PIL.BmpImagePlugin import BmpImageFile
from PIL.GifImagePlugin import GifImageFile

from qhcli.files.codecs import Packing, Pages
from qhcli.files.codecs.pillow import open_still, read_samples, write_samples
from qhcli.files.metadata.record import NO_UNIT, Metadata, Resolution
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

_V4_HEADER_LENGTH, _V5_HEADER_LENGTH, _FILE_HEADER_LENGTH = 108, 124, 14
_GIF_BLOCKS = re.compile(b"!\xff\x0b(XMP DataXMP|ICCRGBG1012)")


def read_headers(file: BinaryIO) -> list[Header]:
    image = open_still(file, _kind_of(file))
    channels = 1 if image.mode in ("1", "L") else 3
    if image.format == "GIF":
        lost = ["the GIF comment"] if image.info.get("comment") else []
        file.seek(0)
        if _GIF_BLOCKS.search(file.read()):
            lost.append("the GIF's XMP or profile")
        return [Header(*image.size, "uint8", channels, Metadata().losing(*lost))]
    resolution = Resolution.per_metre(*(dpi / 0.0254 for dpi in image.info.get("dpi", (0, 0))))
    metadata = replace(_colour_space(file), resolution=resolution)
    file.seek(2)
    stated_length = int.from_bytes(file.read(4), "little")
    whole = stated_length <= file.seek(0, SEEK_END)
    return [Header(*image.size, "uint8", channels, metadata, whole=whole)]


def decode(file: BinaryIO, header: Header) -> Array:
    alpha = "A" if open_still(file, _kind_of(file)).has_transparency_data else ""
    return read_samples(file, _kind_of(file), ("L" if header.channels == 1 else "RGB") + alpha)


def encode(file: BinaryIO, pages: Pages, packing: Packing) -> None:
    samples, metadata = next(pages)
    resolution = metadata.resolution
    dpi = resolution.per_inch() if resolution and resolution.unit != NO_UNIT else (0, 0)
    write_samples(file, samples, ".bmp", dpi=dpi)


def _kind_of(file: BinaryIO) -> type[BmpImageFile | GifImageFile]:
    file.seek(0)
    return BmpImageFile if file.read(2) == b"BM" else GifImageFile


def _colour_space(file: BinaryIO) -> Metadata:
    """A BMP's embedded colour profile, which Pillow does not read."""
    file.seek(_FILE_HEADER_LENGTH)
    header = file.read(_V5_HEADER_LENGTH).ljust(_V5_HEADER_LENGTH)
    length, kind, primaries, offset, size = struct.unpack_from("<I52x4s36s16xII", header)
    if (length, kind) == (_V5_HEADER_LENGTH, b"DEBM"):
        file.seek(_FILE_HEADER_LENGTH + offset)
        return Metadata(file.read(size))
    is_own = length >= _V4_HEADER_LENGTH and (kind == b"KNIL" or (not any(kind) and any(primaries)))
    return Metadata().losing("BMP's linked or calibrated colour space") if is_own else Metadata()
