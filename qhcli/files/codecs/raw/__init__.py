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
from qhcli.files.codecs.raw.metadata import own_metadata
from qhcli.files.codecs.tiff.pages import open_tiff, sensor_page
from qhcli.files.complaints import listening, overhearing_c
from qhcli.files.errors import MissingExtra, Truncated, Unusable
from qhcli.files.metadata.carrying import developed
from qhcli.files.metadata.exif import Exif
from qhcli.files.metadata.profiles import srgb_profile
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Header
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array

try:
    import rawpy
except ImportError as error:
    raise MissingExtra("camera RAW", "raw") from error

from qhcli.files.codecs.raw.unpacking import sensor_values

_ORIENTATION_OF_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)


def read_headers(file: BinaryIO) -> list[Header]:
    with _open(file) as raw:
        sizes, channels = raw.sizes, 1 if raw.num_colors == 1 else 3
        metadata = own_metadata(file) or _metadata_of_preview(raw)
    _check_whole(file)
    rendering = dng.rendering_of(file)
    metadata = replace(metadata, profile=srgb_profile() if channels == 3 else None)
    metadata = developed(metadata).losing(*rendering.ignored)
    rows, columns = _shown(sizes, rendering)
    orientation = _ORIENTATION_OF_FLIP[sizes.flip % 8]
    return [
        Header(
            columns.stop - columns.start,
            rows.stop - rows.start,
            "uint16",
            channels,
            metadata,
            orientation,
            from_sensor=True,
        )
    ]


def read_exif(file: BinaryIO) -> Exif | None:
    """Without reading the whole file, where that can be done."""
    own = own_metadata(file)
    file.seek(0)
    return (own or read_headers(file)[0].metadata).exif


def decode(file: BinaryIO, header: Header) -> tuple[Array, Sensor]:
    rendering = dng.rendering_of(file)
    with _open(file) as raw:
        area = _shown(raw.sizes, rendering)
        with overhearing_c():
            raw.unpack()
        values, sensor = sensor_values(raw, rendering)
    return values[area], sensor.rearranged(values.shape, lambda each: each[area])


def _shown(sizes: Any, rendering: dng.Rendering) -> Area:
    """The part to keep, once LibRaw has stretched the picture to make its pixels square."""

    def stretched(part: slice, length: int, stretch: float) -> slice:
        start, stop, _ = part.indices(length)
        return slice(int(start * stretch + 0.5), int(stop * stretch + 0.5))

    rows = stretched(rendering.rows, sizes.height, max(1 / sizes.pixel_aspect, 1))
    return rows, stretched(rendering.columns, sizes.width, max(sizes.pixel_aspect, 1))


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
def _open(file: BinaryIO) -> Iterator[Any]:
    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(dng.as_libraw_reads(file))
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
