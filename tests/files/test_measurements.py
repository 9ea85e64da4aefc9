"""What people who measure rely on: units, missing pixels, pixel sizes and sky coordinates."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from skimage import data

import qhcli
from qhcli.api.exporting import Exporter
from qhcli.api.pictures import to_caller
from qhcli.files.formats import TIFF
from qhcli.files.metadata.carrying import merged_from, reframed

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TANGENT = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 80.0, "CRVAL2": -5.0}
TANGENT |= {"CRPIX1": 20.5, "CRPIX2": 11.0}
SIP = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2}
SIP |= {"A_2_0": 1e-3, "B_1_1": -2e-3, "CD1_1": 1e-3, "CD1_2": 2e-4, "CD2_1": 1e-4, "CD2_2": -1e-3}
PLATE = {"PLTRAH": 8, "PLTRAM": 50, "PLTRAS": 0.0, "PLTDECSN": "+", "PLTDECD": 12, "PLTDECM": 0}
PLATE |= {"PLTDECS": 0.0, "CNPIX1": 700, "CNPIX2": 900, "XPIXELSZ": 25.0, "YPIXELSZ": 25.0}
PLATE |= {"PPO3": 17500.0, "PPO6": 17500.0}
PLATE |= {f"AMD{axis}{n}": 67.2 * (n == 1) for axis in "XY" for n in range(1, 14)}


def part_of(picture, left, top, width, height, scale):
    pixels = picture.pixels[top : top + height, left : left + width].repeat(scale, 0)
    metadata = reframed(picture.metadata, left, top, scale)
    return replace(picture, pixels=pixels.repeat(scale, 1), metadata=metadata)


@pytest.mark.parametrize("scale", [1, 3])
@pytest.mark.parametrize("order", ["BOTTOM-UP", "TOP-DOWN"])
@pytest.mark.parametrize(
    "cards", [TANGENT | {"CDELT1": -1e-3, "CDELT2": 2e-3, "CROTA2": 30.0}, TANGENT | SIP, PLATE]
)
def test_a_star_keeps_its_place_on_the_sky(tmp_path, cards, order, scale):
    values = np.zeros((40, 50), np.uint16)
    values[21, 17] = 900
    fits.writeto(tmp_path / "a.fits", values, fits.Header(cards | {"ROWORDER": order}))
    once = part_of(qhcli.read(tmp_path / "a.fits"), 4, 2, 40, 30, 1)
    qhcli.write(part_of(once, 3, 5, 20, 21, scale), tmp_path / "b.fits")

    def star_in(name):
        values, header = fits.getdata(tmp_path / name, header=True)
        with warnings.catch_warnings(action="ignore"):
            return WCS(header).all_pix2world([np.argwhere(values).mean(axis=0)[::-1]], 0)

    np.testing.assert_allclose(star_in("b.fits"), star_in("a.fits"), atol=1e-8, rtol=0)


def test_a_result_that_is_cropped_again_by_hand_loses_its_coordinates(tmp_path):
    fits.writeto(tmp_path / "a.fits", np.zeros((40, 50), "u2"), fits.Header(TANGENT))
    result = to_caller(part_of(qhcli.read(tmp_path / "a.fits"), 4, 2, 40, 30, 1))
    with pytest.warns(UserWarning, match="sky coordinates"):
        qhcli.write(replace(result, pixels=result.pixels[3:]), tmp_path / "b.fits")


def test_a_microscopes_pixels_shrink_as_the_picture_is_enlarged(tmp_path):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25}
    tifffile.imwrite(tmp_path / "a.ome.tif", np.zeros((8, 9), "u2"), metadata=sizes)
    qhcli.write(part_of(qhcli.read(tmp_path / "a.ome.tif"), 0, 0, 9, 8, 2), tmp_path / "b.tif")
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
        assert tiff.pages.first.resolution == (4e4, 8e4)
    assert [pixels[x] for x in ("SizeX", *sizes)] == [18, 0.25, 0.125]


def test_a_microscopes_pixel_sizes_turn_with_the_picture(tmp_path):
    sizes = {"PhysicalSizeX": 500, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.25}
    turn = [(274, 3, 1, 6, True)]
    tifffile.imwrite(tmp_path / "a.ome.tif", np.zeros((8, 9), "u2"), metadata=sizes, extratags=turn)
    qhcli.write(qhcli.read(tmp_path / "a.ome.tif"), tmp_path / "b.tif")
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
        assert tiff.pages.first.resolution == (4e4, 2e4)
    found = {name: x for name, x in pixels.items() if name.startswith("Physical")}
    assert found == {"PhysicalSizeY": 500, "PhysicalSizeYUnit": "nm", "PhysicalSizeX": 0.25}


def test_a_merge_says_how_many_frames_it_holds(tmp_path):
    picture = qhcli.Picture(np.zeros((4, 4), "u2"))
    for count, total in (4, 4), (3, 12):
        merged = replace(picture, metadata=merged_from(picture.metadata, count))
        qhcli.write(merged, path := tmp_path / "a.fits")
        assert fits.getheader(path)["NCOMBINE"] == total
        picture = qhcli.read(path)


def test_counts_are_floats_in_the_sources_units(tmp_path):
    fits.writeto(tmp_path / "a.fits", np.full((4, 4), 7, "u2"), fits.Header({"BUNIT": "adu"}))
    qhcli.write(picture := qhcli.read(tmp_path / "a.fits"), tmp_path / "b.fits", depth="counts")
    values, header = fits.getdata(tmp_path / "b.fits", header=True)
    assert (values == 7).all() and (header["BITPIX"], header["BUNIT"]) == (-32, "adu")
    with pytest.raises(qhcli.FileError, match="--depth counts"):
        qhcli.write(picture, tmp_path / "b.png", depth="counts")


@pytest.mark.parametrize(
    ("dtype", "white", "is_lost"), [("u2", 2, True), ("u1", 2, True), ("u2", 4000, False)]
)
def test_light_that_rounding_would_lose_is_warned_of(tmp_path, dtype, white, is_lost):
    def said(light, dtype):
        source = qhcli.Picture(light.round().astype(dtype))
        Exporter(tmp_path / "a.tif", TIFF, [(1, 1)], (texts := []).append).fit(
            replace(source, pixels=light)
        )
        return "--depth counts" in "".join(texts)

    assert said(data.camera() / 255 * white, dtype) == is_lost
    assert not said(np.where(data.camera() < 100, 0.4, data.camera()), "u1")  # a night photograph


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16"])
def test_blank_pixels_are_missing_and_stay_blank(tmp_path, dtype):
    values = np.arange(20, dtype=dtype).reshape(4, 5)
    image = fits.PrimaryHDU(values.copy())
    image.header["BLANK"] = 7 - image.header.get("BZERO", 0)
    image.writeto(tmp_path / "a.fits")
    expected = np.where(values == 7, np.nan, values)[::-1]
    qhcli.write(picture := qhcli.read(tmp_path / "a.fits"), tmp_path / "b.fits")
    assert fits.getheader(tmp_path / "b.fits")["BITPIX"] == 8 * values.itemsize
    np.testing.assert_array_equal(qhcli.read(tmp_path / "b.fits").pixels, expected)
    qhcli.write(picture, tmp_path / "c.tif", depth="counts")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "c.tif"), expected)
    with pytest.warns(UserWarning, match="written as black"):
        qhcli.write(picture, tmp_path / "d.tif")
    qhcli.write(qhcli.inpaint(picture), tmp_path / "e.fits")
    filled = fits.getdata(tmp_path / "e.fits")
    assert filled.dtype.name == dtype and 2 <= filled[1, 2] <= 12
