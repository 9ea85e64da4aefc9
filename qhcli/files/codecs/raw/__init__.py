"""Camera RAW, unpacked by LibRaw to the sensor's linear values. Developing them is for `colour`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import SEEK_END, BytesIO
from operator import add
from typing import Any, BinaryIO

from qhcli.colour.encoding import Sensor
from qhcli.files.codecs.jpeg.metadata import read_metadata
from qhcli.files.codecs.jpeg.segments import read_segments
from qhcli.files.codecs.raw import dng
from qhcli.files.codecs.raw.metadata import of_crw, own_metadata
from qhcli.files.codecs.tiff.pages import open_tiff, sensor_page
from qhcli.files.complaints import listening, overhearing
from qhcli.files.errors import MissingExtra, Truncated, Unusable
from qhcli.files.metadata.exif import Exif
from qhcli.files.metadata.negative import UNAPPLIED, Negative
from qhcli.files.metadata.profiles import srgb_profile
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Header
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array

try:
    import rawpy
except ImportError as error:
    raise MissingExtra("camera RAW", "raw") from error

from qhcli.files.codecs.raw.unpacking import in_own_thread, sensor_values

_ORIENTATION_OF_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)
_CORRECTIONS = "any lens corrections of the maker's, which are not applied"
_CORRECTION_TAGS = 28722, 28725, 28727, 51157  # Sony's three, and Nikon's
# Fujifilm, Panasonic, Olympus and Canon's CR3 keep theirs where we cannot look.
_MAKERS_WHO_CORRECT = re.compile(rb"(?s)FUJIFILM|IIU|IIR[OS]|MMOR|....ftypcrx ")
_MASK = 4  # TIFF's colour model for transparency


def read_headers(file: BinaryIO) -> list[Header]:
    rendering = dng.rendering_of(file)
    with _open(file, rendering) as raw:
        sizes, channels = raw.sizes, 1 if raw.num_colors == 1 else 3
        metadata = own_metadata(file) or _metadata_of_preview(raw)
    file.seek(6)
    metadata = of_crw(metadata) if file.read(4) == b"HEAP" else metadata
    metadata = metadata.losing(*_checked_extras(file))
    orientation = _ORIENTATION_OF_FLIP[sizes.flip % 8]
    negative = Negative(orientation, rendering.of_camera, is_float=rendering.is_float)
    if rendering.of_places and sizes.pixel_aspect == 1:
        margins = _margins(sizes, rendering)
        negative = replace(negative, corrections=rendering.of_places, margins=margins)
    if rendering.dropped or rendering.of_places != negative.corrections:
        metadata = metadata.losing(UNAPPLIED)
    exif = (metadata.exif or Exif("<", {})).with_orientation(orientation)
    profile = srgb_profile() if channels == 3 else None
    metadata = replace(metadata, profile=profile, exif=exif, negative=negative)
    height, width = (side.stop - side.start for side in _shown(sizes, rendering))
    return [Header(width, height, "uint16", channels, metadata, orientation, from_sensor=True)]


def read_exif(file: BinaryIO) -> Exif | None:
    """A RAW file's EXIF, without reading the whole file where that can be avoided."""
    own = own_metadata(file)
    file.seek(0)
    return (own or read_headers(file)[0].metadata).exif


def decode(file: BinaryIO, header: Header) -> tuple[Array, Sensor]:
    rendering = dng.rendering_of(file)
    with _open(file, rendering) as raw:
        area = _shown(raw.sizes, rendering)
        with overhearing():
            in_own_thread(raw.unpack)
        values, sensor = sensor_values(raw, file, rendering)
    return values[area], sensor.rearranged(values.shape, lambda each: each[area])


