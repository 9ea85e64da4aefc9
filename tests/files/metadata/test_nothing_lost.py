"""Whatever a file holds is carried over, and stays true, or is named in one warning."""

import struct
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from qhcli.files.formats import TIFF
from qhcli.files.metadata.directories import parse_exif
from qhcli.files.metadata.exif import MAKER_NOTE, PHOTO, PREFIX, Entry, Exif
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Picture
from qhcli.files.reading import read_exif
from qhcli.files.writing import Writer
from tests.files.samples import (
    copy,
    exiftool,
    random_samples,
    read,
    tags_of,
    with_jpeg_segment,
    with_png_chunk,
    write,
    write_dng,
)

RGB = random_samples((20, 30, 3))
SUFFIXES = [".jpg", ".png", ".tif", ".webp"]
NAMESPACES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "dc": "http://purl.org/dc/elements/1.1/",
    "crs": "http://ns.adobe.com/camera-raw-settings/1.0/",
    "hdrgm": "http://ns.adobe.com/hdr-gain-map/1.0/",
    "Camera": "http://ns.google.com/photos/1.0/camera/",
    "mwg-rs": "http://www.metadataworkinggroup.com/schemas/regions/",
    "stArea": "http://ns.adobe.com/xmp/sType/Area#",
}
FACE = """<mwg-rs:Regions rdf:parseType="Resource"><mwg-rs:RegionList><rdf:Bag>
<rdf:li rdf:parseType="Resource"><mwg-rs:Area stArea:x="0.15" stArea:y="0.275" stArea:w="0.1"
stArea:h="0.15"/></rdf:li></rdf:Bag></mwg-rs:RegionList></mwg-rs:Regions>"""


def packet(attributes="", body=""):
    declared = " ".join(f'xmlns:{prefix}="{name}"' for prefix, name in NAMESPACES.items())
    return f"""<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF {declared}><rdf:Description
        rdf:about="" dc:source="Zoë &amp; Co" {attributes}>{body}</rdf:Description></rdf:RDF>
        </x:xmpmeta>""".encode()


def saved(folder, name="a.jpg", **settings):
    Image.fromarray(RGB).save(folder / name, **settings)
    return folder / name


def resource(code, name, data):
    title = bytes([len(name)]) + name + bytes(1 - len(name) % 2)
    return b"8BIM" + code.to_bytes(2) + title + len(data).to_bytes(4) + data + bytes(len(data) % 2)


def with_webp_chunk(path, name, data):
    rest = path.read_bytes()[8:] + name + len(data).to_bytes(4, "little") + data
    path.write_bytes(b"RIFF" + len(rest).to_bytes(4, "little") + rest)


@pytest.mark.parametrize("target", SUFFIXES)
@pytest.mark.parametrize(
    ("source", "add", "code", "name"),
    [
        (".jpg", with_jpeg_segment, 0xE5, "APP5"),
        (".jpg", with_jpeg_segment, 0xFE, "comment"),
        (".png", with_png_chunk, b"prVt", "prVt"),
        (".webp", with_webp_chunk, b"ABCD", "ABCD"),
    ],
)
def test_an_unknown_block_stays_in_its_format_and_is_named_elsewhere(
    tmp_path, source, add, code, name, target
):
    add(
        path := saved(tmp_path, f"a{source}", exif=Exif("<", {}).with_orientation(1).to_bytes()),
        code,
        b"\1a maker's secret!",
    )
    result, warnings = copy(path, f"b{target}")
    assert (b"a maker's secret" in result.read_bytes()) == (source == target)
    assert [name in each for each in warnings] == ([] if source == target else [True])
    read(result)


def test_all_losses_make_one_warning(tmp_path):
    path = saved(tmp_path, "a.png")
    with_png_chunk(path, b"prVT", b"true of the old pixels only")
    with_png_chunk(path, b"tEXt", b"Author\0Ada")
    path.write_bytes(path.read_bytes() + b"more")
    (warning,) = copy(path, "b.tif")[1]
    assert all(word in warning for word in ("b.tif", "prVT", "Author", "follows the picture"))
    assert b"prVT" not in copy(path, "b.png")[0].read_bytes()


