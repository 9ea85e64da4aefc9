import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhcli
from qhcli.colour.frame import Frame
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import remove_noise
from qhcli.noise.model import Noise
from qhcli.runtime.threads import set_thread_count
from tests.denoising.pictures import METHODS, as_file, face, noisy, psnr

DEFAULTS = METHODS[:3]


def quickly(image, sigma, method):
    return qhcli.denoise(image, sigma, method=method, iterations=1 if method == "paper" else None)


@pytest.mark.parametrize(
    ("grey", "sigma", "floors"),
    [
        (False, 1, (48.8, 49.0, 49.1)),
        (False, 25, (30.85, 31.0, 31.05)),
        (False, 100, (24.0, 24.75, 24.9)),
        (True, 1, (48.4, 48.55, 48.6)),
        (True, 25, (29.0, 29.15, 29.2)),
        (True, 100, (22.4, 23.1, 23.2)),
    ],
)
def test_each_method_keeps_its_psnr(grey, sigma, floors):
    clean = face().mean(axis=2) if grey else face()
    scores = [psnr(qhcli.denoise(noisy(clean, sigma), sigma, method=m), clean) for m in DEFAULTS]
    assert np.all(np.array(scores) >= floors), scores


@given(
    height=st.integers(1, 40),
    width=st.integers(1, 40),
    channels=st.sampled_from([(), (3,)]),
    method=st.sampled_from(METHODS),
    dtype=st.sampled_from(["uint8", "uint16", "int16", "int64", "float16", "float32", ">f8"]),
    sigma=st.sampled_from([None, 0.5, 10]),
)
def test_any_size_and_type_comes_back_alike_and_near(height, width, channels, method, dtype, sigma):
    image = noisy(np.full((height, width, *channels), 120), sigma or 10).astype(dtype)
    before = image.copy()
    result = quickly(image, sigma, method)
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert np.mean((result - 120.0) ** 2) <= np.mean((image - 120.0) ** 2) + 1
    np.testing.assert_array_equal(image, before)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 50), (50, 1, 3), (2, 3), (30, 30, 3)])
@pytest.mark.parametrize("level", [0, 77, 255])
def test_a_flat_image_stays_flat(method, shape, level):
    image = np.full(shape, level, np.uint8)
    np.testing.assert_array_equal(quickly(image, 10, method), image)


@pytest.mark.parametrize("method", METHODS)
def test_sigma_zero_returns_a_copy(method):
    image = noisy(face(), 5)
    result = qhcli.denoise(image, 0, method=method)
    assert np.array_equal(result, image) and not np.shares_memory(result, image)


@pytest.mark.parametrize("sigma", [20, None])
@pytest.mark.parametrize(("scale", "offset"), [(1e-100, 0), (1e100, 0), (1 / 255, -0.5), (1, 1e7)])
def test_floats_have_no_assumed_range(scale, offset, sigma):
    image = np.rint(64 * noisy(face(), 20)) / 64  # so that adding the offset rounds nothing
    result = qhcli.denoise(image * scale + offset, sigma and sigma * scale)
    result, usual = (result - offset) / scale, qhcli.denoise(image, sigma)
    np.testing.assert_allclose(result, usual, atol=2)
    assert psnr(result, usual.clip(0, 255)) > 52


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sigma", [1e-300, 1e-9, 1e-3, 1e6, 1e300])
def test_an_absurd_sigma_stays_within_the_picture(method, sigma):
    for image in face()[:30, :30], face()[:30, :30] + 1000.0, np.full((9, 9), 3.0):
        result = quickly(image, sigma, method).astype(float)
        assert 0 <= result.min() <= result.max() <= image.max() + 1.0
        if sigma < 1:
            np.testing.assert_allclose(result, image, atol=0.05)


def test_a_plain_sky_comes_back_without_specks():
    sky = np.full((128, 192, 3), 120.0)
    assert np.quantile(np.abs(qhcli.denoise(noisy(sky, 50), 50) - sky), 0.999) < 6


def test_floats_are_not_clipped():
    result = qhcli.denoise(noisy(face() * 3.0 - 200, 10), 10)
    assert result.min() < -150 and result.max() > 450


@pytest.mark.parametrize("method", METHODS)
def test_threads_do_not_change_the_pixels(method):
    image, results = noisy(face()[:90, :100], 20), []
    try:
        for count in 1, 3:
            set_thread_count(count)
            results.append(quickly(image, 20, method))
    finally:
        set_thread_count(None)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("method", METHODS)
def test_grey_saved_as_rgb_is_treated_as_grey(method):
    grey = as_file(noisy(face()[:40, :40, 1], 15))
    expected = quickly(grey, 15, method)
    np.testing.assert_array_equal(
        quickly(np.dstack([grey] * 3), 15, method), np.dstack([expected] * 3)
    )


def test_strength_scales_the_noise():
    image = noisy(face()[:50, :50], 20)
    np.testing.assert_array_equal(qhcli.denoise(image, 10, strength=2), qhcli.denoise(image, 20))
    np.testing.assert_array_equal(qhcli.denoise(image, strength=0), image)


@pytest.mark.parametrize("method", METHODS)
def test_progress_rises_in_small_steps_to_one(method):
    # The corrector advances by whole tiles, so it needs a picture of several.
    seen, image = [], noisy(np.tile(face(), (2, 2, 1) if method == "paper" else (4, 3, 1)), 10)
    settings = {"iterations": 1, "group_size": 8} if method == "paper" else {}
    remove_noise(
        Frame(image),
        Noise.white(10, image.shape),
        DenoiseOptions(method=method, **settings),
        progress=lambda _, x: seen.append(x),
    )
    assert seen[0] == 0 and seen[-1] == pytest.approx(1)
    assert 0 <= np.diff(seen).min() <= np.diff(seen).max() < 0.15


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.zeros((8, 8, 4)), {}, "shape"),
        (np.zeros((0, 8)), {}, "shape"),
        (np.zeros((8, 8), complex), {}, "integers or floats"),
        (np.full((8, 8), np.inf), {}, "infinity"),
        (np.eye(8) * 1e300, {}, "cannot be measured"),
        (np.zeros((8, 8)), {"sigma": -1}, "sigma"),
        (np.zeros((8, 8)), {"sigma": np.nan}, "sigma"),
        (np.zeros((8, 8)), {"sigma": np.ones((8, 7))}, "sigma"),
        (np.zeros((8, 8)), {"sigma": np.eye(8) - 0.5}, "sigma"),
        (np.zeros((8, 8)), {"sigma": np.eye(8), "method": "paper"}, "sigma"),
        (np.zeros((8, 8)), {"region": (0, 0, 9, 8)}, "does not lie within"),
        (np.zeros((8, 8)), {"region": (0, 0, 0, 8)}, "region"),
        (np.zeros((8, 8)), {"region": 3}, "region"),
        (np.zeros((8, 8)), {"strength": -1}, "strength"),
        (np.zeros((8, 8)), {"method": "bm3d"}, "method"),
        (np.zeros((8, 8)), {"eta": 1}, "'paper' only"),
        (np.zeros((8, 8)), {"method": "paper", "window": 0}, "window"),
        (np.zeros((8, 8)), {"method": "paper", "patch_size": 2.5}, "patch_size"),
        (np.zeros((8, 8)), {"method": "paper", "patch_size": 500}, "patch_size"),
    ],
)
def test_bad_arguments_name_their_cause(image, options, cause):
    with pytest.raises(ValueError, match=cause):
        qhcli.denoise(image, **options)
