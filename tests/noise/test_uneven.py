"""Noise that varies from place to place, or is of an odd kind."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhcli
from benchmarks.suites.blind import uneven_figures
from qhcli.colour.gaps import mirrored_into_gaps
from tests.cli.scenes import load, save
from tests.denoising.pictures import as_file, noisy, photograph, psnr

Y, X = np.indices((192, 192))
DISC = np.hypot(Y - 96, X - 96) < 60


def portrait():
    return photograph()[20:212, 130:322]


def test_each_kind_of_noise_fares_nearly_as_a_plain_one_does():
    white, camera, squares, rest, enlarged, banded = uneven_figures(
        photograph()[:288, 80:400]
    ).values()
    assert min(white, camera, rest) > -1 and min(squares, banded) > -1.5 and enlarged > 3


def test_a_smooth_backdrop_stays_smooth():
    image = np.where(
        DISC[..., None], as_file(noisy(portrait(), 10)), cv2.GaussianBlur(portrait(), (0, 0), 6)
    )
    far = np.hypot(Y - 96, X - 96) > 80
    assert psnr(qhcli.denoise(image)[far], image[far]) > 52


def test_a_map_of_sigma_does_as_well_as_each_sigma_in_its_place(rng):
    sigmas = np.where(DISC, 20.0, 4.0)
    image = portrait() + sigmas[..., None] * rng.normal(size=(192, 192, 3))
    result = qhcli.denoise(image, sigmas)
    for sigma, place in (20, DISC), (4, np.hypot(Y - 96, X - 96) > 70):
        told = qhcli.denoise(image, sigma)
        assert psnr(result[place], portrait()[place]) > psnr(told[place], portrait()[place]) - 0.3


def test_where_a_map_of_sigma_is_zero_nothing_changes():
    image = noisy(portrait(), 10)
    result = qhcli.denoise(image, 10.0 * (X < 96))
    np.testing.assert_array_equal(result[:, 104:], image[:, 104:])
    assert psnr(result[:, :88], portrait()[:, :88]) > 34


@pytest.mark.parametrize(
    "options", ["", "--classical", "--sigma 10", "--method paper --iterations 1"]
)
def test_what_is_hidden_has_no_effect_and_stays(qhosvd, options):
    image, results = as_file(noisy(portrait(), 10)), []
    for fill in 0, 255, cv2.GaussianBlur(portrait(), (0, 0), 6):
        stored = np.dstack([np.where(DISC[..., None], image, np.uint8(fill)), np.uint8(255 * DISC)])
        save("a.png", stored)
        qhosvd(f"denoise a.png -o b.png {options}")
        np.testing.assert_array_equal(load("b.png")[~DISC], stored[~DISC])
        results.append(load("b.png")[DISC][:, :3])
    assert all(np.array_equal(each, results[0]) for each in results)
    save("a.png", image)
    qhosvd(f"denoise a.png -o b.png {options}")
    assert psnr(results[0], portrait()[DISC]) > psnr(load("b.png")[DISC], portrait()[DISC]) - 0.3


@given(st.integers(0, 2**32 - 1), st.integers(1, 20), st.integers(1, 20), st.floats(0, 1))
def test_gaps_are_filled_from_what_is_visible_alone(seed, height, width, share):
    visible = np.random.default_rng(seed).random((height, width)) < share
    pixels = 1 + np.arange(height * width).reshape(height, width)
    filled = mirrored_into_gaps(pixels, visible)
    np.testing.assert_array_equal(filled[visible], pixels[visible])
    assert np.isin(filled, pixels[visible] if visible.any() else 0).all()


def profile(image):
    return image.mean(axis=(1, 2))


@pytest.mark.parametrize("turn", [False, True], ids=["rows", "columns"])
@pytest.mark.parametrize(
    ("scene", "most"),
    [(60 + 30 * X / 192, 1), (60 + 90.0 * (Y > 100), 1.7), (100 + 20 * np.sin(Y / 2), 2.5)],
    ids=["ramp", "horizon", "stripes"],
)
def test_banding_goes_and_the_scene_stays(rng, scene, most, turn):
    scene = np.dstack([scene] * 3)
    image = as_file(noisy(scene, 8) + rng.normal(0, 4, (192, 1, 1)))
    result = qhcli.denoise(image.swapaxes(0, 1)).swapaxes(0, 1) if turn else qhcli.denoise(image)
    assert profile(result - scene).std() < most


@pytest.mark.parametrize("period", [2, 3, 5, 16])
def test_real_stripes_are_no_banding(period):
    scene = np.dstack([100 + 8.0 * (Y % period < period / 2)] * 3)
    assert profile(qhcli.denoise(noisy(scene, 8)) - scene).std() < 0.25 * profile(scene).std()


def test_few_photons_are_not_mistaken_for_detail_or_hot_pixels(rng):
    cells = (
        cv2.GaussianBlur((255 - photograph("immunohistochemistry")[:256, :256, 2]) / 255, (0, 0), 1)
        ** 3
    )
    truth, image = 4 + 200 * cells, 4 + 10 * rng.poisson(20 * cells)
    result = qhcli.denoise(image.astype(np.uint16))
    assert result.mean() == pytest.approx(truth.mean(), abs=0.6)
    assert (
        psnr(result, truth) > max(psnr(qhcli.denoise(image, x), truth) for x in (15, 20, 25)) + 0.5
    )