def _shown(sizes: Any, rendering: dng.Rendering) -> Area:
    """The camera's crop of what LibRaw gives, which it has stretched to make the pixels square."""
    crop = rendering.crop
    # LibRaw gives the crop in stored samples, which a diagonal or reduced sensor's picture is not.
    fits_across = 0 < sizes.crop_width <= sizes.width <= sizes.raw_width
    fits_down = 0 < sizes.crop_height <= sizes.height <= sizes.raw_height
    if fits_across and fits_down and not rendering.is_dng:
        top = max(sizes.crop_top_margin - sizes.top_margin, 0)
        left = max(sizes.crop_left_margin - sizes.left_margin, 0)
        crop = slice(top, top + sizes.crop_height), slice(left, left + sizes.crop_width)

    def along(side: slice, skipped: int, length: int, stretch: float) -> slice:
        ends = (min(max(x - skipped, 0), length) for x in (side.start, side.stop))
        return slice(*(int(x * max(stretch, 1) + 0.5) for x in ends))

    top, left = _skipped(sizes, rendering)
    rows = along(crop[0], top, sizes.height, 1 / sizes.pixel_aspect)
    return rows, along(crop[1], left, sizes.width, sizes.pixel_aspect)


def _skipped(sizes: Any, rendering: dng.Rendering) -> tuple[int, int]:
    """The rows and columns of a DNG's active area that LibRaw leaves out, to even its margins."""
    if not rendering.is_dng:
        return 0, 0
    rows, columns = rendering.active_area
    return sizes.top_margin - rows.start, sizes.left_margin - columns.start


def _margins(sizes: Any, rendering: dng.Rendering) -> tuple[tuple[int, int], tuple[int, int]]:
    """How much of a DNG's active area lies before and after the part that we keep."""
    parts = _shown(sizes, rendering), _skipped(sizes, rendering), rendering.active_area
    rows, columns = (
        (max(kept.start + skipped, 0), max(active.stop - active.start - kept.stop - skipped, 0))
        for kept, skipped, active in zip(*parts, strict=True)
    )
    return rows, columns


def _checked_extras(file: BinaryIO) -> list[str]:
    """The names of what we pass over in the file. It is refused if samples are missing.

    Some of LibRaw's decoders would read on past the end in silence.
    """
    file.seek(0)
    names = [_CORRECTIONS] if _MAKERS_WHO_CORRECT.match(file.read(12)) else []
    ends = []
    with listening(), suppress(Truncated):  # which here means only that it is no TIFF
        tiff = open_tiff(file)
        tags = {tag.code: tag.value for tag in tiff.pages.first.tags}
        if page := sensor_page(tiff):
            ends = list(map(add, page.dataoffsets, page.databytecounts))
            names += [_CORRECTIONS for code in _CORRECTION_TAGS if code in page.tags]
            if any(each.aspage().photometric == _MASK for each in tiff.pages.first.pages or ()):
                names.append("the DNG's transparency, so what it hides is shown")
        elif tags.keys() >= {2, 3, 280} and tags.get(45) in range(4, 8):
            # Panasonic gives a width, a height, an offset, and a packing of 16 bytes for 14 pixels
            # or fewer.
            ends = [tags[280] + tags[2] * tags[3] * 16 // 14]
    if max(ends, default=0) > file.seek(0, SEEK_END):
        raise Truncated
    return names


@contextmanager
def _open(file: BinaryIO, rendering: dng.Rendering) -> Iterator[Any]:
    try:
        with rawpy.RawPy() as raw:
            file.seek(0)
            raw.open_buffer(dng.stand_in(rendering) if rendering.needs_tifffile else file)
            yield raw
    except rawpy.LibRawError as error:
        cause = "the RAW file is truncated or damaged, or from a camera that LibRaw does not know"
        raise Unusable(cause) from error


def _metadata_of_preview(raw: Any) -> Metadata:
    with suppress(rawpy.LibRawError, Unusable):
        preview = raw.extract_thumb()
        if preview.format == rawpy.ThumbFormat.JPEG:
            metadata = read_metadata(list(read_segments(BytesIO(preview.data))))
            if metadata.exif:
                return replace(metadata, blocks=())
    return Metadata().losing("the camera's settings")
