"""A RAW file's own levels, crop and corrections are applied, or named."""

import numpy as np
import pytest
import tifffile

import qhcli
from benchmarks.data import Missing, psnr
from benchmarks.editors import EDITORS, Edit
from tests.cli.scenes import sharp
from tests.files.samples import copy, write_dng

pytest.importorskip("rawpy")

LIGHT = (0.1 + 0.8 * sharp()[:96, :132] / 255) ** 2
MATRIX = [32406, -15372, -4986, -9689, 18758, 415, 557, -2040, 10570]
BAYER = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]


def fractions(code, *values, kind="2I"):
    return code, kind, len(values), [n for x in values for n in (round(x * 10_000), 10_000)]


def mosaic_of(light):
    mosaic = light[..., 1].copy()
    mosaic[::2, ::2] = light[::2, ::2, 0]
    mosaic[1::2, 1::2] = light[1::2, 1::2, 2]
    return mosaic


def save_dng(path, samples, *tags, **settings):
    camera = [(271, "s", 0, "Maker"), (272, "s", 0, "One"), (50706, "B", 4, (1, 4, 0, 0))]
    camera += [(50708, "s", 0, "Maker One"), fractions(50728, 1, 1, 1)]
    camera += [fractions(50721, *np.divide(MATRIX, 10_000), kind="2i"), (50778, "H", 1, 21)]
    is_mosaic = samples.ndim == 2
    settings |= {"photometric": "cfa" if is_mosaic else "rgb", "metadata": None}
    tags = [*camera, *(BAYER if is_mosaic else []), *tags]
    tifffile.imwrite(path, samples, extratags=tags, **settings)
    if not is_mosaic:
        with tifffile.TiffFile(path, mode="r+") as tiff:
            tiff.pages.first.tags[262].overwrite(tifffile.PHOTOMETRIC.LINEAR_RAW)
    return path


def light_in(path):
    picture = qhcli.read(path)
    return picture.pixels * picture.encoding.sensor.exposure


@pytest.mark.parametrize("settings", [{}, {"compression": "zlib", "predictor": 3}], ids=str)
@pytest.mark.parametrize("dtype", ["float16", "float32"])
def test_floats_keep_their_digits_also_in_a_new_dng(tmp_path, dtype, settings):
    samples = (LIGHT / 256).astype(dtype)
    source = save_dng(tmp_path / "a.dng", samples, fractions(50730, 8, kind="2i"), **settings)
    np.testing.assert_allclose(light_in(source), LIGHT, rtol=2e-3)
    qhcli.write(qhcli.read(source), tmp_path / "b.dng")
    np.testing.assert_allclose(light_in(tmp_path / "b.dng"), LIGHT, rtol=2e-3)


@pytest.mark.parametrize("editor", EDITORS)
def test_an_editor_shows_our_floats_as_it_shows_integers(tmp_path, editor):
    for name, samples in ("a.dng", np.float32(LIGHT)), ("b.dng", np.uint16(65535 * LIGHT)):
        qhcli.write(qhcli.read(save_dng(tmp_path / name, samples)), tmp_path / name)
    try:
        pair = [EDITORS[editor](tmp_path / name, Edit()) for name in ("a.dng", "b.dng")]
    except Missing as error:
        pytest.skip(f"needs {error}")
    assert psnr(*pair) > 40


def test_one_bright_float_does_not_darken_the_rest(tmp_path):
    samples = np.float32(LIGHT)
    samples[0, 0] = 8
    light = light_in(save_dng(tmp_path / "a.dng", samples))
    np.testing.assert_allclose(light[8:], LIGHT[8:], rtol=1e-6)


