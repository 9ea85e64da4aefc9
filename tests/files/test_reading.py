import struct
import sys

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from qhcli.files.errors import FileError
from qhcli.files.metadata.profiles import srgb_profile
from qhcli.files.picture import Picture
from qhcli.files.reading import find_pages, read_page
from tests.files.samples import cmyk_profile, png_chunk, random_samples, read, write, write_dng

RGB = random_samples((21, 34, 3))
SUFFIXES = [".png", ".jpg", ".tif", ".webp", ".bmp", ".ppm"]


def test_pngsuite_reads_as_two_other_decoders_read_it(dataset):
    paths = sorted(dataset("pngsuite").glob("*.png"))
    assert len(paths) > 150
    for path in paths:
        picture, image = read(path), Image.open(path)
        expected = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
        colours = expected if expected.ndim == 2 else expected[..., 2::-1]
        is_grey = path.name[4] in "04"
        assert (picture.pixels.ndim == 2) == is_grey, path.name
        assert (np.atleast_3d(picture.pixels) == np.atleast_3d(colours)).all(), path.name
        assert (picture.alpha is not None) == image.has_transparency_data, path.name
        if expected.shape[2:] == (4,):
            assert np.array_equal(picture.alpha, expected[..., 3]), path.name
        elif picture.alpha is not None:  # one grey level is the transparent one
            assert len(np.unique(picture.pixels[picture.alpha == 0])) == 1, path.name


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "name", ["wrong.GIF", "no ending", "é 写真 %03d [1]{a}*?.zip", "x.ome.tif"]
)
def test_a_file_is_known_by_its_content_under_any_name(tmp_path, suffix, name):
    Image.fromarray(RGB).save(original := tmp_path / f"a{suffix}")
    expected = np.asarray(Image.open(original))
    assert np.array_equal(read(original.rename(tmp_path / name)).pixels, expected)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32", "float64"])
@pytest.mark.parametrize(
    "layout",
    [
        {"compression": "lzw", "predictor": True},
        {"compression": "zlib", "tile": (16, 16)},
        {"compression": "packbits", "planarconfig": "separate"},
        {"byteorder": ">"},
        {"bigtiff": True},
    ],
    ids=str,
)
def test_tiff_layouts(tmp_path, dtype, layout):
    pixels = random_samples((21, 34, 3), dtype)
    stored = np.moveaxis(pixels, 2, 0) if "planarconfig" in layout else pixels
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", **layout)
    assert np.array_equal(read(tmp_path / "a.tif").pixels, pixels)


@pytest.mark.parametrize(
    ("suffix", "mode"),
    [(suffix, mode) for suffix in (".tif", ".bmp", ".png") for mode in ("1", "L", "P")]
    + [(".gif", "P"), (".ppm", "1"), (".tif", "LA"), (".tif", "PA"), (".webp", "RGBA")],
)
def test_colour_modes_expand(tmp_path, suffix, mode):
    image = Image.fromarray(RGB).convert(mode.rstrip("A")).convert(mode)
    if mode.endswith("A"):
        image.putalpha(Image.fromarray(RGB[..., 0]))
    image.save(path := tmp_path / f"a{suffix}", lossless=True, exact=True)
    picture = read(path)
    assert np.array_equal(picture.pixels, image.convert("RGB" if mode[0] in "PR" else "L"))
    assert np.array_equal(picture.alpha, RGB[..., 0] if mode.endswith("A") else None)


@pytest.mark.parametrize("suffix", [".png", ".gif"])
def test_a_palettes_transparency_becomes_alpha(tmp_path, suffix):
    image = Image.fromarray(RGB).quantize(8)
    image.save(path := tmp_path / f"a{suffix}", transparency=3)
    assert np.array_equal(read(path).alpha == 0, np.asarray(image) == 3)


