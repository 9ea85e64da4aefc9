"""From a file to upright pixels: first its headers, which are cheap, then one page at a time."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from qhcli.files import formats
from qhcli.files.codecs import codec_of
from qhcli.files.errors import Truncated, Unusable, blaming
from qhcli.files.metadata import exif
from qhcli.files.metadata.profiles import cmyk_to_rgb, is_sound
from qhcli.files.metadata.record import INCH, resolution_of
from qhcli.files.picture import Header, Page, Picture
from qhcli.runtime.pixels import Array, all_finite


def find_pages(path: Path, max_pixels: float = formats.DEFAULT_MAX_PIXELS) -> list[Page]:
    """The images in a file, thumbnails aside. No pixel is decoded."""
    format = identify(path)
    with _decoding(path, format) as file:
        headers = codec_of(format).read_headers(file)
        for header in headers:
            _check(header, max_pixels)
    return [Page(path, format, _mended(header)) for header in headers]


def read_page(page: Page) -> Picture:
    """Decode a page. Threads may call this at the same time."""
    header, metadata = page.header, page.header.metadata.upright()
    with _decoding(page.path, page.format) as file:
        samples = np.atleast_3d(codec_of(page.format).decode(file, header))
        if not all_finite(samples):
            raise Unusable("the picture contains NaN or infinity")
    samples = _upright(samples, header.orientation)
    pixels = np.ascontiguousarray(samples[..., : header.channels])
    alpha = samples[..., header.channels].copy() if samples.shape[2] > header.channels else None
    if header.channels == 4:
        pixels, profile = cmyk_to_rgb(pixels, metadata.profile)
        metadata = replace(metadata, profile=profile)
    return Picture(pixels[..., 0] if header.channels == 1 else pixels, alpha, metadata)


def identify(path: Path) -> formats.Format:
    """A file's format, by its content alone."""
    with blaming(path, "be read"):
        if not stat.S_ISREG(path.stat().st_mode):
            raise Unusable("it is a folder, pipe or device, not an image file")
        with path.open("rb") as file:
            return _format_of(file)


@contextmanager
def _decoding(path: Path, format: formats.Format) -> Iterator[BinaryIO]:
    # A codec's own words seldom tell the user what is wrong.
    action = f"be read as {format.name}, and may be truncated or damaged"
    with blaming(path, action), path.open("rb") as file:
        yield file


def _format_of(file: BinaryIO) -> formats.Format:
    start = file.read(formats.SIGNATURE_LENGTH)
    if not start:
        raise Unusable("the file is empty")
    format = formats.format_of_content(start)
    if format is None:
        raise Unusable("not an image (PNG, JPEG, TIFF, WebP, BMP, PPM, GIF, HEIC or camera RAW)")
    if format.codec is None:
        raise Unusable(f"{format.name} is not supported; convert the file to TIFF or PNG")
    if format is formats.TIFF:
        from qhcli.files.codecs.tiff import holds_sensor_data

        return formats.RAW if holds_sensor_data(file) else format
    return format


def _check(header: Header, max_pixels: float) -> None:
    area = header.width * header.height
    if area > max_pixels:
        raise Unusable(
            f"{header.width}x{header.height} is over the limit of {max_pixels / 1e6:g} megapixels; "
            f"--max-pixels {area} would allow it"
        )
    if area <= 0 or not header.whole:
        raise Truncated


def _mended(header: Header) -> Header:
    """Drop a broken profile, and look in EXIF for a resolution that the format did not give."""
    metadata, warnings = header.metadata, header.warnings
    if metadata.profile is not None and not is_sound(metadata.profile):
        metadata = replace(metadata, profile=None)
        warnings += ("its colour profile is broken, and is left out",)
    if metadata.exif and not metadata.resolution:
        tags = (exif.X_RESOLUTION, exif.Y_RESOLUTION, exif.RESOLUTION_UNIT)
        x, y, unit = map(metadata.exif.number, tags)
        metadata = replace(metadata, resolution=resolution_of(x, y, unit or INCH))
    return replace(header, metadata=metadata, warnings=warnings)


def _upright(samples: Array, orientation: int) -> Array:
    if orientation > 4:
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return samples
