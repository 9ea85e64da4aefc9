"""Small files as other programs write them, and short ways to pass them through ours."""

import json
import shutil
import struct
import subprocess
import zlib

import numpy as np
import pytest
import tifffile

from qhcli.api.pictures import developed, read_picture
from qhcli.files.depth import rescale
from qhcli.files.formats import format_to_write
from qhcli.files.picture import Picture
from qhcli.files.reading import find_pages
from qhcli.files.writing import Writer


def random_samples(shape, dtype="uint8", seed=0):
    values = np.random.default_rng(seed).random(shape)
    if np.dtype(dtype).kind == "f":
        return (3 * values - 1).astype(dtype)
    return (values * (np.iinfo(dtype).max + 1)).astype(dtype)


def read(path, warnings=None):
    """Adds what is said of the file to `warnings`."""
    warnings = [] if warnings is None else warnings
    (page,) = find_pages(path)
    warnings += page.header.warnings
    picture = developed(read_picture(page, warnings.append))
    if page.header.from_sensor:
        picture = Picture(rescale(picture.pixels, 1, np.uint16), None, picture.metadata)
    assert picture.pixels.shape[1::-1] == page.size
    assert picture.pixels.dtype == page.header.dtype
    return picture


def by_libraw(path, **settings):
    """LibRaw's own development of a RAW file, on 0–255."""
    plain = {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0}
    with pytest.importorskip("rawpy").imread(str(path)) as raw:
        return raw.postprocess(gamma=(2.4, 12.92), output_bps=16, **plain | settings) / 257


def write(path, picture, **settings):
    """Returns the warnings."""
    warnings, pixels = [], picture.pixels
    writer = Writer(path, format_to_write(path), [pixels.shape[1::-1]], warnings.append, **settings)
    writer.write([writer.fit(Picture(pixels, picture.alpha, picture.metadata))])
    return warnings


def exiftool(*arguments):
    if not shutil.which("exiftool"):
        pytest.skip("needs exiftool")
    command = ["exiftool", "-q", "-overwrite_original", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True).stdout


def tags_of(path, *arguments):
    return json.loads(exiftool("-json", "-G0", *arguments, path))[0]


def png_chunk(name, data):
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def with_png_chunk(path, name, data):
    png = path.read_bytes()
    path.write_bytes(png[:33] + png_chunk(name, data) + png[33:])


def with_jpeg_segment(path, marker, data):
    jpeg = path.read_bytes()
    path.write_bytes(jpeg[:2] + struct.pack(">BBH", 255, marker, len(data) + 2) + data + jpeg[2:])


def copy(source, name, **settings):
    """Returns the new file beside the old, and all the warnings."""
    picture = read(source, warnings := [])
    return source.with_name(name), warnings + write(source.with_name(name), picture, **settings)


def write_dng(path, colour=(0.5, 0.25, 0.1), orientation=1, main_tags=(), sensor_tags=()):
    """A flat colour on a 96x64 Bayer sensor, behind a blue thumbnail."""
    red, green, blue = colour
    mosaic = np.tile(np.array([[red, green], [green, blue]]) * 4095, (32, 48)).astype(np.uint16)
    xyz_to_srgb = [3.2406, -1.5372, -0.4986, -0.9689, 1.8758, 0.0415, 0.0557, -0.204, 1.057]
    matrix = [number for value in xyz_to_srgb for number in (round(value * 10_000), 10_000)]
    camera = [
        (271, "s", 0, "Maker"),
        (272, "s", 0, "Model One"),
        (274, "H", 1, orientation),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50721, "2i", 9, matrix),
        (50728, "2I", 3, (1,) * 6),
        *main_tags,
    ]
    sensor = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50717, "H", 1, 4095)]
    with tifffile.TiffWriter(path) as tiff:
        thumbnail = np.full((16, 24, 3), (0, 0, 255), np.uint8)
        tiff.write(thumbnail, subfiletype=1, subifds=1, extratags=camera, metadata=None)
        tiff.write(mosaic, photometric="cfa", extratags=[*sensor, *sensor_tags], metadata=None)


def rewrite_dng(path, *changes, area=np.s_[:], **settings):
    """The same mosaic, or an `area` of it, with some tags changed."""
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        own = (x for x in page.tags if x.code in (271, 272) or x.code > 33000)
        tags = {x[0]: x for x in [*((x.code, x.dtype, x.count, x.value) for x in own), *changes]}
        mosaic = page.asarray()[area]
    settings |= {"photometric": "cfa", "extratags": list(tags.values()), "metadata": None}
    tifffile.imwrite(path, mosaic, **settings)
    return path


def cmyk_profile():
    """A press whose cyan ink prints red, so that only the profile can give the right colour."""
    paper, red, black = (255, 128, 128), (138, 209, 198), (0, 128, 128)  # as 8-bit Lab
    corners = [black if i & 1 else red if i & 8 else paper for i in range(16)]
    ramp, identity = bytes(range(256)), struct.pack(">9i", *np.eye(3, dtype=int).ravel() << 16)
    table = b"mft1" + bytes([0, 0, 0, 0, 4, 3, 2, 0]) + identity
    table += ramp * 4 + bytes(value for corner in corners for value in corner) + ramp * 3
    header = struct.pack(">I4xI12s12x4s", 144 + len(table), 0x02100000, b"prtrCMYKLab ", b"acsp")
    return header.ljust(128, b"\0") + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table
