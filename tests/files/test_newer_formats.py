"""AVIF, JPEG XL, JPEG 2000, OpenEXR and FITS, each checked by a second reader or writer."""

import sys

import imagecodecs
import numpy as np
import OpenEXR
import pytest
from astropy.io import fits
from PIL import Image

from qhcli.files.errors import FileError
from qhcli.files.metadata.profiles import linear_profile, same_profile
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Picture
from qhcli.files.reading import find_pages, read_page
from tests.cli.scenes import sharp
from tests.files.samples import copy, exiftool, random_samples, read, tags_of, write

ADOBE = bytes(imagecodecs.cms_profile("adobergb"))
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"/>'


def error_in(pixels, truth):
    return np.abs(pixels - truth.astype(float)).mean()


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("name", "dtype"),
    [("a.jxl", "uint8"), ("a.jxl", "uint16"), ("a.jxl", "float32"), ("a.exr", "float32")],
)
def test_samples_come_back_as_they_were_written(tmp_path, name, dtype, channels):
    samples = random_samples((9, 14, channels), dtype)
    pixels = samples[..., :3] if channels > 2 else samples[..., 0]
    alpha = None if channels % 2 else samples[..., -1]
    write(tmp_path / name, Picture(pixels, alpha))
    picture = read(tmp_path / name)
    np.testing.assert_allclose(picture.pixels, pixels, rtol=1e-6)
    assert np.array_equal(picture.alpha, alpha)
    if name == "a.jxl":
        assert np.array_equal(
            imagecodecs.jpegxl_decode((tmp_path / name).read_bytes()), samples.squeeze()
        )


@pytest.mark.parametrize("bits", [8, 10, 12])
@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("codec", ["avif", "jpegxl", "jpeg2k"])
def test_every_depth_keeps_its_white(tmp_path, rng, codec, channels, bits):
    dtype = np.dtype("uint8" if bits == 8 else "uint16")
    samples = rng.integers(2**bits, size=(40, 48, channels), dtype=dtype).squeeze()
    (path := tmp_path / "a").write_bytes(
        getattr(imagecodecs, f"{codec}_encode")(samples, bitspersample=bits)
    )
    picture = read(path)
    found = np.dstack([x for x in (picture.pixels, picture.alpha) if x is not None]).squeeze()
    np.testing.assert_allclose(found / np.iinfo(dtype).max, samples / (2**bits - 1), atol=2e-5)


@pytest.mark.parametrize(("name", "quality"), [("b.avif", None), ("b.jxl", None), ("b.jxl", 95)])
def test_metadata_and_colours_are_carried_and_the_picture_is_upright(tmp_path, name, quality):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 6})
    Image.fromarray(sharp()).save(
        tmp_path / "a.webp", lossless=True, exif=exif, icc_profile=ADOBE, xmp=XMP
    )
    path, warnings = copy(tmp_path / "a.webp", name, quality=quality)
    picture = read(path, warnings)
    assert not warnings and error_in(picture.pixels, np.rot90(sharp(), -1)) < 3
    assert same_profile(picture.metadata.profile, ADOBE) and picture.metadata.xmp == XMP
    assert tags_of(path)["EXIF:Make"] == "Maker"


