import struct

import numpy as np
import pytest
import tifffile

from benchmarks.sensors import write_raw
from qhcli.colour.demosaicing import REACH
from qhcli.files.errors import FileError
from tests.cli.scenes import sharp
from tests.files.samples import exiftool, read, rewrite_dng, write_dng

pytest.importorskip("rawpy")
DAYLIGHT = (50728, "2I", 3, (1, 2, 1, 1, 2, 3))
BAYER = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]


def write_sensor(path, light, *tags, ceiling=4095):
    """Grey `light` on 0–1, as a sensor with a white balance and a black level records it."""
    write_dng(path)
    with tifffile.TiffFile(path) as tiff:
        camera = [tiff.pages.first.tags[code] for code in (271, 272, 50706, 50721)]
        camera = [(tag.code, tag.dtype, tag.count, tag.value) for tag in camera]
    values = 256 + (4095 - 256) * light * np.tile(
        [[1 / 2, 1], [1, 2 / 3]], np.array(light.shape) // 2
    )
    tags = [*camera, *BAYER, DAYLIGHT, (50714, "H", 1, 256), (50717, "H", 1, 4095), *tags]
    mosaic = np.rint(values).clip(0, ceiling).astype(np.uint16)
    tifffile.imwrite(path, mosaic, photometric="cfa", extratags=tags, metadata=None)
    return path


def ramp():
    return np.tile(np.linspace(0.05, 0.8, 96), (64, 1))


@pytest.mark.parametrize(("scale", "shape"), [((2, 1, 1, 1), (64, 192)), ((1, 1, 3, 2), (96, 96))])
def test_pixels_that_are_not_square_give_the_whole_picture(tmp_path, scale, shape):
    square = read(write_sensor(tmp_path / "a.dng", ramp())).pixels
    pixels = read(write_sensor(tmp_path / "b.dng", ramp(), (50718, "2I", 2, scale))).pixels
    assert pixels.shape[:2] == shape and pixels.mean() == pytest.approx(square.mean(), 0.01)


def test_a_sensor_that_saturates_early_gives_white_and_the_same_exposure(tmp_path):
    light = ramp() / 2
    usual = read(write_sensor(tmp_path / "a.dng", light)).pixels
    light[:20] = 5
    pixels = read(write_sensor(tmp_path / "b.dng", light, ceiling=3400)).pixels
    assert pixels[:14].min() > 65000
    np.testing.assert_array_equal(pixels[20 + REACH :], usual[20 + REACH :])


def test_gain_maps_are_applied_and_other_corrections_named(tmp_path):
    def operation(row, column):
        gains = np.array([[1, 2 + row]] * 2, ">f4").tobytes()
        body = struct.pack(">10I4dI", row, column, 64, 96, 0, 1, 2, 2, 2, 2, 1, 1, 0, 0, 1) + gains
        return struct.pack(">4I", 9, 0x01030000, 0, len(body)) + body

    shading = 1 + np.outer(1 + np.arange(64) % 2, (np.arange(96) + 0.5) / 96)
    flat = read(write_sensor(tmp_path / "a.dng", np.full((64, 96), 0.3))).pixels
    for other in b"", struct.pack(">4I", 1, 0x01030000, 0, 0):
        data = (
            struct.pack(">I", 4 + bool(other))
            + b"".join(operation(*x) for x in np.ndindex(2, 2))
            + other
        )
        picture = read(write_sensor(tmp_path / "b.dng", 0.3 / shading, (51009, 7, len(data), data)))
        np.testing.assert_allclose(picture.pixels, flat, rtol=0.01)
        assert any("corrections" in block.name for block in picture.metadata.blocks) == bool(other)


def test_data_in_jpeg_xl_gives_the_same_picture(tmp_path):
    path = write_raw(tmp_path / "a.dng", sharp(), "tungsten", None)
    black = (50714, "2I", 1, (2048, 2))  # a single fraction
    plain = read(rewrite_dng(path, black)).pixels
    rewrite_dng(path, compression=52546, compressionargs={"lossless": True})
    np.testing.assert_array_equal(read(path).pixels, plain)


def test_a_dng_with_too_little_data_is_refused(tmp_path):
    with tifffile.TiffFile(path := write_sensor(tmp_path / "a.dng", ramp()), mode="r+") as tiff:
        tiff.pages.first.tags["StripByteCounts"].overwrite((100,))
    with pytest.raises(FileError, match="truncated"):
        read(path)


@pytest.mark.parametrize("share", [0.1, 0.9, 1])
def test_another_makers_file_is_refused_only_if_it_is_cut_short(tmp_path, share):
    numbers = {1: 0x30313330, 2: 448, 3: 256, 4: 0, 5: 0, 6: 256, 7: 448, 9: 1, 10: 12, 45: 4}
    entries = [
        (code, 7 if code == 1 else 3, 4 if code == 1 else 1, x) for code, x in numbers.items()
    ]
    entries += [(271, 2, 10, 400), (272, 2, 8, 420), (280, 4, 1, 512)]
    head = b"IIU\0\x18".ljust(24, b"\0") + struct.pack("<H", len(entries))
    head += b"".join(struct.pack("<HHII", *entry) for entry in entries)
    head = (head.ljust(400, b"\0") + b"Panasonic".ljust(20, b"\0") + b"DMC-GH4").ljust(512, b"\0")
    (path := tmp_path / "a.rw2").write_bytes(head + bytes(int(share * 448 * 256 * 16 / 14)))
    if share == 1:
        assert read(path).pixels.shape[2] == 3
    else:
        with pytest.raises(FileError, match="truncated"):
            read(path)


