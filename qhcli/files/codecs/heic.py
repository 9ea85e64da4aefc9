"""HEIC, by libheif. Only the primary picture is read; 10 and 12 bits become 16."""

from typing import Any, BinaryIO

import numpy as np

from qhcli.files.codecs.colour_codes import profile_of_codes
from qhcli.files.depth import divide_by_alpha, rescale
from qhcli.files.errors import Animated, MissingExtra
from qhcli.files.metadata.directories import parse_exif
from qhcli.files.metadata.exif import Exif
from qhcli.files.metadata.orientation import turned_back, turned_size
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

try:
    import pillow_heif
except ImportError as error:
    raise MissingExtra("HEIC", "heic") from error


def read_headers(file: BinaryIO) -> list[Header]:
    image = _open(file)
    if image.mimetype.endswith("-sequence"):
        raise Animated
    info, (width, height) = image.info, image.size
    colours = info.get("nclx_profile") or {}
    codes = (colours.get(x, 1) for x in ("color_primaries", "transfer_characteristics"))
    profile = info.get("icc_profile") or profile_of_codes(*codes)
    metadata = Metadata(profile, parse_exif(info.get("exif")), info.get("xmp"))
    others = {
        "the other pictures in the file": len(image) > 1,
        "the depth map": info.get("depth_images"),
        "the gain map or other auxiliary pictures": info.get("aux"),
        "HEIC's other metadata": info.get("metadata"),
    }
    metadata = metadata.losing(*(name for name, is_there in others.items() if is_there))
    dtype = "uint16" if info["bit_depth"] > 8 else "uint8"
    channels = 3 if image.mode.startswith("RGB") else 1
    size = turned_size(width, height, metadata.orientation)
    return [Header(*size, dtype, channels, metadata, metadata.orientation)]


def decode(file: BinaryIO, header: Header) -> Array:
    image = _open(file)
    samples = rescale(np.array(image), 2 ** image.info["bit_depth"] - 1, header.dtype)
    if image.premultiplied_alpha:
        divide_by_alpha(samples)
    # libheif has turned it already. As the sensor had it, frames that are tagged at random agree.
    return turned_back(samples, (parse_exif(image.info.get("exif")) or Exif("<", {})).orientation)


def _open(file: BinaryIO) -> Any:
    return pillow_heif.open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False)
