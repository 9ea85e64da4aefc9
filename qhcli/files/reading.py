"""From a file to upright pixels: first its headers, which are cheap, then one page at a time."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from qhcli.colour.encoding import Encoding
from qhcli.files import formats
from qhcli.files.codecs import codec_of
from qhcli.files.complaints import complain, listening, summary
from qhcli.files.errors import Truncated, Unusable, blaming
from qhcli.files.metadata.carrying import upright
from qhcli.files.metadata.directories import read_directories
from qhcli.files.metadata.exif import Exif
from qhcli.files.metadata.hyperstack import Samples
from qhcli.files.metadata.orientation import turned
from qhcli.files.metadata.profiles import cmyk_to_rgb, is_sound
from qhcli.files.metadata.record import Resolution
from qhcli.files.picture import Header, Page, Picture, Warn
from qhcli.runtime.pixels import all_finite


def find_pages(path: Path, max_pixels: float = formats.DEFAULT_MAX_PIXELS) -> list[Page]:
    """The images in a file, thumbnails aside. No pixel is decoded."""
    format = identify(path)
    with listening() as heard, _decoding(path, format) as file:
        headers = codec_of(format).read_headers(file)
        for header in headers:
            _check(header, max_pixels)
        headers = [_mended(header) for header in headers]
    return [Page(path, format, replace(header, warnings=summary(heard))) for header in headers]


def read_exif(path: Path) -> Exif | None:
    """The first page's EXIF, with as little of the file read as its format allows."""
    format = identify(path)
    with listening(), _decoding(path, format) as file:
        if format is formats.TIFF:
            return read_directories(file)
        codec = codec_of(format)
        if hasattr(codec, "read_exif"):
            return cast(Exif | None, codec.read_exif(file))
        return codec.read_headers(file)[0].metadata.exif


def read_page(page: Page, warn: Warn, *, finite: bool = True) -> Picture:
    """Decode a page, and pass on the decoder's complaints. Threads may call this at once."""
    if page.picture:
        return page.picture
    header, metadata = page.header, upright(page.header.metadata)
    with listening() as heard, _decoding(page.path, page.format) as file:
        decoded = codec_of(page.format).decode(file, header)
        samples, sensor = decoded if isinstance(decoded, tuple) else (decoded, None)
        if finite and not all_finite(samples):
            raise Unusable("the picture contains NaN or infinity, or blank pixels")
    for text in summary(heard):
        if text not in header.warnings:
            warn(f"{page.path}: {text}")
    if sensor:
        sensor = sensor.rearranged(samples.shape, lambda each: turned(each, header.orientation))
        values = np.ascontiguousarray(turned(samples, header.orientation))
        values = values[..., 0] if values.shape[2:] == (1,) else values
        return Picture(values, None, metadata, Encoding.of_sensor(sensor))
    samples = turned(np.atleast_3d(samples), header.orientation)
    pixels = np.ascontiguousarray(samples[..., : header.channels])
    alpha = samples[..., header.channels].copy() if samples.shape[2] > header.channels else None
    if header.channels == 4:
        pixels, profile = cmyk_to_rgb(pixels, metadata.profile)
        metadata = replace(metadata, profile=profile)
    pixels = pixels[..., 0] if header.channels == 1 else pixels
    if pixels.dtype.kind == "f" != np.dtype(header.dtype).kind:
        return Picture(pixels, alpha, metadata, Encoding.with_blanks(pixels, header.dtype))
    return Picture(pixels, alpha, metadata)


def identify(path: Path) -> formats.Format:
    """A file's format, by its content alone."""
    with blaming(path, "be read"):
        if not stat.S_ISREG(path.stat().st_mode):
            raise Unusable("it is a folder, pipe or device, not an image file")
        with listening(), path.open("rb") as file:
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
        raise Unusable("not an image or a clip, in any format that --help lists")
    if format.codec is None:
        raise Unusable(
            f"{format.name} is not supported; convert the file to TIFF, "
            "as Bio-Formats' `bfconvert IN OUT.ome.tif` does"
        )
    if format is formats.TIFF:
        from qhcli.files.codecs.tiff.pages import holds_sensor_data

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
    metadata = header.metadata
    if metadata.profile is not None and not is_sound(metadata.profile):
        metadata = replace(metadata, profile=None)
        complain("its colour profile is broken, and is left out")
    resolution = metadata.resolution or Resolution.in_exif(metadata.exif)
    samples = Samples(header.width, header.height, header.dtype, header.channels)
    return replace(header, metadata=replace(metadata, resolution=resolution, samples=samples))
