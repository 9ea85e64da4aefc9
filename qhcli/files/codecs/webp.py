"""WebP, written without loss unless a quality is asked for."""

from collections.abc import Iterator
from io import SEEK_CUR, SEEK_END
from typing import BinaryIO

import numpy as np
from PIL.WebPImagePlugin import WebPImageFile

from qhcli.files.codecs import Packing, Pages
from qhcli.files.codecs.pillow import open_still, read_samples, write_samples
from qhcli.files.metadata.directories import parse_exif
from qhcli.files.metadata.record import Block, Metadata, with_resolution_in_exif
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

_UNDERSTOOD = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ")


def read_headers(file: BinaryIO) -> list[Header]:
    image = open_still(file, WebPImageFile)
    info = image.info
    exif, blocks = parse_exif(info.get("exif")), tuple(_other_chunks(file))
    metadata = Metadata(info.get("icc_profile"), exif, info.get("xmp"), blocks=blocks)
    return [Header(*image.size, "uint8", 3, metadata, metadata.orientation)]


def decode(file: BinaryIO, header: Header) -> Array:
    return read_samples(file, WebPImageFile)


def encode(file: BinaryIO, pages: Pages, packing: Packing) -> None:
    samples, metadata = next(pages)
    profile, exif = metadata.profile or b"", with_resolution_in_exif(metadata)
    if np.atleast_3d(samples).shape[2] < 3 and profile[16:20] == b"GRAY":
        packing.lose("the grey colour profile, since WebP stores grey as RGB")
        profile = b""
    write_samples(
        file,
        samples,
        ".webp",
        lossless=packing.quality is None,
        quality=packing.quality or 25,  # without loss, this is the effort
        exact=True,  # keep the colour under transparent pixels
        icc_profile=profile,
        exif=exif.to_bytes() if exif else b"",
        xmp=metadata.xmp or b"",
    )
    if chunks := metadata.joined("WebP"):
        length = file.tell() + file.write(chunks)
        file.seek(4)
        file.write((length - 8).to_bytes(4, "little"))


def _other_chunks(file: BinaryIO) -> Iterator[Block]:
    file.seek(4)
    end = 8 + int.from_bytes(file.read(4), "little")
    file.seek(12)
    while file.tell() < end and len(start := file.read(8)) == 8:
        length = int.from_bytes(start[4:], "little")
        if start[:4] in _UNDERSTOOD:
            file.seek(length + length % 2, SEEK_CUR)
        else:
            data = start + file.read(length + length % 2)
            yield Block(f"the WebP chunk {start[:4].decode('latin-1')}", "WebP", data, "place")
    if file.seek(0, SEEK_END) > end + 1:
        yield Block("what follows the picture")
