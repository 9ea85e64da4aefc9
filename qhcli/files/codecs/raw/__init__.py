"""Camera RAW, unpacked by LibRaw to the sensor's linear values. Developing them is for `colour`."""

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


def read_headers(file: BinaryIO) -> list[Header]:
    rendering = dng.rendering_of(file)
    with _open(file, rendering) as raw:
        sizes, channels = raw.sizes, 1 if raw.num_colors == 1 else 3
        metadata = own_metadata(file) or _metadata_of_preview(raw)
    file.seek(6)
    metadata = of_crw(metadata) if file.read(4) == b"HEAP" else metadata
    _check_whole(file)
    orientation = _ORIENTATION_OF_FLIP[sizes.flip % 8]
    negative = Negative(orientation, rendering.of_camera)
    if rendering.of_places and sizes.pixel_aspect == 1:
        negative = replace(
            negative, corrections=rendering.of_places, margins=_margins(sizes, rendering)
        )
    if rendering.dropped or rendering.of_places != negative.corrections:
        metadata = metadata.losing(UNAPPLIED)
    metadata = replace(
        metadata,
        profile=srgb_profile() if channels == 3 else None,
        exif=(metadata.exif or Exif("<", {})).with_orientation(orientation),
        negative=negative,
    )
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
        values, sensor = sensor_values(raw, rendering)
    return values[area], sensor.rearranged(values.shape, lambda each: each[area])


def _shown(sizes: Any, rendering: dng.Rendering) -> Area:
    """The part to keep of what LibRaw gives, which it has stretched to make the pixels square."""
    stretches = max(1 / sizes.pixel_aspect, 1), max(sizes.pixel_aspect, 1)
    rows, columns = (
        slice(*(int(min(max(x - skipped, 0), length) * stretch + 0.5) for x in (at.start, at.stop)))
        for at, skipped, length, stretch in zip(
            rendering.crop,
            _skipped(sizes, rendering),
            (sizes.height, sizes.width),
            stretches,
            strict=True,
        )
    )
    return rows, columns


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


def _check_whole(file: BinaryIO) -> None:
    """Some of LibRaw's decoders read on past the end in silence, so see that the data is there."""
    ends = []
    with listening(), suppress(Truncated):  # which here means only that it is no TIFF
        tiff = open_tiff(file)
        tags = {tag.code: tag.value for tag in tiff.pages.first.tags}
        if page := sensor_page(tiff):
            ends = list(map(add, page.dataoffsets, page.databytecounts))
        elif tags.keys() >= {2, 3, 280} and tags.get(45) in range(4, 8):
            # Panasonic gives a width, a height, an offset, and a packing of 16 bytes for 14 pixels
            # or fewer.
            ends = [tags[280] + tags[2] * tags[3] * 16 // 14]
    if max(ends, default=0) > file.seek(0, SEEK_END):
        raise Truncated


@contextmanager
def _open(file: BinaryIO, rendering: dng.Rendering) -> Iterator[Any]:
    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(dng.as_libraw_reads(file, rendering))
            yield raw
    except rawpy.LibRawError as error:
        raise Unusable(
            "the RAW file is truncated or damaged, or from a camera that LibRaw does not know"
        ) from error


def _metadata_of_preview(raw: Any) -> Metadata:
    with suppress(rawpy.LibRawError, Unusable):
        preview = raw.extract_thumb()
        if preview.format == rawpy.ThumbFormat.JPEG:
            metadata = read_metadata(list(read_segments(BytesIO(preview.data))))
            if metadata.exif:
                return replace(metadata, blocks=())
    return Metadata().losing("the camera's settings")
