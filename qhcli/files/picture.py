"""What a file holds: a header for each page, and its pixels once they are decoded."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from qhcli.files.formats import Format
from qhcli.files.metadata.hyperstack import Position
from qhcli.files.metadata.orientation import turned_size
from qhcli.files.metadata.record import Metadata
from qhcli.runtime.pixels import Array

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Header:
    """What a codec can tell of one page, as stored, without decoding it."""

    width: int
    height: int
    dtype: str
    """That of the decoded samples: uint8, uint16, int16, float32 or float64."""
    channels: int
    """Alpha aside: 1 for grey, 3 for RGB, 4 for CMYK."""
    metadata: Metadata = field(default_factory=Metadata)
    orientation: int = 1
    """The turn that the decoded samples still need, as an EXIF code."""
    index: int = 0
    offset: int = 0
    """Where a TIFF page's directory is, or the time of a clip's last key frame."""
    plane: int = 0
    """Its number among planes that share that."""
    position: Position | None = None
    """Its place in a hyperstack."""
    warnings: tuple[str, ...] = ()
    is_latent: bool = False
    """For RAW: decode it to its latent picture."""
    whole: bool = True
    """False if the file ends before its pixels do."""


@dataclass(frozen=True)
class Page:
    """One image in a file, not yet decoded."""

    path: Path
    format: Format
    header: Header

    @property
    def size(self) -> tuple[int, int]:
        """Width and height when upright."""
        return turned_size(self.header.width, self.header.height, self.header.orientation)

    @property
    def area(self) -> int:
        return self.header.width * self.header.height


@dataclass(frozen=True)
class Picture:
    pixels: Array
    """Upright, (H, W) or (H, W, 3). White is an integer type's largest value, or 1.0."""
    alpha: Array | None = None
    """(H, W), in the pixels' type and not multiplied into them."""
    metadata: Metadata = field(default_factory=Metadata)