@pytest.mark.parametrize(
    ("name", "data", "is_missed"),
    [
        (b"gAMA", (100_000).to_bytes(4), True),
        (b"gAMA", (45_455).to_bytes(4), False),
        (b"cICP", bytes([9, 16, 0, 1]), True),
        (b"sRGB", bytes(1), False),
    ],
)
def test_a_pngs_colour_space_is_missed_unless_it_is_srgb(tmp_path, name, data, is_missed):
    with_png_chunk(path := saved(tmp_path, "a.png"), name, data)
    assert [name.decode() in each for each in copy(path, "b.tif")[1]] == [True] * is_missed
    assert name + data in copy(path, "b.png")[0].read_bytes()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("target", SUFFIXES)
def test_a_makers_tiff_tags_go_everywhere(tmp_path, order, target):
    tags = [(34682, "s", 0, "[Scan]\r\nPixelWidth=2.5e-009"), (65000, "d", 2, (0.5, -2.0))]
    tags += [(65001, "2I", 1, (1, 3)), (65002, "h", 1, -7)]
    tifffile.imwrite(path := tmp_path / "a.tif", RGB, byteorder=order, extratags=tags)
    result, warnings = copy(path, f"b{target}")
    exif = read(result).metadata.exif
    assert [exif.numbers(code) for code in (65000, 65001, 65002)] == [(0.5, -2), (1, 3), (-7,)]
    assert b"PixelWidth=2.5e-009" in exif.main[34682].data and not warnings


def test_a_tag_that_points_into_the_old_file_is_named(tmp_path):
    tags = [(37724, "B", 4, b"8BIM"), (50706, "B", 4, (1, 4, 0, 0))]
    tifffile.imwrite(path := tmp_path / "a.tif", RGB, extratags=tags)
    result, (warning,) = copy(path, "b.tif")
    assert "ImageSourceData" in warning and "DNGVersion" in warning
    assert np.array_equal(tifffile.imread(result), RGB)


