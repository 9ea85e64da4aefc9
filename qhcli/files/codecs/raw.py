"""Camera RAW, developed by LibRaw to 16-bit sRGB."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from typing import Any, BinaryIO

from qhcli.files.codecs import jpeg
from qhcli.files.errors import MissingExtra, Unusable
from qhcli.files.metadata.exif import Exif, exif_of_tiff
from qhcli.files.metadata.profiles import srgb_profile
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

try:
    import rawpy
except ImportError as error:
    raise MissingExtra("camera RAW", "raw") from error

_ORIENTATION_OF_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)
_SRGB_CURVE = (2.4, 12.92)


def read_headers(file: BinaryIO) -> list[Header]:
    with _open(file) as raw:
        sizes, channels = raw.sizes, 1 if raw.num_colors == 1 else 3
        exif = exif_of_tiff(file) or _exif_of_preview(raw)
    metadata = Metadata(srgb_profile() if channels == 3 else None, exif and exif.in_srgb())
    orientation = _ORIENTATION_OF_FLIP[sizes.flip % 8]
    return [Header(sizes.width, sizes.height, "uint16", channels, metadata, orientation)]


def decode(file: BinaryIO, header: Header) -> Array:
    with _open(file) as raw:
        # No brightness is taken from the picture, so that the frames of a stack develop alike.
        samples: Array = raw.postprocess(
            output_bps=16,
            use_camera_wb=True,
            gamma=_SRGB_CURVE,
            no_auto_bright=True,
            adjust_maximum_thr=0,
            user_flip=0,
        )
    return samples


@contextmanager
def _open(file: BinaryIO) -> Iterator[Any]:
    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(file)
            yield raw
    except rawpy.LibRawError as error:
        raise Unusable(
            "the RAW file is truncated or damaged, or from a camera that LibRaw does not know"
        ) from error


def _exif_of_preview(raw: Any) -> Exif | None:
    """A RAW file that is not laid out as a TIFF may have the EXIF in its JPEG preview."""
    with suppress(rawpy.LibRawError, Unusable):
        preview = raw.extract_thumb()
        if preview.format == rawpy.ThumbFormat.JPEG:
            return jpeg.read_headers(BytesIO(preview.data))[0].metadata.exif
    return None