def test_tiff_where_zero_is_white(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", RGB[..., 0], photometric="miniswhite")
    assert np.array_equal(read(tmp_path / "a.tif").pixels, 255 - RGB[..., 0])


def test_jpeg_inside_tiff(tmp_path):
    colour = np.full((32, 32, 3), (200, 40, 90), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", colour, compression="jpeg")
    assert np.allclose(read(tmp_path / "a.tif").pixels, colour, atol=2)


def test_premultiplied_alpha_is_divided_out(tmp_path):
    samples = np.full((4, 4, 4), (40, 20, 10, 51), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", samples, photometric="rgb", extrasamples=["assocalpha"])
    picture = read(tmp_path / "a.tif")
    assert (picture.pixels == (200, 100, 50)).all() and (picture.alpha == 51).all()


def test_a_spare_tiff_channel_is_not_taken_for_transparency(tmp_path):
    samples = random_samples((4, 4, 4))
    tifffile.imwrite(tmp_path / "a.tif", samples, photometric="rgb", extrasamples=["unspecified"])
    assert read(tmp_path / "a.tif").alpha is None
    assert "extra channels" in find_pages(tmp_path / "a.tif")[0].header.warnings[0]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"P6 1 1 65535\n\x01\x02\x03\x04\x05\x06", [[[0x102, 0x304, 0x506]]]),
        (b"P5\n# note 7\n2 1\n255\n\n ", [[10, 32]]),
        (b"P5 2 1 1023\n\x00\x00\x03\xff", [[0, 65535]]),
        (b"P3 1 1 15\n15 0 # note\n 5\n", [[[255, 0, 85]]]),
    ],
)
def test_netpbm(tmp_path, content, expected):
    (tmp_path / "a.ppm").write_bytes(content)
    assert read(tmp_path / "a.ppm").pixels.tolist() == expected


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp"])
@pytest.mark.parametrize("orientation", range(10))
def test_orientation_is_applied_once(tmp_path, suffix, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(RGB).save(path := tmp_path / f"a{suffix}", exif=exif)
    shown = np.asarray(ImageOps.exif_transpose(Image.open(path)))
    assert np.array_equal(read(path).pixels, shown)
    write(tmp_path / "b.png", read(path))
    assert np.array_equal(ImageOps.exif_transpose(Image.open(tmp_path / "b.png")), shown)


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
@pytest.mark.parametrize(
    ("profile", "colour"),
    [(None, (0, 255, 255)), (b"junk", (0, 255, 255)), (cmyk_profile(), (255, 0, 0))],
    ids=["none", "broken", "press"],
)
def test_cmyk_follows_its_profile(tmp_path, suffix, profile, colour):
    path = tmp_path / f"a{suffix}"
    Image.new("CMYK", (16, 16), (255, 0, 0, 0)).save(path, icc_profile=profile)
    picture = read(path)
    assert np.allclose(picture.pixels, colour, atol=12)
    assert (picture.metadata.profile or b"")[16:20] != b"CMYK"


def test_16_bit_cmyk_with_alpha(tmp_path):
    samples = np.full((4, 4, 5), (65535, 0, 0, 0, 1234), np.uint16)
    tifffile.imwrite(
        tmp_path / "a.tif",
        samples,
        photometric="separated",
        planarconfig="contig",
        extrasamples=["unassalpha"],
        iccprofile=cmyk_profile(),
    )
    picture = read(tmp_path / "a.tif")
    assert np.allclose(picture.pixels / 257, (255, 0, 0), atol=12) and (picture.alpha == 1234).all()


def test_thumbnails_and_second_pictures_are_not_pages(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(RGB[::4, ::4], subfiletype=1)
        tiff.write(RGB)
    assert np.array_equal(read(tmp_path / "a.tif").pixels, RGB)
    first, second = Image.new("RGB", (16, 16), "white"), Image.new("RGB", (16, 16))
    first.save(tmp_path / "a.jpg", "MPO", save_all=True, append_images=[second])
    assert read(tmp_path / "a.jpg").pixels.min() == 255


def test_jpeg_with_stray_bytes_and_a_trailer(tmp_path):
    Image.fromarray(RGB).save(path := tmp_path / "a.jpg", progressive=True)
    expected = read(path).pixels
    path.write_bytes(path.read_bytes().replace(b"\xff\xdb", b"stray\xff\xdb", 1) + b"trailer")
    assert np.array_equal(read(path).pixels, expected)


@pytest.mark.parametrize("suffix", [".gif", ".png", ".webp"])
def test_an_animation_is_refused(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    Image.fromarray(RGB).save(path, save_all=True, append_images=[Image.fromarray(~RGB)])
    with pytest.raises(FileError, match="animation"):
        find_pages(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(share=st.floats(0, 0.98))
def test_a_truncated_file_is_refused_from_its_header(tmp_path_factory, suffix, share):
    path = tmp_path_factory.mktemp("cut") / f"cut{suffix}"
    write(path, Picture(RGB))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(FileError, match=r"cut\.\w+: .*(truncated|empty|not an image)"):
        find_pages(path)


def test_a_jpeg_with_a_hole_is_refused(tmp_path):
    Image.fromarray(random_samples((64, 64, 3))).save(path := tmp_path / "a.jpg")
    path.write_bytes(path.read_bytes()[:1500] + b"\xff\xd9")
    with pytest.raises(FileError, match="truncated or damaged"):
        read(path)


def test_a_stack_that_lost_its_last_pages_is_refused(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", random_samples((5, 8, 8)), compression="zlib")
    with tifffile.TiffFile(path) as tiff:
        cut = tiff.pages[3].offset
    path.write_bytes(path.read_bytes()[:cut])
    with pytest.raises(FileError, match="truncated"):
        find_pages(path)


@pytest.mark.parametrize("layout", [{"rowsperstrip": 8}, {"tile": (16, 16)}], ids=str)
@pytest.mark.parametrize("damage", ["too few", "empty"])
def test_a_missing_strip_is_not_read_as_black(tmp_path, layout, damage):
    tifffile.imwrite(tmp_path / "a.tif", RGB, compression="lzw", metadata=None, **layout)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as tiff:
        tags = tiff.pages[0].tags
        lengths = tags.get("StripByteCounts") or tags["TileByteCounts"]
        if damage == "empty":
            lengths.overwrite([*lengths.value[:-1], 0])
        else:
            tags["ImageLength"].overwrite(64)
    with pytest.raises(FileError, match="truncated or damaged"):
        find_pages(tmp_path / "a.tif")


def tiff_cut_in_tag(path, name):
    """The tag's value comes last in the file, as libtiff would put it, and is cut short."""
    tifffile.imwrite(path, RGB.astype(np.float16), photometric="rgb", iccprofile=srgb_profile())
    data = bytearray(path.read_bytes())
    with tifffile.TiffFile(path) as tiff:
        struct.pack_into("<I", data, tiff.pages[0].tags[name].offset + 8, len(data))
    path.write_bytes(data + bytes(2))
    return path


def test_a_tiff_cut_after_its_pixels_is_not_misread(tmp_path):
    with pytest.raises(FileError, match="truncated"):
        find_pages(tiff_cut_in_tag(tmp_path / "a.tif", "SampleFormat"))
    (page,) = find_pages(tiff_cut_in_tag(tmp_path / "b.tif", "InterColorProfile"))
    assert "colour profile is cut off" in page.header.warnings[0]


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(position=st.integers(0, 300), value=st.integers(0, 255))
def test_any_damage_gives_a_picture_or_names_the_file(tmp_path_factory, suffix, position, value):
    path = tmp_path_factory.mktemp("hit") / f"hit{suffix}"
    write(path, Picture(RGB))
    data = bytearray(path.read_bytes())
    data[position] = value
    path.write_bytes(data)
    try:
        assert read_page(find_pages(path, 10**6)[0], print).pixels.size
    except FileError as error:
        assert str(error).startswith(str(path))


@pytest.mark.parametrize(
    ("samples", "settings", "cause"),
    [
        (np.full((4, 4), np.nan, np.float32), {}, "NaN or infinity"),
        (np.full((4, 4), -np.inf), {}, "NaN or infinity"),
        (np.zeros((4, 4), np.complex64), {}, "complex64"),
        (RGB, {"photometric": "cielab"}, "CIELAB"),
        (np.zeros((4, 4, 6), np.uint8), {"planarconfig": "contig"}, "neither grey nor RGB"),
    ],
)
def test_tiffs_that_cannot_be_used_say_why(tmp_path, samples, settings, cause):
    tifffile.imwrite(tmp_path / "a.tif", samples, **settings)
    with pytest.raises(FileError, match=cause):
        read(tmp_path / "a.tif")


@pytest.mark.parametrize(
    "content",
    [
        b"\x89PNG\r\n\x1a\n" + png_chunk(b"IHDR", struct.pack(">IIBB3x", 50_000, 50_000, 8, 2)),
        b"\xff\xd8\xff\xc0" + struct.pack(">HBHHB", 8, 8, 50_000, 50_000, 3) + b"\xff\xda",
        b"BM" + struct.pack("<I4xIIiiHH24x", 54, 54, 40, 50_000, 50_000, 1, 24),
        b"P6 50000 50000 255 ",
    ],
    ids=["PNG", "JPEG", "BMP", "PPM"],
)
def test_the_size_limit_is_checked_from_the_header(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(FileError, match=r"50000x50000 .* 500 megapixels.*--max-pixels"):
        find_pages(tmp_path / "a")


@pytest.mark.parametrize("orientation", [1, 6])
def test_raw_is_developed_whatever_its_name(tmp_path, orientation):
    pytest.importorskip("rawpy")
    write_dng(tmp_path / "a.tif", orientation=orientation)
    picture = read(tmp_path / "a.tif")
    assert picture.pixels.shape == ((64, 96, 3) if orientation == 1 else (96, 64, 3))
    assert np.allclose(picture.pixels[20, 20] / 257, (188, 137, 89), atol=4)
    write(tmp_path / "b.jpg", picture)
    assert {272: "Model One", 274: 1}.items() <= dict(
        Image.open(tmp_path / "b.jpg").getexif()
    ).items()


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_heic_keeps_its_depth_and_turns_once(tmp_path, dtype):
    pillow_heif = pytest.importorskip("pillow_heif")
    white, exif = np.iinfo(dtype).max, Image.Exif()
    exif[274] = 6
    pixels = np.zeros((64, 96, 3), dtype)
    pixels[:32] = white
    mode = "RGB" if dtype == "uint8" else "RGB;16"
    pillow_heif.encode(mode, (96, 64), pixels.tobytes(), tmp_path / "a.heic", exif=exif.tobytes())
    picture = read(tmp_path / "a.heic")
    assert picture.pixels.dtype == dtype and picture.metadata.orientation == 1
    assert np.allclose(picture.pixels / white, np.rot90(pixels, -1) / white, atol=0.1)


@pytest.mark.parametrize(
    ("extra", "library", "start"),
    [("raw", "rawpy", b"FUJIFILMCCD-RAW"), ("heic", "pillow_heif", b"\0\0\0\x18ftypheic")],
)
def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch, extra, library, start):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"qhcli.files.codecs.{extra}", raising=False)
    (tmp_path / "a").write_bytes(start)
    with pytest.raises(FileError, match=rf"pip install .*\[{extra}\]"):
        find_pages(tmp_path / "a")
