import numpy as np
import pytest

import qhcli
from qhcli.denoising.paper import settings_for
from tests import naive
from tests.denoising.pictures import face, noisy, psnr


def twin(image, sigma, patch_size, group_size, window, iterations, eta):
    """The algorithm as the paper states it, one group at a time."""
    w, estimate = patch_size, image
    threshold = eta * sigma * np.sqrt(2 * np.log(w * w * group_size))
    for _ in range(iterations):
        mixed = estimate + 0.1 * (image - estimate)
        total, count = np.zeros_like(image), np.zeros_like(image)
        for top in naive.grid(len(image), w, 4):
            for left in naive.grid(image.shape[1], w, 4):
                distances = naive.distances(mixed, (top, left), (w, w), window)
                nearest = sorted(distances, key=distances.get)[:group_size]
                places = [np.s_[y : y + w, x : x + w] for y, x in nearest]
                core, factors = naive.qhosvd(naive.pure(np.stack([mixed[p] for p in places], 2)))
                core[naive.modulus(core) < threshold] = 0
                patches = naive.reconstruct(core, factors)[..., 1:]
                for k, place in enumerate(places):
                    total[place] += patches[:, :, k]
                    count[place] += 1
        estimate = total / count
    return estimate


@pytest.mark.parametrize(
    "settings",
    [
        {"patch_size": 6, "group_size": 70, "window": 30, "iterations": 2, "eta": 0.55},
        {"patch_size": 5, "group_size": 12, "window": 11, "iterations": 2, "eta": 0.7},
    ],
    ids=["tall unfolding", "wide unfolding"],
)
def test_matches_its_naive_twin(settings):
    clean = face()[44:68, 36:62]
    image = noisy(clean, 20)
    expected = twin(image, 20, **settings)
    result = qhcli.denoise(image, 20, method="paper", **settings)
    assert psnr(result, clean) == pytest.approx(psnr(expected, clean), abs=0.05)
    assert psnr(result, expected.clip(0, 255)) > 50


@pytest.mark.parametrize(
    ("sigma", "expected"),
    [
        (1, (6, 70, 8, 0.70)),
        (20, (6, 70, 8, 0.55)),
        (28, (7, 90, 14, 0.47)),
        (45, (8, 120, 20, 0.375)),
        (100, (8, 120, 20, 0.35)),
    ],
)
def test_settings_come_from_the_nearest_row_with_eta_interpolated(sigma, expected):
    row = settings_for(sigma)
    assert (row.patch_size, row.group_size, row.iterations, row.eta) == pytest.approx(expected)


def test_the_table_is_read_on_the_0_to_255_scale():
    image = noisy(face()[:24, :24], 30)
    explicit = qhcli.denoise(image, 30, method="paper", iterations=1, patch_size=7, eta=0.45)
    unit = qhcli.denoise(image / 255, 30 / 255, method="paper", iterations=1)
    assert psnr(unit * 255, explicit.clip(0, 255)) > 55


def test_without_a_threshold_the_image_comes_back():
    image = noisy(face()[:20, :30], 20)
    result = qhcli.denoise(image, 20, method="paper", eta=0, iterations=1)
    np.testing.assert_allclose(result, image, atol=0.01)


@pytest.mark.parametrize("patch_size", [1, 2, 3])
def test_patches_smaller_than_the_step_still_cover_the_image(patch_size):
    image = noisy(face()[:13, :18], 20)
    settings = {"patch_size": patch_size, "group_size": 1, "eta": 0, "iterations": 1}
    np.testing.assert_allclose(
        qhcli.denoise(image, 20, method="paper", **settings), image, atol=0.01
    )
