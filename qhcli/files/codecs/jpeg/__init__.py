"""JPEG. Only the first picture is read."""

import struct
from typing import BinaryIO

import imagecodecs
import numpy as np
import simplejpeg

from qhcli.files.codecs import Packing, Pages
from qhcli.files.codecs.jpeg import damage
from qhcli.files.codecs.jpeg.metadata import metadata_segments, read_metadata
from qhcli.files.codecs.jpeg.segments import END, START, read_segments
from qhcli.files.errors import Truncated, Unusable
from qhcli.files.formats import DEFAULT_JPEG_QUALITY
from qhcli.files.metadata.exif import Exif
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}


def read_headers(file: BinaryIO) -> list[Header]:
    segments = list(read_segments(file))
    frame = next((data for marker, data in segments if marker in _FRAMES), b"")
    if len(frame) < 6:
        raise Truncated
    bits, height, width, channels = struct.unpack_from(">BHHB", frame)
    if bits != 8 or channels not in (1, 3, 4):
        raise Unusable(f"JPEG with {channels} channels of {bits} bits is not supported")
    _, end, trailer = file.read().partition(END)
    metadata = read_metadata(segments, trailer)
    whole = bool(end)
    return [Header(width, height, "uint8", channels, metadata, metadata.orientation, whole=whole)]


def read_exif(file: BinaryIO) -> Exif | None:
    return read_metadata(list(read_segments(file))).exif


def decode(file: BinaryIO, header: Header) -> Array:
    data = file.read()
    try:
        samples = simplejpeg.decode_jpeg(data, {1: "gray", 3: "rgb", 4: "cmyk"}[header.channels])
    except ValueError:  # damage, or an oddity such as extraneous bytes or rare subsampling
        from PIL.JpegImagePlugin import JpegImageFile

        from qhcli.files.codecs.pillow import read_samples

        samples = read_samples(file, JpegImageFile)
        damage.check(data, samples)
        return np.asarray(samples)
    return 255 - samples if header.channels == 4 else np.asarray(samples)  # inks are inverted


def encode(file: BinaryIO, pages: Pages, packing: Packing) -> None:
    samples, metadata = next(pages)
    quality = packing.quality or DEFAULT_JPEG_QUALITY
    # Not by simplejpeg, whose encoder takes the inexact DCT whatever it is asked.
    jpeg = imagecodecs.jpeg8_encode(samples, level=quality, subsampling="444")
    end_of_jfif = 4 + int.from_bytes(jpeg[4:6])
    file.writelines([START, *metadata_segments(metadata, packing.lose), jpeg[end_of_jfif:]])
