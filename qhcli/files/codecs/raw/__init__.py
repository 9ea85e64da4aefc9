"""Camera RAW, developed by LibRaw to 16-bit sRGB."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import BytesIO
from typing import Any, BinaryIO

import numpy as np

from qhcli.files import latent
from qhcli.files.codecs.jpeg.metadata import read_metadata
from qhcli.files.codecs.jpeg.segments import read_segments
from qhcli.files.codecs.raw import dng
from qhcli.files.codecs.raw.metadata import own_metadata
from qhcli.files.complaints import listening, overhearing_c
from qhcli.files.errors import MissingExtra, Truncated, Unusable
from qhcli.files.metadata.carrying import developed
from qhcli.files.metadata.exif import Exif
from qhcli.files.metadata.profiles import srgb_profile
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Header
from qhcli.runtime.areas import Area, in_bands
from qhcli.runtime.pixels import Array, to_dtype

try:
    import rawpy
except ImportError as error:
    raise MissingExtra("camera RAW", "raw") from error

_ORIENTATION_OF_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)
_SRGB_CURVE = (2.4, 12.92)
_WHITE = 46_000  # in a lifted mosaic, which leaves room for the lift and the camera's own black
_LEAST_CEILING = 0.7  # of the declared white


def read_headers(file: BinaryIO) -> list[Header]:
    with _open(file) as raw:
        sizes, channels = raw.sizes, 1 if raw.num_colors == 1 else 3
        metadata = own_metadata(file) or _metadata_of_preview(raw)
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
        )
    ]


def read_exif(file: BinaryIO) -> Exif | None:
    """Without reading the whole file, where that can be done."""
    own = own_metadata(file)
    file.seek(0)
    return (own or read_headers(file)[0].metadata).exif


def decode(file: BinaryIO, header: Header) -> Array:
    rendering = dng.rendering_of(file)
    with _open(file) as raw:
        area = _shown(raw.sizes, rendering)
        with overhearing_c():
            raw.unpack()
        if not rendering.is_dng:
            _check_whole(file, raw.raw_image)
        if _is_mosaic(raw):
            _mend_mosaic(raw, rendering.gain_maps)
        if header.is_latent:
            return _latent(raw, rendering.gain)[area]
        return _processed(raw, gamma=_SRGB_CURVE, bright=rendering.gain)[area]


def _is_mosaic(raw: Any) -> bool:
    return bool(raw.raw_type == rawpy.RawType.Flat and raw.num_colors > 1)


def _processed(raw: Any, **settings: Any) -> Array:
    """No brightness is taken from the picture, so that the frames of a stack develop alike."""
    usual = {"output_bps": 16, "use_camera_wb": True, "no_auto_bright": True, "user_flip": 0}
    return np.asarray(raw.postprocess(adjust_maximum_thr=0, **usual, **settings))


def _latent(raw: Any, gain: float) -> Array:
    """LibRaw clips at black. So the samples are balanced here, and lifted by a grey that stays."""
    balance = np.array(raw.camera_whitebalance if raw.num_colors > 1 else [1] * 4, np.float32)
    balance[3] = balance[1]
    is_lifted = raw.num_colors <= 3 and balance.min() > 0
    if is_lifted:
        values = np.atleast_3d(raw.raw_image_visible)[..., :3]
        layout = raw.raw_colors_visible[..., None] if _is_mosaic(raw) else range(values.shape[2])
        colours = np.broadcast_to(layout, values.shape)
        blacks = np.array(raw.black_level_per_channel, np.float32)
        balance /= balance.min() * (raw.white_level - blacks.min())

        def lift(rows: slice) -> None:
            black = blacks[colours[rows]]
            light = np.minimum((values[rows] - black) * balance[colours[rows]], 1)
            values[rows] = to_dtype(black + _WHITE * (light + latent.LIFT), np.uint16)

        in_bands(lift, values.shape)
    samples = _processed(raw, gamma=(1, 1), no_auto_scale=is_lifted)
    levels = np.arange(2**16)
    light = levels / _WHITE - latent.LIFT if is_lifted else levels / 65535
    return np.asarray(latent.encoded(gain * light)[samples])


def _shown(sizes: Any, rendering: dng.Rendering) -> Area:
    """The part to keep, once LibRaw has stretched the picture to make its pixels square."""

    def stretched(part: slice, length: int, stretch: float) -> slice:
        start, stop, _ = part.indices(length)
        return slice(int(start * stretch + 0.5), int(stop * stretch + 0.5))

    rows = stretched(rendering.rows, sizes.height, max(1 / sizes.pixel_aspect, 1))
    return rows, stretched(rendering.columns, sizes.width, max(sizes.pixel_aspect, 1))


def _check_whole(file: BinaryIO, values: Array) -> None:
    """Some of LibRaw's decoders read on past the end in silence. Then what lies there matters."""
    file.seek(0)
    with _open(BytesIO(file.read() + bytes(range(256)) * 256)) as longer, listening():
        longer.unpack()
        if not np.array_equal(longer.raw_image, values):
            raise Truncated


def _mend_mosaic(raw: Any, gain_maps: Sequence[dng.GainMap]) -> None:
    """In place: what is saturated becomes white, and the lens's shading is undone."""
    mosaic, white, period = raw.raw_image_visible, raw.white_level, len(raw.raw_pattern)
    colours, blacks = raw.raw_colors_visible, np.array(raw.black_level_per_channel, np.float32)
    # A sensor may saturate under its declared white. The white balance would tint that plateau.
    ceiling = int(mosaic.max())
    if _LEAST_CEILING * white < ceiling < white and np.ptp(raw.camera_whitebalance[:3]):
        is_full = mosaic >= ceiling - white // 500
        counts = np.bincount(colours[is_full], minlength=4)
        if min(counts[1], max(counts[0], counts[2])) >= period**2:
            mosaic[is_full] = white
    for each in gain_maps:
        values, black = mosaic[each.sites], blacks[colours[each.sites]]
        lifted = (values - black) * each.at_sites(mosaic.shape) + black
        values[...] = np.where(values < white, np.rint(lifted).clip(0, white), white)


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
