import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import qhcli
from benchmarks.bursts import aliased
from qhcli.enlarging.interpolator import lanczos
from qhcli.enlarging.looks import Looks, Samples, blurred
from qhcli.frames.motion import Motion
from qhcli.frames.view import Placement
from qhcli.runtime.threads import set_thread_count
from tests.denoising.pictures import photograph, psnr

INNER = np.s_[6:-6, 6:-6]


def scene():
    return photograph("astronaut")[250:406, 100:256]


def test_the_sums_and_their_solution_are_those_of_the_plain_matrices(rng):
    looks, rows, values, weights = Looks.none((3, 4, 1), 2), [], [], []
    for _ in range(6):
        x, y, weight = rng.uniform(0, [[[7]], [[5]], [[1]]], (3, 3, 4))
        looks.add(Samples(value := rng.normal(size=(3, 4, 1)), x, y), weight)
        tents = (
            np.maximum(1 - abs(z.reshape(-1, 1) - np.arange(n)), 0) for z, n in ((y, 6), (x, 8))
        )
        rows.append(np.einsum("ni,nj->nij", *tents).reshape(12, -1))
        values.append(value.ravel())
        weights.append(weight.ravel())
    look, value, weight = map(np.concatenate, (rows, values, weights))
    picture = rng.normal(size=(6, 8, 1)).astype(np.float32)
    expected = look.T @ (weight * (value - look @ picture.ravel()))
    np.testing.assert_allclose(looks.less(picture).sums.ravel(), expected, atol=1e-4)

    look = look @ np.array([blurred(x.reshape(6, 8), 2).ravel() for x in np.eye(48)])
    normal = look.T @ (weight[:, None] * look) + np.eye(48)
    solution = np.linalg.solve(normal, look.T @ (weight * value) + picture.ravel())
    np.testing.assert_allclose(looks.solve(picture, 1).ravel(), solution, atol=1e-3)


def test_samples_are_a_frames_own_values_at_their_true_places():
    y, x = np.indices((20, 30), np.float32)
    motion = Motion(np.exp(0.1j), 0.3 - 0.4j)
    values, across, down = Samples.of(np.dstack([x, y, x]), Placement(motion), 3)
    places = motion.factor * (across - 1 + 1j * (down - 1)) / 3 + motion.shift
    np.testing.assert_allclose(places, values[..., 0] + 1j * values[..., 1], atol=1e-4)


@pytest.mark.parametrize(("scale", "gain"), [(2, 3.5), (3, 2.5)])
def test_a_burst_gains_real_detail(scale, gain):
    frames, truth = aliased(scene(), 2, scale=scale)
    plain = lanczos(qhcli.denoise(frames[4], 2), scale)
    result = qhcli.denoise_burst(frames, 2, reference=4, scale=scale)
    assert result.dtype == np.uint8 and result.shape == truth.shape
    assert psnr(result[INNER], truth[INNER]) > psnr(plain[INNER], truth[INNER]) + gain


def test_a_thing_that_moves_leaves_no_ghost_and_flicker_no_pattern(rng):
    frames, _ = aliased(gaussian_filter(scene(), (3, 3, 0)), 2)
    frames = [frame + 3.0 * gaussian_filter(rng.normal(0, 20, frame.shape), 8) for frame in frames]
    for n, frame in enumerate(frames):
        frame[20:30, 6 * n : 6 * n + 10] = 250
    small, large = (qhcli.denoise_burst(frames, 2, reference=4, scale=x) for x in (1, 2))
    away = np.zeros(large.shape[:2], bool)
    away[INNER], away[32:68, 40:76] = True, False
    assert np.abs(large - lanczos(small, 2))[away].max() < 10
    assert large[44:56, 52:64].min() > 240


def test_one_picture_gains_a_little_and_a_region_is_part_of_the_whole():
    frames, truth = aliased(scene(), 1)
    result = qhcli.denoise(frames[4], 1, scale=2)
    assert psnr(result, truth) > psnr(lanczos(qhcli.denoise(frames[4], 1), 2), truth) + 0.5
    part = qhcli.denoise(frames[4], 1, scale=2, region=(35, 30, 20, 25))
    assert psnr(part, result[60:110, 70:110]) > 45


@pytest.mark.parametrize("strength", [0, 1])
def test_enlarging_keeps_the_surface_brightness_of_a_star(rng, strength):
    y, x = np.indices((40, 40)) - 20.3
    sky = 1000 + 5000 * np.exp(-(x * x + y * y) / 3) + rng.normal(0, 5, x.shape)
    result = qhcli.denoise(sky, 5, scale=3, strength=strength)
    assert (result - 1000).sum() / 9 == pytest.approx((sky - 1000).sum(), rel=0.01)


@pytest.mark.parametrize("shape", [(1, 1), (2, 7, 3), (35, 33)])
@pytest.mark.parametrize("dtype", ["uint16", "float64"])
def test_a_flat_picture_of_any_size_stays_flat(shape, dtype):
    result = qhcli.denoise(np.full(shape, 77, dtype), scale=2)
    assert (result.shape, result.dtype) == ((2 * shape[0], 2 * shape[1], *shape[2:]), dtype)
    np.testing.assert_allclose(result, 77, atol=1e-3)


def test_alpha_is_enlarged_and_what_it_hides_has_no_effect():
    pixels, alpha = scene()[:40, :40].copy(), np.full((40, 40), 255, np.uint8)
    alpha[:, 20:] = 0
    first = qhcli.denoise(qhcli.Picture(pixels, alpha), 3, scale=2)
    pixels[:, 20:] = 255
    second = qhcli.denoise(qhcli.Picture(pixels, alpha), 3, scale=2)
    assert first.alpha[:, :39].min() == 255 and first.alpha[:, 41:].max() == 0
    np.testing.assert_array_equal(first.pixels[:, :40], second.pixels[:, :40])


def test_threads_do_not_change_the_pixels():
    frames, results = aliased(scene(), 2, count=3)[0], []
    try:
        for count in 1, 3:
            set_thread_count(count)
            results.append(qhcli.denoise_burst(np.float32(frames), 2, scale=2))
    finally:
        set_thread_count(None)
    np.testing.assert_array_equal(*results)
