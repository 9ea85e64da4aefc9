"""WebP, written without loss unless a quality is asked for."""

from typing import BinaryIO

import numpy as np

from qhcli.files.codecs import Encoding, Pages
from qhcli.files.codecs.pillow import open_still, read_samples, write_samples
from qhcli.files.metadata.exif import Exif, parse_exif
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array


def read_headers(file: BinaryIO) -> list[Header]:
    image = open_still(file)
    info = image.info
    metadata = Metadata(info.get("icc_profile"), parse_exif(info.get("exif")), info.get("xmp"))
    return [Header(*image.size, "uint8", 3, metadata, metadata.orientation)]


def decode(file: BinaryIO, header: Header) -> Array:
    return read_samples(file.read())


def encode(file: BinaryIO, pages: Pages, encoding: Encoding) -> None:
    samples, metadata = next(pages)
    profile, exif = metadata.profile or b"", metadata.exif
    if np.atleast_3d(samples).shape[2] < 3 and profile[16:20] == b"GRAY":
        encoding.warn("WebP stores grey as RGB, so the grey colour profile is left out")
        profile = b""
    if metadata.resolution:  # WebP has no other place for it
        exif = (exif or Exif("<", {})).with_resolution(*metadata.resolution)
    write_samples(
        file,
        samples,
        ".webp",
        lossless=encoding.quality is None,
        quality=encoding.quality or 25,  # without loss, this is the effort
        exact=True,  # keep the colour under transparent pixels
        icc_profile=profile,
        exif=exif.to_bytes() if exif else b"",
        xmp=metadata.xmp or b"",
    )
