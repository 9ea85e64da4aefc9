"""What a RAW file says about how to develop it, which only a DNG can hold."""

from dataclasses import dataclass

from qhcli.colour.encoding import Sensor
from qhcli.files.metadata.exif import Exif
from qhcli.runtime.pixels import Array

PRIVATE_DATA, AFTER_DEMOSAICING = 50740, 51022  # tags; the second has the lens corrections
UNAPPLIED = "the DNG's lens and sensor corrections, which are not applied"


@dataclass(frozen=True, eq=False)
class Negative:
    """Marks a picture's metadata as that of a RAW file, a "digital negative"."""

    orientation: int = 1
    """The EXIF code of the turn that made the sensor's pixels upright."""
    tags: Exif | None = None
    """A source DNG's own colour matrices, profile and private data."""
    corrections: Exif | None = None
    """Its tags that are tied to places on the sensor, such as the lens corrections."""
    margins: tuple[tuple[int, int], tuple[int, int]] = (0, 0), (0, 0)
    """The rows above and below the picture, and the columns beside it, that `corrections` span."""
    sensor: Sensor | None = None
    """For a result that is about to be written: the meaning of its samples."""
    preview: Array | None = None
    """For such a result: a small copy in 8-bit sRGB."""
