"""BMP, and for reading, GIF."""

from io import SEEK_END
from typing import BinaryIO

from qhcli.files.codecs import Encoding, Pages
from qhcli.files.codecs.pillow import open_still, read_samples, write_samples
from qhcli.files.metadata import NO_UNIT, Metadata, resolution_per_metre
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array


def read_headers(file: BinaryIO) -> list[Header]:
    image = open_still(file)
    file.seek(2)
    whole = image.format == "GIF" or int.from_bytes(file.read(4), "little") <= file.seek(
        0, SEEK_END
    )
    resolution = resolution_per_metre(*(dpi / 0.0254 for dpi in image.info.get("dpi", (0, 0))))
    channels = 1 if image.mode in ("1", "L") else 3
    return [Header(*image.size, "uint8", channels, Metadata(resolution=resolution), whole=whole)]


def decode(file: BinaryIO, header: Header) -> Array:
    alpha = "A" if open_still(file).has_transparency_data else ""
    file.seek(0)
    return read_samples(file.read(), ("L" if header.channels == 1 else "RGB") + alpha)


def encode(file: BinaryIO, pages: Pages, encoding: Encoding) -> None:
    samples, metadata = next(pages)
    resolution = metadata.resolution
    dpi = resolution.per_inch() if resolution and resolution.unit != NO_UNIT else (0, 0)
    write_samples(file, samples, ".bmp", dpi=dpi)
