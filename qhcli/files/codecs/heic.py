"""HEIC, by libheif. Only the primary picture is read; 10 and 12 bits become 16."""

from typing import Any, BinaryIO

import numpy as np

from qhcli.files.depth import rescale
from qhcli.files.errors import Animated, MissingExtra
from qhcli.files.metadata.exif import parse_exif
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

try:
    import pillow_heif
except ImportError as error:
    raise MissingExtra("HEIC", "heic") from error

# In the numbering of ITU-T H.273: sRGB's, and "unspecified"; then the HDR curves, PQ and HLG.
_PLAIN_PRIMARIES, _HDR_CURVES = (1, 2), (16, 18)


def read_headers(file: BinaryIO) -> list[Header]:
    image = _open(file)
    if image.mimetype.endswith("-sequence"):
        raise Animated
    info, (width, height) = image.info, image.size
    metadata = Metadata(info.get("icc_profile"), parse_exif(info.get("exif")), info.get("xmp"))
    colours, warnings = info.get("nclx_profile") or {}, []
    if not metadata.profile and (
        colours.get("color_primaries", 1) not in _PLAIN_PRIMARIES
        or colours.get("transfer_characteristics") in _HDR_CURVES
    ):
        warnings.append("it is wide-gamut or HDR with no ICC profile, so the output will look dull")
    dtype = "uint16" if info["bit_depth"] > 8 else "uint8"
    channels = 3 if image.mode.startswith("RGB") else 1
    # libheif turns the picture itself, so the EXIF orientation must not be applied again.
    return [Header(width, height, dtype, channels, metadata, warnings=tuple(warnings))]


def decode(file: BinaryIO, header: Header) -> Array:
    image = _open(file)
    return rescale(np.array(image), 2 ** image.info["bit_depth"] - 1, header.dtype)


def _open(file: BinaryIO) -> Any:
    return pillow_heif.open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False)
