"""What travels with the pixels. It is carried as bytes, so that nothing unknown is dropped."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from qhcli.files.metadata.exif import ORIENTATION, Exif

NO_UNIT, INCH, CENTIMETRE = 1, 2, 3  # as TIFF and EXIF number them


class Resolution(NamedTuple):
    """Pixels in each unit of length."""

    x: float
    y: float
    unit: int = INCH

    def per_inch(self) -> tuple[float, float]:
        scale = 2.54 if self.unit == CENTIMETRE else 1
        return self.x * scale, self.y * scale


@dataclass(frozen=True)
class Metadata:
    profile: bytes | None = None
    exif: Exif | None = None
    xmp: bytes | None = None
    iptc: bytes | None = None
    resolution: Resolution | None = None
    native: dict[str, bytes] = field(default_factory=dict)
    """By codec, what only a file of the same format can hold, such as PNG's gamma and text."""

    @property
    def orientation(self) -> int:
        return self.exif.orientation if self.exif else 1

    def upright(self) -> "Metadata":
        """The same, for pixels that have been turned as the orientation asked."""
        if not self.exif or ORIENTATION not in self.exif.main:
            return self
        resolution = self.resolution
        if resolution and self.orientation > 4:
            resolution = Resolution(resolution.y, resolution.x, resolution.unit)
        return replace(
            self,
            exif=self.exif.upright(),
            xmp=self.xmp and re.sub(rb"""(tiff:Orientation(=["']|>))\d""", rb"\g<1>1", self.xmp),
            resolution=resolution,
        )


def resolution_of(x: float | None, y: float | None, unit: float | None) -> Resolution | None:
    """None for nonsense, and for the 1:1 without a unit that writers put when they know nothing."""
    if not x or not y or unit not in (NO_UNIT, INCH, CENTIMETRE):
        return None
    if (x, y, unit) == (1, 1, NO_UNIT) or not (1e-6 < x < 1e9 and 1e-6 < y < 1e9):
        return None
    return Resolution(x, y, int(unit))


def resolution_per_metre(x: float, y: float) -> Resolution | None:
    """PNG and BMP hold whole pixels a metre: get 300 dpi back as 300, not 299.9994."""

    def dpi(per_metre: float) -> float:
        whole = round(per_metre * 0.0254)
        return whole if abs(whole / 0.0254 - per_metre) < 1 else per_metre * 0.0254

    return resolution_of(dpi(x), dpi(y), INCH)
