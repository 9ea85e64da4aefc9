"""After a crop, a turn or an enlargement, metadata is brought up to date, or dropped and named."""

import warnings

import numpy as np
import OpenEXR
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS, DistortionLookupTable
from PIL import Image

import qhcli
from qhcli.files.metadata.exif import PHOTO, PREFIX, Entry, Exif
from tests.files.metadata.test_nothing_lost import packet, with_webp_chunk
from tests.files.samples import (
    random_samples,
    read,
    with_jpeg_segment,
    with_png_chunk,
    write,
    write_dng,
)
from tests.files.test_measurements import TANGENT, part_of

GREY = random_samples((40, 48))
RECORD = "PixelWidth=2.5e-09"
DRONE = 'xmlns:drone="http://example.com/drone/" drone:PixelWidth="2.5"'
ORIGINAL = f'<XMLAnnotation ID="Annotation:0"><Value><Key>{RECORD}</Key></Value></XMLAnnotation>'


def in_tiff(**settings):
    return lambda path: tifffile.imwrite(path, GREY, **{"metadata": None} | settings)


def by_pillow(add=lambda path: None, **settings):
    def save(path):
        Image.fromarray(GREY).save(path, **settings)
        add(path)

    return save


def ome_with(old, new):
    def save(path):
        tifffile.imwrite(path, GREY, ome=True)
        tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace(old, new))

    return save


COMMENTED = Exif("<", {PHOTO: {37510: Entry(7, 26, b"ASCII\0\0\0" + RECORD.encode())}})
MAKERS = [
    ("tif", "FEI_HELIOS", in_tiff(extratags=[(34682, "s", 0, f"[Scan]\r\n{RECORD}")])),
    ("tif", "65010", in_tiff(extratags=[(65010, "B", 10, b"PixelWidth")])),
    ("tif", "ImageDescription", in_tiff(description='<prop id="PixelWidth" value="0.325"/>')),
    ("tif", "ImageDescription", in_tiff(description="Scanner v1|PixelWidth = 0.25")),
    ("tif", "description's PixelWidth", in_tiff(metadata={"PixelWidth": [0.5, 0.5]})),
    ("tif", "notes on the source", in_tiff(imagej=True, metadata={"Info": RECORD})),
    ("tif", "notes on the source", in_tiff(imagej=True, metadata={"Labels": [f"a\n{RECORD}"]})),
    (
        "tif",
        "OME's annotations",
        ome_with("</OME>", f"<StructuredAnnotations>{ORIGINAL}</StructuredAnnotations></OME>"),
    ),
    ("tif", "stage positions", ome_with("<Pixels", '<StageLabel Name="PixelWidth" X="1"/><Pixels')),
    ("jpg", "UserComment", by_pillow(exif=PREFIX + COMMENTED.to_bytes())),
    ("jpg", "XMP's drone", by_pillow(xmp=packet(DRONE))),
    ("jpg", "comment", by_pillow(comment=RECORD)),
    ("jpg", "APP9", by_pillow(lambda x: with_jpeg_segment(x, 0xE9, b"\1PixelWidth"))),
    ("png", "text Scan", by_pillow(lambda x: with_png_chunk(x, b"tEXt", b"Scan\0PixelWidth: 2"))),
    ("png", "sCAL", by_pillow(lambda x: with_png_chunk(x, b"sCAL", b"\1PixelWidth"))),
    ("webp", "ABCD", by_pillow(lambda x: with_webp_chunk(x, b"ABCD", b"PixelWidth"))),
    (
        "exr",
        "PixelWidth",
        lambda x: OpenEXR.File({"PixelWidth": 0.5}, {"Y": np.float32(GREY)}).write(str(x)),
    ),
    ("fits", "RESOL", lambda x: fits.writeto(x, GREY, fits.Header([("RESOL", 2, "PixelWidth")]))),
]


@pytest.mark.parametrize("window", [(0, 0, 48, 40, 2), (8, 4, 30, 30, 1)], ids=["scale", "crop"])
@pytest.mark.parametrize(("ending", "name", "save"), MAKERS, ids=[x[1] for x in MAKERS])
def test_a_makers_geometry_is_kept_until_the_geometry_changes(tmp_path, ending, name, save, window):
    def has_record(path):
        return b"PixelWidth" in path.read_bytes().replace(b"\0", b"")

    save(source := tmp_path / f"a.{ending}")
    result = tmp_path / f"b.{ending}"
    assert not write(result, read(source)) and has_record(result)
    (warning,) = write(result, part_of(read(source), *window))
    assert name in warning and not has_record(result)


def test_a_turn_changes_the_geometry_too(tmp_path):
    tags = [(274, "H", 1, 6), (33550, "d", 3, (1, 2, 0))]
    tifffile.imwrite(tmp_path / "a.tif", GREY, extratags=tags)
    (warning,) = write(tmp_path / "b.tif", read(tmp_path / "a.tif"))
    assert "ModelPixelScale" in warning and 33550 not in read(tmp_path / "b.tif").metadata.exif.main


def test_an_upright_shot_keeps_its_develop_settings_in_a_dng(tmp_path):
    xmp = packet('crs:CropLeft="0.1"')
    write_dng(tmp_path / "a.dng", orientation=6, main_tags=[(700, 1, len(xmp), xmp)])
    qhcli.write(qhcli.read(tmp_path / "a.dng"), tmp_path / "b.dng")
    assert qhcli.read(tmp_path / "b.dng").metadata.xmp == xmp


