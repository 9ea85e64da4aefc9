"""One module for each file format, imported only when such a file turns up."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import BinaryIO, Protocol, cast

from qhcli.colour.encoding import Sensor
from qhcli.files.formats import Format
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

Pages = Iterator[tuple[Array, Metadata]]
"""Each page's samples, (H, W) or (H, W, C) with alpha last, and its metadata."""


@dataclass(frozen=True)
class Packing:
    """What a codec needs, beside the pages, to write a file."""

    lose: Callable[[str], None]
    """Told the name of each piece of metadata that turns out not to fit."""
    quality: int | None
    """None for the format's default."""
    sizes: list[tuple[int, int]]
    """The width and height, at most, of each page to come."""


class Codec(Protocol):
    """The functions of a codec's module. A format that we only read has no `encode`."""

    def read_headers(self, file: BinaryIO) -> list[Header]: ...

    def decode(self, file: BinaryIO, header: Header) -> Array | tuple[Array, Sensor]:
        """The stored samples, (H, W) or (H, W, C) with alpha last; and any `Sensor` they have."""

    def encode(self, file: BinaryIO, pages: Pages, packing: Packing) -> None: ...


def codec_of(format: Format) -> Codec:
    return cast(Codec, import_module(f"{__name__}.{format.codec}"))
