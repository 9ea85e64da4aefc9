"""What a RAW file says about how to develop it, which only a DNG can hold."""

from dataclasses import dataclass

from qhcli.colour.encoding import Sensor
from qhcli.files.metadata.exif import Exif
from qhcli.runtime.pixels import Array

AFTER_DEMOSAICING = 51022  # the tag that has the lens corrections
USER_CROP = 51125
UNAPPLIED = "the DNG's lens and sensor corrections, which are not applied"
ONLY_FOR_A_DNG = {
    AFTER_DEMOSAICING: UNAPPLIED,
    USER_CROP: "the crop that was chosen in the camera, which is not applied",
    50740: "the DNG's private data, such as the maker note",
}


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
    is_float: bool = False
    """Whether the samples are floats, as an HDR merge's are. 16 bits would band its shadows."""
    sensor: Sensor | None = None
    """For a result that is about to be written: the meaning of its samples."""
    preview: Array | None = None
    """For such a result: a small copy in 8-bit sRGB."""