@pytest.mark.parametrize(("dtype", "white"), [("uint16", 16383), ("float32", 1)])
@pytest.mark.parametrize("size", [(1, 1), (2, 2), (4, 4), (1, 6)])
def test_black_levels_follow_their_pattern_from_the_active_area(tmp_path, size, dtype, white):
    levels = white * (0.1 + np.arange(np.prod(size)).reshape(size) / 400)
    black = np.tile(levels, (96 // size[0], 132 // size[1]))
    samples = np.pad(black + mosaic_of(LIGHT) * (white - black), [(2, 0), (2, 0)])
    tags = [(50713, "H", 2, size), fractions(50714, *levels.ravel()), (50717, "H", 1, white)]
    source = save_dng(
        tmp_path / "a.dng", samples.astype(dtype), *tags, (50829, "H", 4, (2, 2, 98, 134))
    )
    plain = save_dng(tmp_path / "b.dng", np.uint16(65535 * mosaic_of(LIGHT)))
    assert np.abs(light_in(source) - light_in(plain)).mean() < 2e-4


def test_interleaved_rows_go_through_the_linearisation_table(tmp_path):
    table = np.arange(256) ** 2
    codes = np.uint8(255 * np.sqrt(LIGHT))
    tags = [(50712, "H", 256, table.tolist()), (50717, "H", 3, [255**2] * 3), (50975, "H", 1, 2)]
    source = save_dng(tmp_path / "a.dng", np.vstack([codes[::2], codes[1::2]]), *tags)
    np.testing.assert_allclose(light_in(source), table[codes] / 255**2, atol=1e-6)


@pytest.mark.parametrize(("crop", "is_named"), [((0, 0, 1, 1), False), ((0.2, 0, 0.8, 1), True)])
def test_a_users_crop_is_passed_on_or_named(tmp_path, crop, is_named):
    write_dng(path := tmp_path / "a.dng", sensor_tags=[fractions(51125, *crop)])
    assert ["crop" in text for text in copy(path, "b.tif")[1]] == [True] * is_named
    qhcli.write(qhcli.read(path), tmp_path / "b.dng")
    with tifffile.TiffFile(tmp_path / "b.dng") as tiff:
        assert (51125 in tiff.pages.first.pages[0].tags) == is_named


def with_subdirectories(path, camera, *pages):
    with tifffile.TiffWriter(path) as tiff:
        thumbnail = np.zeros((16, 24, 3), np.uint8)
        tiff.write(thumbnail, subfiletype=1, subifds=len(pages), extratags=camera, metadata=None)
        for samples, settings in pages:
            tiff.write(samples, metadata=None, **settings)
    return path


def test_transparency_is_named(tmp_path):
    sensor = np.uint16(65535 * mosaic_of(LIGHT)), {"photometric": "cfa", "extratags": BAYER}
    mask = np.tri(96, 132, dtype=bool), {"photometric": "mask", "subfiletype": 4}
    camera = [(271, "s", 0, "Maker"), (272, "s", 0, "One"), (50706, "B", 4, (1, 4, 0, 0))]
    (warning,) = copy(with_subdirectories(tmp_path / "a.dng", camera, sensor, mask), "b.tif")[1]
    assert "transparency" in warning


def test_a_cameras_crop_is_applied_and_its_lens_corrections_are_named(tmp_path):
    tags = [*BAYER, (28727, "h", 17, [16, *range(16)]), (50717, "H", 1, 16383)]
    tags += [(50719, "I", 2, (4, 2)), (50720, "I", 2, (120, 90))]
    sensor = np.uint16(16383 * mosaic_of(LIGHT)), {"photometric": "cfa", "extratags": tags}
    camera = [(271, "s", 0, "SONY"), (272, "s", 0, "ILCE-7M3")]
    picture = qhcli.read(with_subdirectories(tmp_path / "a.arw", camera, sensor))
    assert picture.pixels.shape == (90, 120, 3)
    assert np.corrcoef(picture.pixels[..., 1].flat, LIGHT[2:92, 4:124, 1].flat)[0, 1] > 0.99
    with pytest.warns(UserWarning, match="lens corrections"):
        qhcli.write(picture, tmp_path / "b.dng")
