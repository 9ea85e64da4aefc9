import numpy as np
import pytest
from skimage import data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from qhcli.metrics import psnr, ssim


@pytest.fixture
def pair(rng):
    truth = data.astronaut()[100:171, 150:245]
    return np.clip(truth + rng.normal(0, 12, truth.shape), 0, 255).astype(np.uint8), truth


@pytest.mark.parametrize("grey", [False, True])
def test_scores_match_scikit_image(pair, grey):
    image, truth = (x[..., 1] if grey else x for x in pair)
    wang = structural_similarity(
        image,
        truth,
        gaussian_weights=True,
        use_sample_covariance=False,
        channel_axis=None if grey else 2,
    )
    assert ssim(image, truth) == pytest.approx(wang, abs=1e-10)
    assert psnr(image, truth) == pytest.approx(peak_signal_noise_ratio(truth, image), abs=1e-10)


@pytest.mark.parametrize("score", [psnr, ssim])
def test_white_comes_from_each_dtype_or_from_data_range(pair, score):
    image, truth = pair
    expected = pytest.approx(score(image, truth))
    assert score(image.astype(np.uint16) * 257, truth) == expected
    assert score(image / 255, truth) == expected
    assert score(image * 16.0, truth * 16.0, data_range=255 * 16) == expected


@pytest.mark.parametrize("level", [0, 90, 255])
def test_identical_flat_images_score_best(level):
    flat = np.full((11, 11), level, np.uint8)
    assert psnr(flat, flat.astype(np.uint16) * 257) == np.inf
    assert ssim(flat, flat) == pytest.approx(1)


def test_psnr_takes_one_pixel_and_ssim_says_why_not():
    assert str(psnr([[0.0]], [[1.0]])) == "0.0"
    with pytest.raises(ValueError, match="at least 11×11"):
        ssim(np.zeros((10, 40)), np.zeros((10, 40)))


@pytest.mark.parametrize("score", [psnr, ssim])
@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros((12, 13)), {}, "shape"),
        (np.full((12, 12), np.nan), {}, "NaN"),
        (np.full((12, 12), 1e200), {}, "beyond white"),
        (np.zeros((12, 12)), {"data_range": 0}, "positive"),
        (np.zeros((12, 12)), {"data_range": np.nan}, "positive"),
    ],
)
def test_bad_input_is_refused(score, image, options, message):
    with pytest.raises(ValueError, match=message):
        score(image, np.zeros((12, 12)), **options)
