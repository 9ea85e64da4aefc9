"""AVIF, by libavif: through Pillow for its metadata, and through imagecodecs for its depth."""

import re
import struct
from typing import BinaryIO

import imagecodecs
from PIL.AvifImagePlugin import AvifImageFile

from qhcli.files.codecs import Packing, Pages
from qhcli.files.codecs.colour_codes import profile_of_codes
from qhcli.files.codecs.pillow import open_still, write_samples
from qhcli.files.depth import rescale
from qhcli.files.formats import DEFAULT_JPEG_QUALITY
from qhcli.files.metadata.directories import parse_exif
from qhcli.files.metadata.exif import ORIENTATION
from qhcli.files.metadata.record import Metadata, with_resolution_in_exif
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array


def read_headers(file: BinaryIO) -> list[Header]:
    image = open_still(file, AvifImageFile)
    boxes = _boxes(file)
    info = image.info
    profile = info.get("icc_profile")
    if not profile and (codes := re.search(rb"(?s)colrnclx(....)", boxes)):
        profile = profile_of_codes(*struct.unpack(">HH", codes[1]))
    metadata = Metadata(profile, parse_exif(info.get("exif")), info.get("xmp"))
    others = {b"tmap": "the gain map", b"auxiliary:depth": "the depth map", b"clap": "the crop"}
    metadata = metadata.losing(*(name for box, name in others.items() if box in boxes))
    dtype, channels = "uint8" if _bits(boxes) == 8 else "uint16", 1 if image.mode == "L" else 3
    return [Header(*image.size, dtype, channels, metadata, metadata.orientation)]


def decode(file: BinaryIO, header: Header) -> Array:
    samples = imagecodecs.avif_decode(file.read())
    if header.channels == 3 and samples.shape[2:] == (2,):  # Pillow has no grey with alpha
        samples = samples[..., [0, 0, 0, 1]]
    return rescale(samples, 2 ** _bits(_boxes(file)) - 1, header.dtype)


def encode(file: BinaryIO, pages: Pages, packing: Packing) -> None:
    samples, metadata = next(pages)
    profile, exif = metadata.profile or b"", with_resolution_in_exif(metadata)
    if samples.shape[2:] == (2,) and profile[16:20] == b"GRAY":
        packing.lose("the grey colour profile, since grey with alpha is stored as RGB")
        profile = b""
    write_samples(
        file,
        samples,
        ".avif",
        quality=packing.quality or DEFAULT_JPEG_QUALITY,
        subsampling="4:0:0" if samples.ndim == 2 else "4:4:4",
        max_threads=2,  # any more give the same bytes, but one does not
        icc_profile=profile,
        exif=exif.without(ORIENTATION).to_bytes() if exif else b"",  # or Pillow would rewrite it
        xmp=metadata.xmp or b"",
    )


def _boxes(file: BinaryIO) -> bytes:
    """The bytes of the `meta` box, which holds all the boxes that describe the picture."""
    file.seek(0)
    data = file.read()
    start = data.find(b"meta") - 4
    size = int.from_bytes(data[start : start + 4])
    return data[start : start + size if size > 1 else None]  # 0 and 1 are not sizes, but marks


def _bits(boxes: bytes) -> int:
    """The bit depth, which neither library tells. The first picture described is the main one."""
    flags = boxes[boxes.index(b"av1C") + 6]
    return 8 if not flags & 0x40 else 12 if flags & 0x20 else 10
