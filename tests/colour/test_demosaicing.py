import numpy as np
import pytest
from skimage import data as bundled

from benchmarks.data import psnr
from benchmarks.sensors import write_raw
from qhcli.colour.demosaicing import REACH, interpolated
from qhcli.files.metadata.orientation import turned
from qhcli.runtime.grids import reduced
from tests.files.samples import by_libraw, read, rewrite_dng

pytest.importorskip("rawpy")


LAYOUTS = [[[0, 1], [1, 2]], [[1, 0], [2, 1]], [[1, 2], [0, 1]], [[2, 1], [1, 0]]]


def sampled(picture, layout):
    colours = np.tile(layout, picture.shape[:2])[: len(picture), : picture.shape[1]]
    return np.take_along_axis(picture, colours[..., None], 2)[..., 0].astype("f4"), colours


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 0, 2)])
def test_stripes_of_one_hue_come_back_exactly_up_to_the_rim(layout, axes):
    stripes = np.random.default_rng(0).uniform(0.3, 0.8, (37, 1, 1)) + np.zeros((37, 42, 1))
    picture = (stripes + np.array([0.2, 0, -0.1])).transpose(axes)
    np.testing.assert_allclose(interpolated(*sampled(picture, layout)), picture, atol=1e-3)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_samples_are_kept_and_none_counts_beyond_the_reach(layout):
    mosaic, colours = sampled(np.random.default_rng(1).random((61, 67, 3)), layout)
    result = interpolated(mosaic, colours)
    np.testing.assert_allclose(sampled(result, layout)[0], mosaic, atol=1e-5)
    part = interpolated(mosaic[7:, 9:], colours[7:, 9:])[REACH:, REACH:]
    np.testing.assert_allclose(part, result[7 + REACH :, 9 + REACH :], atol=1e-4)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_hot_pixel_leaves_hardly_any_ring(layout):
    mosaic, colours = sampled(np.full((41, 41, 3), 0.5), layout)
    mosaic[20, 20] = 1
    result = interpolated(mosaic, colours)
    result[19:22, 19:22] = 0.5  # what the denoiser mends
    np.testing.assert_allclose(result, 0.5, atol=0.04 * 0.5)


@pytest.mark.parametrize(("top", "left"), list(np.ndindex(2, 2)))
def test_a_bayer_mosaic_comes_nearer_the_scene_than_libraws(tmp_path, top, left):
    scene = bundled.chelsea()[:, :450]  # of two tiles
    path = write_raw(tmp_path / "a.dng", scene, "tungsten", None)
    layout = np.roll(LAYOUTS[0], (top, left), (0, 1)).ravel().tolist()
    rewrite_dng(path, (33422, "B", 4, layout), area=np.s_[top:, left:])
    scene, ours = scene[top:, left:], read(path).pixels / 257
    assert psnr(ours, scene) > psnr(by_libraw(path), scene) + 2
    np.testing.assert_allclose(ours.mean(axis=(0, 1)), scene.mean(axis=(0, 1)), atol=0.3)


@pytest.mark.parametrize(
    "tag",
    [
        (50718, "2I", 2, (2, 1, 1, 1)),  # wide pixels
        (50718, "2I", 2, (1, 1, 3, 2)),  # tall ones
        (33422, "B", 4, (1, 0, 1, 2)),  # green in columns
    ],
)
def test_what_is_not_plain_bayer_is_left_to_libraw(tmp_path, tag):
    path = write_raw(tmp_path / "a.dng", np.full((64, 96, 3), 120.0), "daylight", None)
    rewrite_dng(path, tag)
    result, usual = read(path).pixels / 257, by_libraw(path)
    assert result.shape == usual.shape and np.median(np.abs(result - usual)) < 0.5


@pytest.mark.parametrize("orientation", range(2, 9))
def test_a_mosaic_that_is_turned_and_cropped_keeps_its_colours(tmp_path, orientation):
    path = write_raw(tmp_path / "a.dng", bundled.chelsea()[:96, :128], "tungsten", None)
    whole = read(path).pixels[3:90, 5:120]
    crop = (50719, "H", 2, (5, 3)), (50720, "H", 2, (115, 87))
    pixels = read(rewrite_dng(path, (274, "H", 1, orientation), *crop)).pixels
    inner = np.s_[REACH:-REACH, REACH:-REACH]
    np.testing.assert_allclose(pixels[inner], turned(whole, orientation)[inner], atol=20)


@pytest.mark.parametrize("name", ["CRW_0119.CRW", "CRW_0304.CRW", "colorchart.dng"])
def test_real_files_have_the_colours_that_libraw_gives_them(dataset, name):
    path = dataset("raw") / name
    whole = by_libraw(path)
    camera_crop = whole[8:1712, 20:2292] if name.endswith("CRW") else whole
    ours, theirs = (reduced(x, 16) for x in (read(path).pixels / 257, camera_crop))
    assert psnr(ours, theirs) > 40
