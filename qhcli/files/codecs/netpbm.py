"""PPM, PGM and PBM. Pillow would cut 16-bit colour to 8 bits."""

import re
from io import SEEK_END
from typing import BinaryIO, NamedTuple

import numpy as np

from qhcli.files.codecs import Packing, Pages
from qhcli.files.depth import rescale
from qhcli.files.errors import Truncated
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array, white_of

_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d++)"
_HEADER = re.compile(rb"P(?:[14]%b|[2356]%b)(?:#[^\r\n]*+)?\s" % (_NUMBER * 2, _NUMBER * 3))


class _Layout(NamedTuple):
    kind: int
    """The digit after the P: 1 to 3 are bitmap, grey and colour as text, and 4 to 6 in binary."""
    start: int
    width: int
    height: int
    white: int = 1


def read_headers(file: BinaryIO) -> list[Header]:
    layout = _layout(start := file.read(2**16))
    dtype, channels = "uint8" if layout.white < 256 else "uint16", 1 if layout.kind % 3 else 3
    row = layout.width * channels * np.dtype(dtype).itemsize
    spare = file.seek(0, SEEK_END) - layout.start - layout.height * row if layout.kind > 4 else 0
    lost = ["the comments in its header"] if b"#" in start[: layout.start] else []
    lost += ["what follows the first picture"] if spare > len(b"\r\n") else []
    metadata = Metadata().losing(*lost)
    return [Header(layout.width, layout.height, dtype, channels, metadata, whole=spare >= 0)]


def decode(file: BinaryIO, header: Header) -> Array:
    data = file.read()
    layout = _layout(data)
    if layout.kind in (1, 4):
        from PIL.PpmImagePlugin import PpmImageFile

        from qhcli.files.codecs.pillow import read_samples

        return read_samples(file, PpmImageFile, "L")
    if layout.kind < 4:
        numbers = re.sub(rb"#[^\r\n]*", b"", data[layout.start :]).split()
        data = np.array(numbers).astype(_stored(header.dtype)).tobytes()
    else:
        data = data[layout.start :]
    shape = (header.height, header.width, header.channels)
    count = header.height * header.width * header.channels
    if len(data) < count * _stored(header.dtype).itemsize:
        raise Truncated
    samples = np.frombuffer(data, _stored(header.dtype), count).astype(header.dtype).reshape(shape)
    return rescale(samples, layout.white, header.dtype)


def encode(file: BinaryIO, pages: Pages, packing: Packing) -> None:
    samples, _ = next(pages)
    height, width = samples.shape[:2]
    kind = 5 if samples.ndim == 2 else 6
    file.write(f"P{kind}\n{width} {height}\n{white_of(samples.dtype)}\n".encode())
    file.write(samples.astype(_stored(samples.dtype.name), copy=False).data)


def _layout(data: bytes) -> _Layout:
    if not (match := _HEADER.match(data)):
        raise Truncated
    layout = _Layout(int(data[1:2]), match.end(), *map(int, filter(None, match.groups())))
    if not 0 < layout.white < 2**16:
        raise Truncated
    return layout


def _stored(dtype: str) -> np.dtype[np.generic]:
    return np.dtype(dtype).newbyteorder(">")
