"""What is evidently in the input is in the result, and what is removed looks like noise."""

from functools import partial

import cv2
import numpy as np
import pytest

import qhcli
from benchmarks import faithful
from benchmarks.sensors import write_raw
from qhcli.denoising import points
from tests.denoising.pictures import as_file, face, from_camera, noisy, photograph, psnr


def sky(side=168):
    return noisy(np.full((side, side), 200.0), 10)


def undersampled_stars(rng, count=500, side=160):
    """Each lies anywhere within its pixel, and is about one pixel wide at half its height."""
    fine = np.zeros((5 * side, 5 * side))
    fine[*rng.integers(5 * side, size=(2, count))] = 2000 * rng.random(count) ** -0.8
    return cv2.resize(faithful.blurred(fine, 2), (side, side), interpolation=cv2.INTER_AREA)


@pytest.mark.parametrize("sigma", [None, 10])
@pytest.mark.parametrize("width", [0.8, 1.3, 2.2])
def test_points_that_are_beyond_doubt_keep_their_light(width, sigma):
    assert faithful.light_kept(sky(), 10, width, 7, partial(qhcli.denoise, sigma=sigma)) > 0.85


def test_points_in_one_colour_keep_their_light():
    light = 70 * faithful.points((168, 168), 1.3)
    result = qhcli.denoise(noisy(200 + light[..., None] * [1, 0, 0], 10))
    assert np.vdot(result[..., 0] - 200, light) > 0.75 * np.vdot(light, light)


@pytest.mark.parametrize("kind", ["white", "photons"])
def test_noise_alone_gives_no_points(rng, kind):
    image = sky(256) if kind == "white" else 200 + 7 * (rng.poisson(2, (256, 256)) - 2.0)
    assert np.count_nonzero(qhcli.denoise(image) > 210) < 10


@pytest.mark.parametrize(("dark", "chance"), [(0, 1), (2, 0.75), (8, 0)])
def test_bright_points_are_believed_so_far_as_they_outnumber_dark_ones(dark, chance):
    z = np.r_[20, np.full(7 + dark, 5.0)]
    chances = points._beyond_dark_points(z, np.ones(len(z)), np.arange(len(z)) >= 8)
    np.testing.assert_allclose(chances, [1, *[chance] * 7, *[0] * dark], atol=1e-6)


def test_undersampled_stars_stay_while_hot_pixels_go(rng):
    stars = undersampled_stars(rng)
    image = sky(160) + stars
    assert faithful.stars_halved(image) < 0.02
    empty = np.argwhere(cv2.dilate(stars, np.ones((7, 7))) < 1)[::50]
    image[*empty.T] += 2000
    assert np.mean(qhcli.denoise(image)[*empty.T] < 400) > 0.9


def test_a_sky_with_many_cold_pixels_comes_out_smooth(rng):
    is_cold = rng.random((168, 168)) < 0.03
    result = qhcli.denoise(sky() - is_cold * rng.uniform(30, 80, (168, 168)))
    errors = result - np.median(result)
    assert errors.std() < 1.5 and np.count_nonzero(np.abs(errors) > 12) < 0.03 * is_cold.sum()


def test_an_area_of_lone_photons_keeps_its_light(rng):
    light = np.where(np.arange(192) < 96, 0.05, 3) * np.ones((192, 1))
    counts = rng.poisson(light).astype(np.float32)
    assert qhcli.denoise(counts)[:, :80].mean() == pytest.approx(counts[:, :80].mean(), rel=0.06)


@pytest.mark.parametrize("sigma", [5, 15])
def test_the_glint_in_an_eye_is_no_hot_pixel(sigma):
    image = noisy(face(), sigma)
    assert np.abs(qhcli.denoise(image) - qhcli.denoise(image, keep_hot_pixels=True)).max() < 10


def test_a_raw_files_hot_pixels_go_and_its_stars_stay(tmp_path):
    tifffile = pytest.importorskip("tifffile")
    pytest.importorskip("rawpy")
    scene = np.full((192, 192, 3), 60.0)
    scene[:96] += 250 * faithful.points((96, 192), 0.9)[..., None]
    path = write_raw(tmp_path / "a.dng", scene, "daylight", 3000)
    clean = qhcli.read(path).pixels
    places = np.mgrid[110:185:25, 10:185:21].reshape(2, -1)
    tifffile.memmap(path)[*places] += 1200
    result = qhcli.denoise(qhcli.read(path)).pixels
    assert np.abs(result - np.median(result, axis=(0, 1)))[104:].max() < 0.02
    peaks = clean[:96].sum(axis=2) > 0.4
    assert (
        peaks.sum() > 20 and (result[:96].sum(axis=2) / clean[:96].sum(axis=2))[peaks].min() > 0.8
    )


@pytest.mark.parametrize("kind", ["lamp", "stars", "firefly"])
def test_bright_lights_cost_the_rest_of_a_picture_nothing(kind):
    assert faithful.cost_of_lights("astronaut", kind) < 0.3