def test_each_page_keeps_its_camera_settings(qhosvd, tmp_path):
    lenses = [Entry(2, 7, name) for name in (b"first!\0", b"second\0")]
    pages = [Picture(RGB, None, Metadata(exif=Exif("<", {PHOTO: {42036: x}}))) for x in lenses]
    Writer(tmp_path / "a.tif", TIFF, [(30, 20)] * 2, pytest.fail).write(pages)
    qhosvd("denoise a.tif --sigma 0 -o b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert [page.tags[PHOTO].value["LensModel"] for page in tiff.pages] == ["first!", "second"]
        assert np.array_equal(tiff.pages[1].asarray(), RGB)


@pytest.mark.parametrize("listing", ['hdrgm:Version="1.0"', 'Camera:MotionPhoto="1"'])
def test_xmp_stops_listing_a_payload_that_is_dropped(tmp_path, listing):
    path = saved(tmp_path, xmp=packet(listing))
    path.write_bytes(path.read_bytes() * 2)
    result, (warning,) = copy(path, "b.jpg")
    xmp = Image.open(result).info["xmp"].decode()
    assert "gain map" in warning and listing not in xmp and "Zoë &amp; Co" in xmp


@pytest.mark.parametrize(("kind", "is_missed"), [(0x010001, False), (0x020002, True)])
def test_a_cameras_preview_is_not_missed_but_a_second_view_is(tmp_path, kind, is_missed):
    path = saved(tmp_path)
    second = path.read_bytes()
    pictures = struct.pack("<II8xII8x", 0x030000, len(second), kind, len(second))
    index = Exif("<", {0xB002: Entry(7, 32, pictures)}).to_bytes()
    with_jpeg_segment(path, 0xE2, b"MPF\0" + index)
    path.write_bytes(path.read_bytes() + bytes(300) + second + b"\xff" * 100)
    assert len(copy(path, "b.tif")[1]) == is_missed


@pytest.mark.parametrize("title", [b"", b"I", b"IPTC"])
@pytest.mark.parametrize("target", [".jpg", ".tif"])
def test_photoshops_resources_are_read_whatever_their_names(tmp_path, title, target):
    iptc, path_data = b"\x1c\x02\x74\x00\x08(c) Jane", resource(2000, b"Path 1", bytes(26))
    resources = path_data + resource(0x404, title, iptc) + resource(0x40C, b"", b"thumbnail")
    with_jpeg_segment(path := saved(tmp_path), 0xED, b"Photoshop 3.0\0" + resources)
    result, warnings = copy(path, f"b{target}")
    assert read(result).metadata.iptc == iptc and not warnings
    assert path_data in result.read_bytes() and b"thumbnail" not in result.read_bytes()
    cropped = replace(read(path), pixels=RGB[2:])
    assert "paths" in write(result, cropped)[0] and path_data not in result.read_bytes()


@pytest.mark.parametrize("target", SUFFIXES)
def test_utf8_entries_of_exif_3_are_kept(tmp_path, target):
    name = "Zoë 写真\0".encode()
    entry = Entry(129, len(name), name)
    exif = Exif("<", {315: entry, PHOTO: {42039: entry}})
    result, warnings = copy(saved(tmp_path, exif=PREFIX + exif.to_bytes()), f"b{target}")
    exif = read(result).metadata.exif
    assert exif.main[315].data == exif.photo[42039].data == name and not warnings


def test_a_broken_exif_entry_is_named(tmp_path):
    block = Exif("<", {271: Entry(2, 2, b"M\0"), 315: Entry(99, 1, b"x")}).to_bytes()
    (warning,) = copy(saved(tmp_path, exif=PREFIX + block), "b.jpg")[1]
    assert "tag 315" in warning


@pytest.mark.parametrize("target", SUFFIXES)
def test_extended_xmp_is_joined_and_split_again(tmp_path, target):
    (text := tmp_path / "text").write_text(long := "<&>é" * 20_000, encoding="utf-8")
    exiftool(f"-XMP:Description<={text}", "-XMP:Rights=Mine", path := saved(tmp_path))
    result, warnings = copy(path, f"b{target}")
    tags = tags_of(result)
    assert (tags["XMP:Description"], tags["XMP:Rights"], warnings) == (long, "Mine", [])
    assert ("XMP:HasExtendedXMP" in tags) == (target == ".jpg")


@pytest.mark.parametrize(("jfif", "exif"), [(72, 300), (300, 72)])
def test_of_two_resolutions_the_stand_in_loses(tmp_path, jfif, exif):
    block = PREFIX + Exif("<", {}).with_resolution(exif, exif, 2).to_bytes()
    result, _ = copy(saved(tmp_path, dpi=(jfif, jfif), exif=block), "b.tif")
    assert Image.open(result).info["dpi"] == (300, 300)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_face_and_the_subject_area_turn_with_the_pixels(tmp_path, orientation):
    pixels = np.zeros((20, 30), np.uint8)
    pixels[4:7, 3:6] = 255
    area = Entry(3, 4, struct.pack("<4H", 4, 5, 3, 3))
    exif = Exif("<", {PHOTO: {37396: area}}).with_orientation(orientation)
    write(
        path := tmp_path / "a.png",
        Picture(pixels, None, Metadata(exif=exif, xmp=packet(body=FACE))),
    )
    result, warnings = copy(path, "b.png")
    tags, shown = tags_of(result), np.asarray(Image.open(result))
    centre = np.argwhere(shown).mean(axis=0)
    place = [tags[f"XMP:RegionArea{x}"] for x in "YXHW"] * np.tile(shown.shape, 2)
    assert place == pytest.approx([*(centre + 0.5), 3, 3]) and not warnings
    assert tags["EXIF:SubjectArea"] == f"{centre[1]:.0f} {centre[0]:.0f} 3 3"


def test_a_crop_drops_the_regions_and_updates_what_xmp_says_of_the_file(tmp_path):
    picture = read(saved(tmp_path, xmp=packet('dc:format="image/jpeg"', FACE)))
    (warning,) = write(tmp_path / "b.png", replace(picture, pixels=picture.pixels[3:]))
    xmp = read(tmp_path / "b.png").metadata.xmp
    assert "faces" in warning and b"mwg-rs:Area" not in xmp and b"image/png" in xmp


def test_xmp_that_needs_no_change_keeps_its_bytes(tmp_path):
    assert read(copy(saved(tmp_path, xmp=packet()), "b.tif")[0]).metadata.xmp == packet()


@given(offset=st.integers(8, 300), overhang=st.binary(min_size=1, max_size=9).filter(any))
def test_what_a_maker_note_reaches_past_its_end_stays_in_place(offset, overhang):
    note = Entry(7, 12, b"maker's note", offset, overhang)
    block = Exif("<", {271: Entry(2, 6, b"Maker\0"), PHOTO: {MAKER_NOTE: note}}).to_bytes()
    again = parse_exif(block).with_orientation(1).to_bytes()
    assert again[offset:].startswith(note.data + overhang)
    assert parse_exif(again).main[271].data == b"Maker\0"


def test_a_maker_note_that_must_move_says_how_far():
    exif = parse_exif(Exif("<", {PHOTO: {MAKER_NOTE: Entry(7, 6, b"a note", 200_000)}}).to_bytes())
    assert exif.numbers(59933) == (exif.photo[MAKER_NOTE].offset - 200_000,)


def test_a_dng_keeps_its_xmp_and_iptc_less_the_develop_settings(tmp_path):
    pytest.importorskip("rawpy")
    xmp, iptc = packet('crs:Exposure2012="+1.0"'), b"\x1c\x02\x19\x00\x03bee"
    write_dng(path := tmp_path / "a.dng", main_tags=[(700, 1, len(xmp), xmp), (33723, 7, 8, iptc)])
    result, (warning,) = copy(path, "b.tif")
    metadata = read(result).metadata
    assert "Zoë".encode() in metadata.xmp and b"Exposure2012" not in metadata.xmp
    assert metadata.iptc == iptc and "develop settings" in warning


def test_a_dngs_exposure_and_crop_are_applied(tmp_path):
    pytest.importorskip("rawpy")
    crop = [(50719, "2I", 2, (8, 1, 4, 1)), (50720, "H", 2, (80, 50))]
    write_dng(tmp_path / "a.dng", (0.125, 0.1, 0.05), 6, [(50730, "2i", 1, (200, 100))], crop)
    write_dng(tmp_path / "b.dng", (0.5, 0.4, 0.2))
    pixels = read(tmp_path / "a.dng").pixels
    assert pixels.shape == (80, 50, 3)
    assert pixels[9, 9] == pytest.approx(read(tmp_path / "b.dng").pixels[9, 9], rel=0.01)


def test_the_exif_of_a_cr3_is_found_in_its_boxes(tmp_path):
    pytest.importorskip("rawpy")
    boxes = {
        b"ftyp": b"crx ",
        b"CMT1": Exif("<", {272: Entry(2, 3, b"R5\0")}).to_bytes(),
        b"CMT2": Exif("<", {36867: Entry(2, 20, b"2020:01:02 03:04:05\0")}).to_bytes(),
    }
    file = b"".join((8 + len(data)).to_bytes(4) + name + data for name, data in boxes.items())
    (tmp_path / "a.cr3").write_bytes(file)
    exif = read_exif(tmp_path / "a.cr3")
    assert exif.main[272].data == b"R5\0" and str(exif.capture_time) == "2020-01-02 03:04:05"


def test_premultiplied_heic_is_divided_out(tmp_path):
    pillow_heif = pytest.importorskip("pillow_heif")
    samples = np.full((64, 64, 4), (100, 50, 25, 128), np.uint8)
    pillow_heif.encode("RGBa", (64, 64), samples.tobytes(), tmp_path / "a.heic", quality=100)
    assert np.allclose(read(tmp_path / "a.heic").pixels, (199, 100, 50), atol=6)
