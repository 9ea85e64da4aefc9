"""What travels with the pixels. It is carried as bytes, so that nothing unknown is dropped."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

from qhcli.files.metadata.exif import RESOLUTION_UNIT, X_RESOLUTION, Y_RESOLUTION, Exif
from qhcli.files.metadata.hyperstack import Hyperstack, Samples
from qhcli.files.metadata.negative import Negative

NO_UNIT, INCH, CENTIMETRE = 1, 2, 3  # as TIFF and EXIF number them


class Resolution(NamedTuple):
    """Pixels in each unit of length."""

    x: float
    y: float
    unit: int = INCH

    @classmethod
    def of(cls, x: float | None, y: float | None, unit: float | None) -> Self | None:
        """None for nonsense, and for the unitless 1:1 that stands for "unknown"."""
        if not x or not y or unit not in (NO_UNIT, INCH, CENTIMETRE):
            return None
        if (x, y, unit) == (1, 1, NO_UNIT) or not (1e-6 < x < 1e9 and 1e-6 < y < 1e9):
            return None
        return cls(x, y, int(unit))

    @classmethod
    def in_exif(cls, exif: Exif | None) -> Self | None:
        if not exif:
            return None
        x, y, unit = map(exif.number, (X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT))
        return cls.of(x, y, unit or INCH)

    @classmethod
    def per_metre(cls, x: float, y: float) -> Self | None:
        """PNG and BMP hold whole pixels a metre: get 300 dpi back as 300, not 299.9994."""

        def dpi(per_metre: float) -> float:
            whole = round(per_metre * 0.0254)
            return whole if abs(whole / 0.0254 - per_metre) < 1 else per_metre * 0.0254

        return cls.of(dpi(x), dpi(y), INCH)

    def per_inch(self) -> tuple[float, float]:
        scale = 2.54 if self.unit == CENTIMETRE else 1
        return self.x * scale, self.y * scale


class Block(NamedTuple):
    """Anything else that a file holds. A codec lists each, and `carrying` settles its fate."""

    name: str
    """What a warning calls it; empty if losing it needs no warning."""
    kind: str | None = None
    """What a format must hold to take it; None if no new file can."""
    data: bytes = b""
    tied_to: Literal["place", "units", "sky"] | None = None
    """What would make it untrue. For "place" that is any change of geometry, and for "units" a
    change of depth or an enlargement. "sky" marks the FITS cards that move with the picture."""


class Window(NamedTuple):
    """Where a result lies in its source: its corner in the source's pixels, and its enlargement."""

    left: float = 0
    top: float = 0
    scale: float = 1


@dataclass(frozen=True)
class Metadata:
    profile: bytes | None = None
    exif: Exif | None = None
    xmp: bytes | None = None
    iptc: bytes | None = None
    resolution: Resolution | None = None
    blocks: tuple[Block, ...] = ()
    hyperstack: Hyperstack | None = None
    negative: Negative | None = None
    """Set for a RAW file."""
    samples: Samples | None = None
    """The size and type of the pixels that this metadata describes."""
    window: Window | None = None
    """A crop or enlargement that `carrying.placed` has yet to apply."""
    frame_count: int | None = None
    """For a merge: how many frames it holds."""

    @property
    def orientation(self) -> int:
        return self.exif.orientation if self.exif else 1

    def joined(self, kind: str) -> bytes:
        return b"".join(block.data for block in self.blocks if block.kind == kind)

    def losing(self, *names: str) -> "Metadata":
        return replace(self, blocks=self.blocks + tuple(map(Block, names)))

    def over(self, other: "Metadata") -> "Metadata":
        """This metadata, with its gaps filled from `other`."""
        parts = "profile", "exif", "xmp", "iptc", "resolution"
        filled = {part: getattr(self, part) or getattr(other, part) for part in parts}
        if self.exif and other.exif and self.exif.order == other.exif.order:
            filled["exif"] = replace(self.exif, main=other.exif.main | self.exif.main)
        names = {block.name for block in self.blocks}
        more = tuple(block for block in other.blocks if block.name not in names)
        return replace(self, blocks=self.blocks + more, **filled)


def with_resolution_in_exif(metadata: Metadata) -> Exif | None:
    """The EXIF with the resolution added, for a format that has no other place for that."""
    if not metadata.resolution:
        return metadata.exif
    return (metadata.exif or Exif("<", {})).with_resolution(*metadata.resolution)
