import numpy as np
import pytest

import qhcli
from qhcli.noise.clipping import Limits, clipped_moments
from tests.denoising.pictures import as_file, noisy, photograph, psnr


@pytest.mark.parametrize("limits", [Limits(0, 255), Limits(black=0), Limits()])
def test_moments_match_a_simulation(rng, limits):
    levels = np.array([0.0, 20, 128, 250])
    samples = np.clip(levels + rng.normal(0, 50, (400_000, 1)), *limits)
    mean, variance = clipped_moments(levels, 50, limits)
    np.testing.assert_allclose(mean, samples.mean(axis=0), atol=0.3)
    np.testing.assert_allclose(variance * 50**2, samples.var(axis=0), rtol=0.01)


@pytest.mark.parametrize("sigma", [30, None])
@pytest.mark.parametrize("white", [255, 4095, 65535])
def test_shadows_and_highlights_come_back_at_their_level(sigma, white):
    clean = np.repeat([6.0, 128, 249], 64)[:, None, None] + np.zeros((1, 128, 3))
    stored = np.rint(noisy(clean, 30).clip(0, 255) * white / 255)
    image = stored.astype(np.uint8 if white == 255 else np.uint16)
    result = qhcli.denoise(image, sigma and sigma * white / 255) / white * 255
    # Clipping alone moves them to 15 and 240.
    assert (result[:56].mean(), result[-56:].mean()) == pytest.approx((6, 249), abs=1.5)


def test_a_file_loses_little_beside_unclipped_floats():
    clean = photograph()[200:400, 100:356]
    image = noisy(clean, 50)
    floats = psnr(qhcli.denoise(image, 50), clean)
    assert psnr(qhcli.denoise(as_file(image), 50), clean) > floats - 0.3


def test_a_sigma_that_is_too_large_does_not_darken_clean_shadows():
    image = np.full((64, 64, 3), 12, np.uint8)
    image[0, 0], image[:, 32:] = 0, 200
    assert qhcli.denoise(image, 30)[8:, :20].mean() == pytest.approx(12, abs=1)