def test_captions_and_camera_settings_outlive_any_change(tmp_path):
    exif = Image.Exif()
    exif.update({270: "2 owls, at 18:30", 271: "Maker", 274: 6, 50341: b"PrintIM\0"})
    exif.get_ifd(PHOTO)[34855] = 800
    xmp = packet(
        'xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="4" '
        'xmlns:mine="http://example.com/" mine:Bird="Tyto alba 2"'
    )
    Image.fromarray(GREY).save(tmp_path / "a.jpg", exif=exif, xmp=xmp, comment="Day 3")
    assert not write(tmp_path / "b.jpg", part_of(read(tmp_path / "a.jpg"), 2, 2, 20, 20, 2))
    result = Image.open(tmp_path / "b.jpg")
    assert (result.info["xmp"], result.info["comment"]) == (xmp, b"Day 3")
    assert result.getexif()[270] == exif[270] and result.getexif().get_ifd(PHOTO)[34855] == 800


def test_a_pixel_of_exactly_one_micron_is_a_size(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", GREY, imagej=True, metadata={"unit": "um"})
    assert not write(tmp_path / "b.tif", part_of(read(tmp_path / "a.tif"), 0, 0, 48, 40, 2))
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        assert tiff.pages.first.resolution == (2, 2) and tiff.imagej_metadata["unit"] == "um"


@pytest.mark.parametrize(
    ("options", "scale", "dtype"), [("--scale 2", 2, "uint16"), ("--depth 8", 1, "uint8")]
)
def test_each_ome_image_keeps_a_size_and_type_of_its_own(qhosvd, options, scale, dtype):
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        tiff.write(GREY)
        tiff.write(random_samples((24, 32), "uint16"))
    qhosvd(f"denoise a.ome.tif --sigma 0 -o b.ome.tif {options}")
    with tifffile.TiffFile("b.ome.tif") as tiff:
        images = [x["Pixels"] for x in tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]]
        described = [((x["SizeY"], x["SizeX"]), x["Type"]) for x in images]
        assert described == [(page.shape, page.dtype.name) for page in tiff.pages]
    assert described == [((40 * scale, 48 * scale), "uint8"), ((24 * scale, 32 * scale), dtype)]


def test_a_crop_names_the_stage_position_and_keeps_the_rest_of_the_plane(tmp_path):
    plane = {"PositionX": [100.0], "PositionY": [200.0], "PositionZ": [3.0]}
    tifffile.imwrite(tmp_path / "a.ome.tif", GREY, metadata={"Plane": plane})
    (warning,) = write(tmp_path / "b.tif", part_of(read(tmp_path / "a.ome.tif"), 8, 4, 20, 20, 1))
    xml = tifffile.tiffcomment(tmp_path / "b.tif")
    assert "stage positions" in warning and "PositionX" not in xml and "PositionZ" in xml


def world(path, *pixel):
    with warnings.catch_warnings(action="ignore"), fits.open(path) as parts:
        return WCS(parts[0].header, parts).all_pix2world([pixel], 0)


@pytest.mark.parametrize(("planes", "page"), [((5,), 3), ((2, 4), 6), ((1, 1), 0)])
def test_a_plane_of_a_cube_keeps_its_frequency(tmp_path, planes, page):
    cards = TANGENT | {"CTYPE3": "FREQ", "CRVAL3": 1e9, "CDELT3": 1e6, "CRPIX3": 2.0}
    cards |= {"CTYPE4": "STOKES", "CRVAL4": 1.0} if len(planes) > 1 else {}
    fits.writeto(tmp_path / "a.fits", np.zeros((*planes, 8, 9), "f4"), fits.Header(cards))
    qhcli.write(qhcli.read(tmp_path / "a.fits", page=page), tmp_path / "b.fits")
    place = np.unravel_index(page, planes)[::-1]
    after = world(tmp_path / "b.fits", 3, 4, *[0] * len(planes))
    np.testing.assert_allclose(after, world(tmp_path / "a.fits", 3, 4, *place))
    assert fits.getheader(tmp_path / "b.fits").count("CRPIX3") == 1


@pytest.mark.parametrize("matrix", ["CD", "PC"])
def test_a_matrix_in_the_old_notation_follows_an_enlargement(tmp_path, matrix):
    terms = {"001001": -3e-4, "001002": 1e-4, "002001": 1e-4, "002002": 3e-4}
    header = fits.Header(TANGENT | {matrix + name: value for name, value in terms.items()})
    fits.writeto(tmp_path / "a.fits", GREY, header)
    assert not write(tmp_path / "b.fits", part_of(read(tmp_path / "a.fits"), 0, 0, 48, 40, 2))
    after, before = world(tmp_path / "b.fits", 6.5, 8.5), world(tmp_path / "a.fits", 3, 4)
    np.testing.assert_allclose(after, before, atol=1e-9, rtol=0)


def test_distortion_cards_go_with_their_tables(tmp_path):
    wcs = WCS(fits.Header(TANGENT))
    wcs.cpdis1 = wcs.cpdis2 = DistortionLookupTable(np.ones((4, 4), "f4"), (1, 1), (1, 1), (9, 9))
    parts = wcs.to_fits()
    parts[0].data = GREY
    parts.writeto(tmp_path / "a.fits")
    (warning,) = write(tmp_path / "b.fits", read(tmp_path / "a.fits"))
    assert "distortion" in warning and b"CPDIS" not in (tmp_path / "b.fits").read_bytes()
    assert np.isfinite(world(tmp_path / "b.fits", 3, 4)).all()
