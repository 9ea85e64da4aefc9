"""What a file holds: a header for each page, and its pixels once they are decoded."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from qhcli.colour.encoding import Encoding
from qhcli.files.formats import TIFF, Format
from qhcli.files.metadata.hyperstack import Position
from qhcli.files.metadata.orientation import turned_size
from qhcli.files.metadata.record import Metadata
from qhcli.runtime.pixels import Array, visible_in

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Header:
    """What a codec can tell of one page, as stored, without decoding it."""

    width: int
    height: int
    dtype: str
    """The type of the decoded samples: uint8, an integer of 16 or 32 bits, float32 or float64."""
    channels: int
    """Alpha aside: 1 for grey, 3 for RGB, 4 for CMYK."""
    metadata: Metadata = field(default_factory=Metadata)
    orientation: int = 1
    """The turn that the decoded samples still need, as an EXIF code."""
    index: int = 0
    offset: int = 0
    """For a TIFF page: where its directory is in the file."""
    plane: int = 0
    """Its number among the planes that share that directory."""
    position: Position | None = None
    """Its place in a hyperstack."""
    warnings: tuple[str, ...] = ()
    from_sensor: bool = False
    """Whether it decodes to a sensor's linear floats, which become `dtype` once developed."""
    whole: bool = True
    """False if the file ends before its pixels do."""


@dataclass(frozen=True, eq=False)
class Picture:
    """Pixels with their alpha, their metadata, and the encoding that says what they mean."""

    pixels: Array
    """Upright, (H, W) or (H, W, 3)."""
    alpha: Array | None = None
    """(H, W), on the pixels' scale and not multiplied into them."""
    metadata: Metadata = field(default_factory=Metadata, repr=False)
    encoding: Encoding = field(default=None, repr=False)  # type: ignore[assignment]
    """By default it follows the pixels' type: white is an integer type's largest value, or 1.0."""
    unrounded: Array | None = field(default=None, repr=False, kw_only=True)
    """For a result: the floats that `pixels` were rounded from, so that a file is rounded once."""

    axes: str | None = field(default=None, kw_only=True)
    """For a whole stack: a letter for each axis of `pixels`, as in "TZCYX", with S for RGB."""

    def __post_init__(self) -> None:
        if self.encoding is None:
            encoding = Encoding.of(np.asarray(self.pixels), visible_in(self.alpha))
            object.__setattr__(self, "encoding", encoding)


@dataclass(frozen=True)
class Page:
    """One image in a file, not yet decoded; or a `picture` that stands in for one."""

    path: Path
    format: Format
    header: Header
    picture: Picture | None = None

    @classmethod
    def of(cls, picture: Picture, name: str) -> "Page":
        pixels, encoding = picture.pixels, picture.encoding
        height, width, channels = np.atleast_3d(pixels).shape
        header = Header(width, height, encoding.dtype.name, channels, picture.metadata)
        header = replace(header, from_sensor=bool(encoding.sensor))
        return cls(Path(name), TIFF, header, picture)

    @property
    def size(self) -> tuple[int, int]:
        """Width and height when upright."""
        return turned_size(self.header.width, self.header.height, self.header.orientation)

    @property
    def area(self) -> int:
        return self.header.width * self.header.height