@pytest.mark.parametrize("options", [{}, {"sigma": 10}, {"classical": True}], ids=str)
@pytest.mark.parametrize("peak", [6e7, 1e30])
def test_one_absurd_pixel_stops_nothing(options, peak):
    image = noisy(face(), 10).astype(np.float32)
    usual, image[5, 5] = psnr(qhcli.denoise(image, **options)[32:], face()[32:]), peak
    result = qhcli.denoise(image, keep_hot_pixels=True, **options)
    assert psnr(result[32:], face()[32:]) > usual - 0.2
    np.testing.assert_allclose(result[5, 5], peak, rtol=1e-3)


def test_light_with_a_tiny_alpha_stops_nothing():
    light, alpha = np.float32(noisy(face(), 10) / 255), np.ones(face().shape[:2], np.float32)
    alpha[:, 64:] = np.geomspace(1, 1e-5, alpha.shape[1] - 64)
    result = qhcli.denoise(qhcli.Picture(light / alpha[..., None], alpha)).pixels
    usual = psnr(255 * qhcli.denoise(light), face())
    assert psnr(255 * result * alpha[..., None], face()) > usual - 0.1


@pytest.mark.parametrize("name", ["grass", "gravel"])
def test_a_rough_grey_texture_is_not_made_worse(name):
    assert faithful.texture_gain(name) > -0.05


def test_column_stripes_go_from_a_photograph():
    assert faithful.stripes_left("coffee") < 1.3


def test_an_electron_micrograph_keeps_its_faint_structure(dataset):
    assert faithful.faint_contrast_kept(qhcli.read(dataset("cells/electron.png")).pixels) > 0.8


def test_real_undersampled_stars_stay(dataset):
    pytest.importorskip("astropy")
    assert faithful.stars_halved(qhcli.read(dataset("sky/2mass.fits")).pixels) < 0.02


@pytest.mark.parametrize("sigma", [None, 10])
def test_colour_strength_acts_on_colour_alone(sigma):
    image = from_camera(photograph()[:160, 150:350], 150) / 1.0
    denoise = partial(qhcli.denoise, image, sigma)

    def grey_and_colour(change):
        grey = change.mean(axis=2, keepdims=True)
        return grey.std(), (change - grey).std()

    usual = grey_and_colour(denoise() - image)
    np.testing.assert_array_equal(denoise(strength=0.7, colour_strength=0.7), denoise(strength=0.7))
    for strengths, expected in ((0, 1), (0, usual[1])), ((1, 0), (usual[0], 0)):
        change = denoise(strength=strengths[0], colour_strength=strengths[1]) - image
        assert grey_and_colour(change) == pytest.approx(expected, rel=0.1, abs=1e-3)
    grey, colour = grey_and_colour(denoise(colour_strength=2) - image)
    assert grey == pytest.approx(usual[0], rel=0.15) and colour > 1.02 * usual[1]


@pytest.mark.parametrize(
    "options", [{}, {"sigma": 10}, {"method": "paper", "iterations": 1}], ids=str
)
def test_nan_passes_through_and_has_no_effect_on_its_neighbours(rng, options):
    image = noisy(face()[:96, :96], 10)
    usual, missing = qhcli.denoise(image, **options), rng.random((96, 96)) < 0.01
    missing[:12], missing[40:55, 40:60] = True, True
    image[missing] = np.nan
    result = qhcli.denoise(image, **options)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(image))
    truth = face()[:96, :96][~missing]
    assert psnr(result[~missing], truth) > psnr(usual[~missing], truth) - 0.3


def test_the_notes_count_hot_pixels_and_give_sigma_in_the_files_own_units(qhosvd):
    image = as_file(sky() - 100) * np.uint16(8)
    image[20::40, 20::40] = 4000
    qhcli.write(image, "a.tif")
    done = qhosvd("denoise a.tif --json")
    assert "removed 16 hot or cold pixels" in done.err
    assert float(done.err.split("sigma ")[1].split()[0]) == pytest.approx(80, rel=0.1)
    assert done.records[0]["noise"] == pytest.approx(80 / 257, rel=0.1)


@pytest.mark.parametrize("options", ["", "--sigma 10", "--scale 2", "--classical"])
def test_the_command_passes_nan_through_and_reports_on_the_rest(qhosvd, options):
    image = (noisy(face()[:96, :96], 10) / 255).astype(np.float32)
    image[:20, :30] = np.nan
    qhcli.write(image, "a.tif")
    assert "nan" not in qhosvd(f"denoise a.tif -o b.tif --report a.html {options}").err
    result = qhcli.read("b.tif").pixels
    step = len(result) // 96
    np.testing.assert_array_equal(np.isnan(result[::step, ::step]), np.isnan(image))


def test_infinity_is_refused(qhosvd):
    image = np.float32(sky())
    image[3, 3] = np.inf
    with pytest.raises(ValueError, match="contains infinity"):
        qhcli.denoise(image)
    pytest.importorskip("tifffile").imwrite("a.tif", image)
    assert "a.tif: the picture contains infinity" in qhosvd("denoise a.tif", code=1).err
