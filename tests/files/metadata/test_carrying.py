import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from qhcli.files.metadata.carrying import upright
from qhcli.files.metadata.directories import parse_exif
from qhcli.files.metadata.exif import PHOTO, Entry, Exif
from qhcli.files.metadata.profiles import srgb_profile
from qhcli.files.metadata.record import Metadata, Resolution
from qhcli.files.picture import Picture
from qhcli.files.reading import find_pages
from tests.files.samples import exiftool, random_samples, read, tags_of, with_png_chunk, write

RGB = random_samples((21, 34, 3))
SUFFIXES = [".jpg", ".png", ".tif", ".webp"]
PROFILE = srgb_profile()
TAGS = {
    "EXIF:Make": "Maker",
    "EXIF:Artist": "José 写真",
    "EXIF:ISO": 6400,
    "EXIF:ExposureTime": "1/250",
    "EXIF:ExposureCompensation": -0.33,
    "EXIF:LensModel": "Macro 100",
    "EXIF:DateTimeOriginal": "2020:01:02 03:04:05",
    "EXIF:GPSAltitude": "123.5 m",
    "EXIF:UserComment": "Ünïcode",
    "XMP:Title": "Ünïcode",
    "XMP:Rating": 4,
}
MAKER_NOTE = 37500


@pytest.fixture(scope="module", params=SUFFIXES)
def tagged(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("tagged") / f"a{request.param}"
    Image.fromarray(RGB).save(path, icc_profile=PROFILE, dpi=(300, 240))
    placement = ["-EXIF:Orientation#=6", "-XMP:Orientation#=6", "-EXIF:ExifImageWidth=34"]
    placement += ["-ExifByteOrder=MM"]
    placement += ["-EXIF:XResolution=300", "-EXIF:YResolution=240", "-EXIF:ResolutionUnit#=2"]
    exiftool(*(f"-{name}={value}" for name, value in TAGS.items()), *placement, path)
    return path


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_exiftool_finds_everything_again(tagged, tmp_path, suffix):
    path = tmp_path / f"b{suffix}"
    assert write(path, read(tagged)) == []
    tags = tags_of(path)
    assert {name: tags.get(name) for name in TAGS} == TAGS
    assert tags["EXIF:Orientation"] == tags["XMP:Orientation"] == "Horizontal (normal)"
    assert (tags["EXIF:XResolution"], tags["EXIF:YResolution"]) == (240, 300)
    assert tags["EXIF:ExifImageWidth"] == 21
    assert "ExifTool:Warning" not in tags
    assert Image.open(path).info["icc_profile"] == PROFILE


@pytest.mark.parametrize("source", [".jpg", ".png", ".tif", ".bmp"])
@pytest.mark.parametrize("target", [".jpg", ".png", ".tif", ".bmp"])
def test_resolution_needs_no_exif(tmp_path, source, target):
    Image.fromarray(RGB).save(tmp_path / f"a{source}", dpi=(300, 150))
    write(tmp_path / f"b{target}", read(tmp_path / f"a{source}"))
    assert Image.open(tmp_path / f"b{target}").info["dpi"] == pytest.approx((300, 150), abs=0.02)


def test_iptc_passes_between_jpeg_and_tiff_and_comments_stay(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.jpg", comment="kept")
    exiftool("-IPTC:Keywords=fly", tmp_path / "a.jpg")
    write(tmp_path / "b.tif", read(tmp_path / "a.jpg"))
    write(tmp_path / "c.jpg", read(tmp_path / "b.tif"))
    write(tmp_path / "d.jpg", read(tmp_path / "a.jpg"))
    assert tags_of(tmp_path / "b.tif")["IPTC:Keywords"] == "fly"
    assert tags_of(tmp_path / "c.jpg")["IPTC:Keywords"] == "fly"
    assert tags_of(tmp_path / "d.jpg")["File:Comment"] == "kept"


def test_png_keeps_gamma_and_text_and_reads_exif_in_hexadecimal(tmp_path):
    Image.fromarray(RGB).save(path := tmp_path / "a.png")
    exif = Image.Exif()
    exif[271] = "Maker"
    digits = b"\nexif\n%d\n%b\n" % (len(exif.tobytes()), exif.tobytes().hex().encode())
    with_png_chunk(path, b"zTXt", b"Raw profile type exif\0\0" + zlib.compress(digits))
    with_png_chunk(path, b"gAMA", (100_000).to_bytes(4))
    with_png_chunk(path, b"tEXt", b"Author\0Ada")
    write(tmp_path / "b.png", read(path))
    image = Image.open(tmp_path / "b.png")
    assert (image.info["gamma"], image.info["Author"], image.getexif()[271]) == (1, "Ada", "Maker")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_maker_note_keeps_its_bytes_and_its_offset(tmp_path, suffix):
    note = Entry(7, 12, b"maker's note", 700)
    write(
        tmp_path / f"a{suffix}",
        Picture(RGB, None, Metadata(exif=Exif(">", {PHOTO: {MAKER_NOTE: note}}))),
    )
    assert read(tmp_path / f"a{suffix}").metadata.exif.main[PHOTO][MAKER_NOTE] == note


def test_jpeg_splits_a_long_profile_and_warns_of_what_cannot_be_split(tmp_path):
    profile = PROFILE + bytes(range(256)) * 600
    exif = Exif("<", {PHOTO: {MAKER_NOTE: Entry(7, 70_000, bytes(70_000))}})
    metadata = Metadata(profile, exif.with_resolution(72, 72, 2), xmp=b"x" * 70_000)
    (warning,) = write(tmp_path / "a.jpg", Picture(RGB, None, metadata))
    assert "maker note" in warning and "XMP" in warning
    image = Image.open(tmp_path / "a.jpg")
    assert image.info["icc_profile"] == profile and image.getexif()[282] == 72
    assert read(tmp_path / "a.jpg").metadata.profile == profile
    assert "XMP" in write(tmp_path / "a.bmp", Picture(RGB, None, metadata))[0]


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp"])
def test_a_broken_profile_or_exif_block_stops_nothing(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    Image.fromarray(RGB).save(path, icc_profile=b"junk" * 50, exif=b"Exif\0\0II*\0\xff\xff\xff\x7f")
    assert "profile is broken" in find_pages(path)[0].header.warnings[0]
    write(tmp_path / "b.png", read(path))
    assert "icc_profile" not in Image.open(tmp_path / "b.png").info


@given(damage=st.lists(st.tuples(st.integers(0, 150), st.integers(0, 255)), max_size=12))
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_any_damage_to_exif_is_survived(tmp_path_factory, suffix, damage):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 1, 282: 72.0, 283: 72.0, PHOTO: {33434: 0.5, 42036: "Lens"}})
    block = bytearray(exif.tobytes())
    for position, value in damage:
        block[position % len(block)] = value
    metadata = upright(Metadata(exif=parse_exif(bytes(block))))
    write(path := tmp_path_factory.mktemp("exif") / f"a{suffix}", Picture(RGB, None, metadata))
    assert read(path).pixels.shape == RGB.shape


def test_a_tiffs_description_of_its_own_layout_is_not_carried(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", RGB)
    write(tmp_path / "b.tif", replace(read(tmp_path / "a.tif"), pixels=RGB[:5]))
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        assert not tiff.is_shaped and np.array_equal(tiff.asarray(), RGB[:5])


def test_xmp_under_imagemagicks_old_name_is_kept(tmp_path):
    Image.fromarray(RGB).save(path := tmp_path / "a.jpg", xmp=b"<x:xmpmeta/>")
    path.write_bytes(path.read_bytes().replace(b"http:", b"XMP\0:"))
    assert read(path).metadata.xmp == b"<x:xmpmeta/>"


def test_a_bmp_gives_its_profile(tmp_path):
    start, space = 14 + 124, struct.pack("<4s52xII4x", b"DEBM", 124 + 4, len(PROFILE))
    header = struct.pack(
        "<2sI4xIIiiHH40x", b"BM", start + 4 + len(PROFILE), start, 124, 1, 1, 1, 24
    )
    (tmp_path / "a.bmp").write_bytes(header + space + bytes(4) + PROFILE)
    assert read(tmp_path / "a.bmp").metadata.profile == PROFILE


@pytest.mark.parametrize("per_metre", [2834, 2835])
def test_72_dpi_comes_back_whichever_way_it_was_rounded(per_metre):
    assert Resolution.per_metre(per_metre, per_metre)[:2] == (72, 72)


def test_a_small_maker_note_from_deep_in_a_tiff_fits_in_a_jpeg(tmp_path):
    exif = Exif("<", {PHOTO: {MAKER_NOTE: Entry(7, 12, b"maker's note", 200_000)}})
    assert write(tmp_path / "a.jpg", Picture(RGB, None, Metadata(exif=exif))) == []
    assert b"maker's note" in (tmp_path / "a.jpg").read_bytes()