def opcode(kind, body, flags=0):
    data = struct.pack(">5I", 1, kind, 0x01030000, flags, len(body)) + body
    return 51009, 7, len(data), data


def test_where_only_green_saturates_early_white_stays_white(tmp_path):
    light = ramp() / 2
    light[:20] = 1.1
    assert read(write_sensor(tmp_path / "a.dng", light, ceiling=3400)).pixels[:14].min() > 65000


@pytest.mark.parametrize("compression", [None, 52546])
def test_interleaved_rows_and_columns_are_put_in_order(tmp_path, compression):
    plain = read(path := write_sensor(tmp_path / "a.dng", ramp())).pixels
    fields = np.ix_(np.r_[0:64:2, 1:64:2], np.r_[0:96:3, 1:96:3, 2:96:3])
    settings = {"compression": compression, "compressionargs": compression and {"lossless": True}}
    rewrite_dng(path, (50975, "H", 1, 2), (52547, "H", 1, 3), area=fields, **settings)
    np.testing.assert_array_equal(read(path).pixels, plain)


def test_a_white_that_is_given_as_a_chromaticity_is_used(tmp_path):
    write_dng(path := tmp_path / "a.dng", (0.4, 0.3, 0.2))  # its sensor has sRGB's primaries
    xyz = np.array([[4124, 3576, 1805], [2126, 7152, 722], [193, 1192, 9505]]) @ [0.4, 0.3, 0.2]
    exiftool("-AsShotNeutral=", "-AsShotWhiteXY={} {}".format(*xyz / xyz.sum()), path)
    assert np.ptp(read(path).pixels[32, 48]) < 100


def test_places_count_from_an_active_area_with_odd_margins(tmp_path):
    whole = read(path := write_sensor(tmp_path / "a.dng", ramp())).pixels
    with tifffile.TiffFile(path) as tiff:
        tags = [(x.code, x.dtype, x.count, x.value) for x in tiff.pages.first.tags]
        mosaic = tiff.asarray()
    mosaic[::2, ::2] = 256 + (mosaic[::2, ::2] - 256) // 2
    gain = opcode(9, struct.pack(">10I4dIf", 0, 0, 64, 96, 0, 1, 2, 2, 1, 1, 1, 1, 0, 0, 1, 2))
    tags = [x for x in tags if x[0] in (271, 272) or x[0] > 33000]
    tags += [gain, (50829, "H", 4, (3, 5, 67, 101)), (50719, "H", 2, (4, 4))]
    tags += [(50720, "H", 2, (88, 56))]
    tifffile.imwrite(path, np.pad(mosaic, [(3, 3), (5, 5)]), photometric="cfa", extratags=tags)
    np.testing.assert_allclose(read(path).pixels[8:-8, 8:-8], whole[12:-12, 12:-12], atol=150)


def test_a_polynomial_and_a_black_level_for_each_row_are_applied(tmp_path):
    plain = read(write_sensor(tmp_path / "a.dng", ramp())).pixels
    doubling = opcode(8, struct.pack(">9I2d", 0, 0, 64, 96, 0, 1, 1, 1, 1, 0, 2))
    np.testing.assert_allclose(
        read(write_sensor(tmp_path / "b.dng", ramp() / 2, doubling)).pixels, plain, atol=300
    )
    deltas = np.resize([40, 40, -40, -40], 64)
    rows = 50716, "2i", 64, np.c_[deltas, [1] * 64].ravel().tolist()
    gains = np.tile([[1 / 2, 1], [1, 2 / 3]], (32, 48)) * (4095 - 256)
    striped = write_sensor(tmp_path / "c.dng", ramp() + deltas[:, None] / gains, rows)
    np.testing.assert_allclose(read(striped).pixels, plain, atol=300)


def test_floats_without_a_white_level_have_white_at_one(tmp_path):
    plain = read(path := write_raw(tmp_path / "a.dng", sharp(), "daylight", None, sensor="linear"))
    with tifffile.TiffFile(path) as tiff:
        tags = [tiff.pages.first.tags[code] for code in (271, 272, 50706, 50721, 50728)]
        tags = [(tag.code, tag.dtype, tag.count, tag.value) for tag in tags]
        light = (tiff.asarray() - np.float32(1024)) / (16383 - 1024)
    tifffile.imwrite(path, light, photometric="rgb", extratags=tags, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags[262].overwrite(tifffile.PHOTOMETRIC.LINEAR_RAW)
    assert np.abs(read(path).pixels / 257 - plain.pixels / 257).mean() < 0.2


@pytest.mark.parametrize(
    ("tags", "name"),
    [
        ([(33421, "H", 2, (4, 4)), (33422, "B", 16, (0, 0, 1, 1) * 2 + (1, 1, 2, 2) * 2)], "Quad"),
        ([opcode(7, bytes(40), flags=1)], "MapTable"),
        ([opcode(99, b"")], "opcode 99"),
        ([(50974, "H", 2, (2, 2))], "SubTileBlockSize"),
    ],
)
def test_a_tag_that_would_change_the_picture_is_refused_by_name(tmp_path, tags, name):
    with pytest.raises(FileError, match=f"{name}.* not supported"):
        read(rewrite_dng(write_sensor(tmp_path / "a.dng", ramp()), *tags))