@pytest.mark.parametrize("orientation", range(1, 9))
def test_avif_is_turned_as_it_asks(tmp_path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    for name in "a.avif", "a.png":
        Image.fromarray(sharp()).save(tmp_path / name, exif=exif.tobytes(), quality=95)
    assert error_in(read(tmp_path / "a.avif").pixels, read(tmp_path / "a.png").pixels) < 3


def test_jpeg_2000_keeps_its_metadata_and_its_samples_under_a_profile(tmp_path):
    data = imagecodecs.jpeg2k_encode(sharp(), codecformat="jp2")
    start, colour = data.index(b"colr") - 4, b"colr\2\0\0" + ADOBE
    data = bytearray(data[:start] + (4 + len(colour)).to_bytes(4) + colour + data[start + 15 :])
    data[32:36] = (int.from_bytes(data[32:36]) + len(colour) - 11).to_bytes(4)
    (path := tmp_path / "a.jp2").write_bytes(data)
    exiftool("-EXIF:Artist=Someone", "-XMP:Title=Map", path)
    picture = read(path)
    assert np.array_equal(picture.pixels, sharp()) and picture.metadata.profile == ADOBE
    assert b"Map" in picture.metadata.xmp and b"Someone" in picture.metadata.exif.to_bytes()


def test_exr_keeps_its_light_attributes_and_windows_and_names_its_other_channels(tmp_path):
    light = np.float16(sharp() / 9)
    windows = {"dataWindow": ((5, 7), (164, 134)), "displayWindow": ((0, 0), (199, 149))}
    header = {name: tuple(np.int32(each)) for name, each in windows.items()} | {"owner": "Someone"}
    OpenEXR.File(header, {"RGB": light, "Z": np.ones((128, 160), "f")}).write(
        str(tmp_path / "a.exr")
    )
    path, (warning,) = copy(tmp_path / "a.exr", "b.exr")
    assert warning.endswith("not carried over: the channel Z")
    with OpenEXR.File(str(path)) as result:
        assert np.array_equal(result.channels()["RGB"].pixels, light)
        assert result.header()["owner"] == "Someone"
        assert all(np.array_equal(result.header()[name], x) for name, x in windows.items())
    assert same_profile(read(copy(path, "b.tif")[0]).metadata.profile, linear_profile(3))
    assert "linear" in write(path, Picture(np.float32(light), None, Metadata()))[0]


@pytest.mark.parametrize("kind", [fits.PrimaryHDU, fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "int32", "float32"])
@pytest.mark.parametrize(("shape", "order"), [((9, 14), "BOTTOM-UP"), ((3, 9, 14), "TOP-DOWN")])
def test_fits_keeps_its_values_rows_and_header(tmp_path, rng, kind, dtype, shape, order):
    cards = {"OBJECT": "M 42", "CRPIX1": 3.5, "BUNIT": "adu", "ROWORDER": order}
    image = kind(rng.integers(200, size=shape).astype(dtype), fits.Header(cards | {"DATAMAX": 1}))
    image.writeto(tmp_path / "a.fit", checksum=True)
    values = fits.getdata(tmp_path / "a.fit")
    path, warnings = copy(tmp_path / "a.fit", "b.fits")
    result, header = fits.getdata(path, header=True, checksum=True)
    np.testing.assert_allclose(result, values, rtol=1e-6)
    assert not warnings and {name: header[name] for name in cards} == cards
    assert "DATAMAX" not in header
    shown = values[::-1] if len(shape) == 2 else np.moveaxis(values, 0, 2)
    np.testing.assert_allclose(read(tmp_path / "a.fit").pixels, shown, rtol=1e-6)


def test_fits_is_scaled_and_a_cube_is_pages_and_a_crop_has_no_coordinates(tmp_path, rng):
    cube = rng.integers(200, size=(4, 9, 14)) / 4 + 10
    image = fits.PrimaryHDU(cube.copy(), fits.Header({"CRPIX1": 3.5}))
    image.scale("int16", bscale=0.25, bzero=10)
    image.writeto(tmp_path / "a.fits")
    pictures = [read_page(page, print) for page in find_pages(tmp_path / "a.fits")]
    assert np.array_equal([each.pixels for each in pictures], cube[:, ::-1])
    (warning,) = write(
        tmp_path / "b.fits", Picture(pictures[0].pixels[2:], None, pictures[0].metadata)
    )
    assert "sky coordinates" in warning and "CRPIX1" not in fits.getheader(tmp_path / "b.fits")


def test_an_unknown_mosaic_is_not_taken_for_grey(tmp_path):
    fits.writeto(tmp_path / "a.fits", sharp()[..., 0], fits.Header({"BAYERPAT": "CYGM"}))
    with pytest.raises(FileError, match="Bayer"):
        read(tmp_path / "a.fits")


@pytest.mark.parametrize("share", [0.02, 0.5, 0.9])
@pytest.mark.parametrize("name", ["a.avif", "a.jxl", "a.jp2", "a.exr", "a.fits"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, share, capfd, as_command):
    if (path := tmp_path / name).suffix == ".jp2":
        Image.fromarray(sharp()).save(path)
    else:
        write(path, Picture(sharp()))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(FileError, match=name):
        read(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("name", "module"), [("exr", "OpenEXR"), ("fits", "astropy.io")])
def test_a_missing_extra_is_named_before_any_work(tmp_path, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    for own in f"codecs.{name}", "metadata.sky":
        monkeypatch.delitem(sys.modules, f"qhcli.files.{own}", raising=False)
    with pytest.raises(FileError, match=rf"qhosvd\[{name}\]"):
        write(tmp_path / f"a.{name}", Picture(sharp() * np.nan))
