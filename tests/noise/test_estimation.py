import re

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhcli
from qhcli.api.noise_notes import details
from qhcli.colour.frame import Frame
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import find_noise
from qhcli.noise.model import Noise
from qhcli.noise.spectrum import Readings
from tests.denoising.pictures import as_file, from_camera, noisy, photograph, psnr


@pytest.mark.parametrize("name", ["astronaut", "coffee", "camera"])
@pytest.mark.parametrize("sigma", [5, 15, 50])
@pytest.mark.parametrize("store", [np.asarray, as_file])
def test_gaussian_noise_is_measured(name, sigma, store):
    assert qhcli.estimate_noise(store(noisy(photograph(name), sigma))) == pytest.approx(sigma, 0.12)


@pytest.mark.parametrize("sigma", [5, 25])
def test_blind_is_nearly_as_good_as_knowing_sigma(sigma):
    losses = []
    for name in "astronaut", "coffee", "chelsea", "rocket":
        clean = photograph(name)[:256, 100:356]
        image = noisy(clean, sigma)
        known, blind = (qhcli.denoise(image, given, method="fast") for given in (sigma, None))
        losses.append(psnr(known, clean) - psnr(blind, clean))
    assert np.mean(losses) < 0.15


def test_the_estimate_is_in_the_arrays_units():
    image = as_file(noisy(photograph(), 10))
    sigma = qhcli.estimate_noise(image)
    assert qhcli.estimate_noise(image.astype(np.uint16) * 257) == pytest.approx(257 * sigma, 0.01)
    assert qhcli.estimate_noise(image.astype(np.uint16) * 16) == pytest.approx(16 * sigma, 0.05)


@pytest.mark.parametrize("classical", [False, True])
def test_noise_that_grows_with_brightness_is_followed(rng, classical):
    clean = np.linspace(30, 220, 400)[:, None, None] + np.zeros((1, 300, 3))
    image = clean + np.sqrt(clean) * rng.normal(size=clean.shape)
    noise = find_noise(Frame(image), DenoiseOptions(classical=classical))
    rows = np.searchsorted(clean[:, 0, 0], [64, 196]) // 8
    assert noise.sigma * noise.levels[rows].mean(axis=1) == pytest.approx([8, 14], 0.08)
    assert "from place to place" in details(noise, 255)


@given(st.integers(0, 1000), st.floats(0, 1))
def test_the_described_range_holds_the_described_sigma(seed, share):
    levels = np.random.default_rng(seed).lognormal(0, 0.2 + 2 * share, (9, 9))
    figures = re.findall(
        r"\d[\d.]*", details(Noise.of(100, levels / levels.std(), np.ones((5, 1))), 255)
    )
    sigma, low, high = map(float, figures * 3 if len(figures) == 1 else figures)
    assert low <= sigma <= high


def test_camera_noise_is_removed_better_than_by_any_one_sigma():
    scene = photograph("coffee")[:256, 150:470]
    clean, image = from_camera(scene, None), from_camera(scene, photons=150)
    assert "correlated" in details(find_noise(Frame(image), DenoiseOptions()), 255)
    white = [psnr(qhcli.denoise(image, sigma), clean) for sigma in (5, 10, 15, 20)]
    assert psnr(qhcli.denoise(image), clean) > max(white) - 0.1


def test_clean_photographs_are_all_but_untouched():
    images = [photograph(name)[:300, :400] for name in ("astronaut", "coffee", "chelsea", "rocket")]
    assert min(psnr(qhcli.denoise(image), image) for image in images) > 40


def lawn():
    """Nothing but fine texture, with JPEG's smooth colour."""
    grass = as_file(cv2.resize(photograph("grass"), (256, 256))[..., None] * [0.8, 1, 0.6])
    return cv2.imdecode(cv2.imencode(".jpg", grass)[1], cv2.IMREAD_COLOR)


@pytest.mark.parametrize("classical", [False, True])
def test_fine_texture_is_not_taken_for_noise(classical):
    assert psnr(qhcli.denoise(lawn(), classical=classical), lawn()) > 40
    assert qhcli.estimate_noise(noisy(lawn(), 8)) == pytest.approx(8, 0.12)


@pytest.mark.parametrize("name", ["astronaut", "chelsea"])
@pytest.mark.parametrize(("own", "shared"), [(5, 8), (3, 12), (0, 12)])
def test_white_noise_that_is_stronger_in_grey_is_measured_so(rng, name, own, shared):
    image = noisy(photograph(name), own)
    image += rng.normal(0, shared, (*image.shape[:2], 1))
    assert qhcli.estimate_noise(image) == pytest.approx(np.hypot(own, shared), 0.1)


def screenshot():
    page = np.full((240, 320, 3), 250, np.uint8)
    page[:, :60] = 40, 60, 90
    for row in range(14, 240, 14):
        cv2.putText(page, "A line of small, sharp text 0123", (8, row), 0, 0.45, (9, 9, 9), 1, 16)
    return page


@pytest.mark.parametrize(
    "image",
    [
        screenshot(),
        np.full((100, 100, 3), 255, np.uint8),
        np.tile(np.arange(256, dtype=np.uint8), (100, 1)),
        np.uint8(np.indices((99, 99)).sum(axis=0) % 2 * 255),
        photograph()[:5, :5],
    ],
    ids=["screenshot", "white", "ramp", "chequers", "tiny"],
)
def test_pictures_without_noise_are_left_alone(image):
    np.testing.assert_array_equal(qhcli.denoise(image), image)


@pytest.mark.parametrize("level", [0, 128, 255])
def test_a_wide_blank_border_does_not_hide_the_noise(level):
    image = np.pad(
        as_file(noisy(photograph()[:256, :256], 15)),
        [(90, 90)] * 2 + [(0, 0)],
        constant_values=level,
    )
    assert qhcli.estimate_noise(image) == pytest.approx(15, 0.12)


@pytest.mark.filterwarnings("error")
def test_an_empty_octave_under_a_full_one_is_no_noise():
    readings = np.repeat([[0.0], [0], [1], [1], [1]], 3, axis=1)
    assert not Readings(readings, readings).camera_octaves(255).any()
