import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhcli
from benchmarks.cameras import with_hot_pixels
from qhcli.colour.units import ordinary_range
from qhcli.noise.stuck import detector, finder
from tests.denoising.pictures import as_file, from_camera, noisy, photograph, psnr


def mended(image, is_trained):
    units = ordinary_range(image)
    return finder.find_stuck_pixels(image, units, is_trained=is_trained).mended(image)


@pytest.mark.parametrize("demosaiced", [False, True])
def test_one_hot_pixel_in_a_thousand_costs_little(demosaiced):
    scene = photograph("rocket")[:240, :320]
    image, truth = from_camera(scene, 300), from_camera(scene, None)
    usual, spoilt = psnr(qhcli.denoise(image), truth), with_hot_pixels(image, demosaiced)
    assert psnr(qhcli.denoise(spoilt), truth) > usual - 0.5
    assert psnr(qhcli.denoise(spoilt, keep_hot_pixels=True), truth) < usual - 1.2


@pytest.mark.parametrize("is_trained", [False, True])
@pytest.mark.parametrize("level", [0, 65535])
@pytest.mark.parametrize("place", [(0, 0), (127, 30), (128, 59), (199, 7)])
def test_a_stuck_pixel_goes_wherever_it_is(is_trained, level, place):
    image = (257 * noisy(np.full((200, 60, 1), 128), 3)).astype(np.uint16)
    image[40:50], image[60:70], image[place] = 0, 65535, level
    assert abs(mended(image, is_trained)[place] / 257 - 128) < 12
    assert image[place] == level


def test_spots_are_judged_alike_in_batches_of_any_size(monkeypatch):
    image = with_hot_pixels(from_camera(photograph("rocket")[:120, :160], 300), True) / 255
    at_once = mended(image, True)
    monkeypatch.setattr(detector, "_BATCH", 7)
    assert np.abs(at_once - image).max() > 0.2
    np.testing.assert_allclose(mended(image, True), at_once, atol=1e-4)


@pytest.mark.parametrize("colour", [(1, 1, 1), (0, 1, 0), (1, 0, 0)])
@pytest.mark.parametrize("radius", [0.7, 1.0, 1.5])
def test_stars_and_fluorescent_points_keep_their_peak(rng, colour, radius):
    sky, (y, x) = np.full((192, 192, 3), 20.0), np.indices((192, 192))
    places = np.mgrid[12:192:24, 12:192:24].reshape(2, -1)
    for row, column in places.T + rng.uniform(-0.5, 0.5, (64, 2)):
        spot = np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * radius**2))
        sky += rng.uniform(120, 220) * spot[..., None] * colour
    image = as_file(noisy(sky, 4))
    kept = ((qhcli.denoise(image)[*places] - 20.0) @ colour) / ((sky[*places] - 20) @ colour)
    assert kept.mean() > 0.95 and kept.min() > 0.85


@pytest.mark.parametrize("options", [{"sigma": 5}, {"method": "paper", "iterations": 1}])
def test_they_stay_with_a_sigma_and_with_the_papers_method(options):
    image = as_file(noisy(np.full((48, 48, 3), 60), 5))
    image[20, 20] = 255
    assert qhcli.denoise(image, **options)[20, 20].min() > 200 > qhcli.denoise(image)[20, 20].max()


@given(st.integers(0, 2**32 - 1), st.integers(1, 40), st.integers(1, 40), st.integers(1, 9))
def test_bands_leave_no_trace(seed, height, width, band):
    image = np.random.default_rng(seed).standard_cauchy((height, width, 3)).clip(-99, 99)
    with pytest.MonkeyPatch.context() as patch:
        whole = mended(image, False)
        cuts = [slice(top, min(top + band, height)) for top in range(0, height, band)]
        patch.setattr(finder, "bands", lambda _: cuts)
        assert np.mean(np.abs(mended(image, False) - whole) > 1e-3) < 0.002


def test_they_go_from_the_clean_parts_of_a_noisy_picture_too():
    image = photograph("chelsea")[:192, :320].astype(float)
    image[:, :160] = noisy(image[:, :160], 8)
    image = as_file(image)
    result = qhcli.denoise(spoilt := with_hot_pixels(image, False))
    clean_part = np.s_[:, 200:]
    assert psnr(*(x[clean_part] for x in (result, image))) > 8 + psnr(
        *(x[clean_part] for x in (spoilt, image))
    )
