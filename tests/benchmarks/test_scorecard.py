"""The scorecard's scores must rank results rightly, and each checkout must run its own code."""

import cv2
import numpy as np
import pytest
from skimage import data as bundled

from benchmarks.real import scores
from benchmarks.real.checkout import Checkout, Failure

SCENE = bundled.camera()[100:228, 180:308].astype(np.float32)


def soft(image):
    return cv2.GaussianBlur(image, (0, 0), 2.5)


def test_a_frame_is_best_predicted_by_the_scene_wherever_that_lies(rng):
    frame, other = rng.normal(SCENE, 15, (2, *SCENE.shape))
    true, moved, noisy, blurred = (
        scores.frame_prediction(result, [frame])
        for result in (SCENE, 2 * np.roll(SCENE, (7, -9), (0, 1)), other, soft(SCENE))
    )
    assert moved == pytest.approx(true, abs=0.05)
    assert true > max(noisy, blurred) + 0.2


def test_planes_that_are_right_predict_all_but_the_noise(rng):
    volume = rng.normal(SCENE, 10, (9, *SCENE.shape))
    assert scores.plane_prediction(np.array([SCENE] * 5), volume) == pytest.approx(0, abs=0.1)
    assert scores.plane_prediction(volume[::2], volume) == pytest.approx(-1.76, abs=0.1)


def test_lost_light_is_counted(rng):
    image = rng.normal(100, 5, (64, 64))
    pair = np.array([image, scores.with_points(image)])
    assert scores.light_kept(0.6 * pair, pair) == pytest.approx(60)


def test_a_sharp_fusion_beats_a_frame_the_mean_and_added_noise(rng):
    is_left = np.arange(128) < 64
    frames = [np.where(is_left, SCENE, soft(SCENE)), np.where(is_left, soft(SCENE), SCENE)]
    worse = *frames, np.mean(frames, axis=0), rng.normal(SCENE, 20)
    best = scores.stack_fusion(SCENE, frames)
    assert best > 95 and all(scores.stack_fusion(each, frames) < best - 5 for each in worse)


def test_a_checkout_runs_its_own_code_and_its_results_last_until_that_changes(tmp_path):
    (tmp_path / "qhcli").mkdir()

    def fused(factor, source):
        (tmp_path / "qhcli/__init__.py").write_text(
            f"class Picture: pass\ndef denoise_burst(x): pass\ndef fuse(x): return {factor} * x[0]"
        )
        with Checkout(tmp_path, tmp_path / "kept") as checkout:
            return checkout.result("fuse", source).item()

    assert fused(2, np.ones((1, 1))) == 2
    (stored,) = tmp_path.rglob("*.npy")
    np.save(stored, [7])
    assert fused(2, np.ones((1, 1))) == 7
    assert fused(30, np.ones((1, 1))) == 30
    with pytest.raises(Failure, match="IndexError"):
        fused(30, [])
