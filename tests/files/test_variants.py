"""Rare variants of the formats are read rightly, or refused by name. None is called damaged."""

import gzip

import numpy as np
import OpenEXR
import pytest
import tifffile
from astropy.io import fits
from PIL import Image

from qhcli.files.errors import FileError
from qhcli.files.metadata.profiles import linear_profile, srgb_profile
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Picture
from tests.cli.scenes import sharp
from tests.files.samples import copy, read, write

PLANE = np.arange(12, dtype="f4").reshape(3, 4)


@pytest.mark.parametrize("height", [20, 21])
@pytest.mark.parametrize("offsets", [(0, 0), (1, 0), (0, 1)])
@pytest.mark.parametrize("order", [None, "TOP-DOWN", "BOTTOM-UP"])
def test_a_bayer_mosaic_in_fits_gets_its_colours(tmp_path, order, offsets, height):
    colour, (x, y) = (3000, 2000, 500), offsets
    mosaic = np.tile(np.uint16([[2000, 3000], [500, 2000]]), (12, 12))[y : y + height, x : x + 20]
    cards = {"BAYERPAT": "GRBG", "XBAYROFF": x, "YBAYROFF": y, "OBJECT": "M 42"}
    header = fits.Header(cards | ({"ROWORDER": order} if order else {}))
    fits.writeto(tmp_path / "a.fits", mosaic[::-1] if order == "BOTTOM-UP" else mosaic, header)
    path, warnings = copy(tmp_path / "a.fits", "b.fits")
    planes, header = fits.getdata(path, header=True)
    assert planes.dtype == np.uint16 and (np.moveaxis(planes, 0, 2) == colour).all()
    assert not warnings and header["OBJECT"] == "M 42" and "BAYERPAT" not in header


@pytest.mark.parametrize("cards", [{"XBAYROFF": 0}, {"BAYERPAT": "NONE"}, {"COLORTYP": 0}])
def test_a_monochrome_camera_may_write_a_mosaics_keywords(tmp_path, cards):
    fits.writeto(tmp_path / "a.fits", PLANE, fits.Header(cards))
    assert np.array_equal(read(tmp_path / "a.fits").pixels, PLANE[::-1])


def test_an_extension_inherits_the_primary_header(tmp_path):
    first = fits.PrimaryHDU(header=fits.Header({"OBJECT": "M 42", "EXPTIME": 300}))
    image = fits.ImageHDU(PLANE, fits.Header({"EXPTIME": 100}))
    fits.HDUList([first, image]).writeto(tmp_path / "a.fits")
    header = fits.getheader(copy(tmp_path / "a.fits", "b.fits")[0])
    assert (header["OBJECT"], header["EXPTIME"], header.count("EXPTIME")) == ("M 42", 100, 1)


def test_a_cube_without_planes_is_refused(tmp_path):
    fits.writeto(tmp_path / "a.fits", np.zeros((0, 4, 4), "i2"))
    with pytest.raises(FileError, match="holds no image"):
        read(tmp_path / "a.fits")


def test_exr_keeps_its_channels_name_its_pixels_shape_and_latin_text(tmp_path):
    path = tmp_path / "a.exr"
    OpenEXR.File({"owner": "Ren_e", "pixelAspectRatio": 2.0}, {"Z": PLANE}).write(str(path))
    path.write_bytes(path.read_bytes().replace(b"Ren_e", b"Ren\xe9e"))
    again, warnings = copy(path, "b.exr")
    with OpenEXR.File(str(again)) as result:
        assert np.array_equal(result.channels()["Z"].pixels, PLANE) and not warnings
        assert (result.header()["owner"], result.header()["pixelAspectRatio"]) == ("Renée", 2)
    assert read(copy(path, "c.tif")[0]).metadata.resolution[:2] == (1, 2)
    (warning,) = copy(path, "d.fits")[1]
    assert "pixels' shape" in warning and "channel's name" in warning


@pytest.mark.parametrize(("profile", "losses"), [(srgb_profile(), 0), (linear_profile(3), 1)])
def test_grey_with_an_rgb_profile_can_be_jpeg_xl(tmp_path, profile, losses):
    grey = sharp()[..., 0]
    assert len(write(tmp_path / "a.jxl", Picture(grey, None, Metadata(profile)))) == losses
    assert np.array_equal(read(tmp_path / "a.jxl").pixels, grey)


def test_jpeg_xl_in_cmyk_is_refused(dataset):
    """No library of ours can write such a file."""
    with pytest.raises(FileError, match="CMYK is not supported"):
        read(dataset("faults") / "files" / "cmyk.jxl")


def test_subsampled_jpeg_2000_is_a_stated_limit(tmp_path):
    Image.fromarray(sharp()).save(path := tmp_path / "a.j2k")
    path.write_bytes(path.read_bytes().replace(b"\7\1\1" * 3, b"\7\1\1\7\2\2\7\2\2", 1))
    with pytest.raises(FileError, match="subsampled channels is not supported"):
        read(path)


def test_an_avif_whose_last_box_has_no_size_is_read(tmp_path):
    write(path := tmp_path / "a.avif", Picture(sharp()))
    data, pixels = path.read_bytes(), read(path).pixels
    start = data.index(b"meta") - 4
    meta = data[start:][: int.from_bytes(data[start:][:4])]
    path.write_bytes(data.replace(b"meta", b"free", 1) + bytes(4) + meta[4:])
    assert np.array_equal(read(path).pixels, pixels)


@pytest.mark.parametrize("dtype", ["int32", "uint32"])
def test_32_bit_integers_keep_their_type_and_their_counts(qhosvd, dtype):
    counts = np.random.default_rng(0).poisson(40 * sharp()[:64, :64, 1].astype(int)).astype(dtype)
    tifffile.imwrite("a.tif", counts, software=False)
    assert not qhosvd("denoise a.tif -o b.tif").complaints
    qhosvd("denoise a.tif -o c.tif --sigma 1")
    for name in "b.tif", "c.tif":
        result = tifffile.imread(name)
        assert result.dtype == dtype and 0 < np.abs(result - 1.0 * counts).mean() < 100
    assert not qhosvd("denoise a.tif -o b.fits --sigma 0").complaints
    assert fits.getdata("b.fits").dtype.name == dtype
    assert np.array_equal(fits.getdata("b.fits")[::-1], counts)
    assert "16-bit" in qhosvd("denoise a.tif -o b.png --sigma 0").complaints[0]
    assert np.array_equal(Image.open("b.png"), counts)


@pytest.mark.parametrize("dtype", ["int32", "uint32"])
def test_32_bit_integers_keep_every_digit(qhosvd, dtype):
    limits = np.iinfo(dtype)
    values = np.random.default_rng(0).integers(limits.min, limits.max, (20, 24), dtype)
    tifffile.imwrite("a.tif", values, compression="zlib", predictor=True, byteorder=">")
    qhosvd("denoise a.tif -o b.tif --sigma 0")
    assert np.array_equal(tifffile.imread("b.tif"), values)


def test_fits_in_gzip_is_read_and_gives_plain_fits(qhosvd, tmp_path):
    fits.writeto("sky.fits.gz", PLANE)
    qhosvd("denoise . --sigma 0")
    assert np.array_equal(fits.getdata("sky_denoised.fits"), PLANE)
    data = (tmp_path / "sky.fits.gz").read_bytes()
    (tmp_path / "cut.fits.gz").write_bytes(data[:-40])
    (tmp_path / "text.gz").write_bytes(gzip.compress(b"no picture"))
    for name in "cut.fits.gz", "text.gz":
        with pytest.raises(FileError, match=name):
            read(tmp_path / name)
