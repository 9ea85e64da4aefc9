import cv2
import numpy as np
import pytest

from qhcli import fuse
from qhcli.frames.view import Frame
from qhcli.fusion.refined.outlines import THUMBNAIL, _covering
from qhcli.metrics import psnr
from tests.fusion.stacks import SHAPE, blurred, fused, photograph

DISTANCE = np.hypot(*(np.indices(SHAPE) - np.array([80, 60])[:, None, None])) - 35


def near_disc():
    """Its two frames, and the sharp picture."""
    cover = np.clip(0.5 - DISTANCE, 0, 1)[..., None].repeat(3, axis=2)
    front, back = cover * photograph("coffee"), photograph("immunohistochemistry") / 1.0
    frames = (
        front + (1 - cover) * blurred(back, 4),
        blurred(front, 4) + (1 - blurred(cover, 4)) * back,
    )
    return [np.uint8(x + 0.5) for x in frames], np.uint8(front + (1 - cover) * back + 0.5)


@pytest.mark.parametrize("channels", [slice(None), 1], ids=["colour", "grey"])
@pytest.mark.parametrize("order", [1, -1])
def test_an_outline_is_mended_and_the_rest_left_alone(order, channels):
    frames, truth = near_disc()
    frames, truth = [frame[..., channels] for frame in frames[::order]], truth[..., channels]
    mended, plain = fuse(frames), fuse(frames, classical=True)
    assert psnr(mended, truth) > psnr(plain, truth) + 1
    np.testing.assert_array_equal(mended[DISTANCE > 50], plain[DISTANCE > 50])


def test_a_copy_stays_a_copy():
    frames, _ = near_disc()
    result = fuse(frames, blend="none")
    assert ((result == frames[0]).all(axis=2) | (result == frames[1]).all(axis=2)).all()


def test_frames_with_no_depth_edge_are_hardly_touched():
    frames = [photograph(), blurred(photograph(), 3)]
    assert np.mean(fuse(frames) != fuse(frames, classical=True)) < 0.005


def test_the_scale_of_the_values_does_not_matter():
    frames, _ = near_disc()
    usual, scaled = (fuse([a * frame + b for frame in frames]) for a, b in ((1.0, 0), (1e4, -7e5)))
    assert np.abs((scaled + 7e5) / 1e4 - usual).mean() < 0.02


def test_what_is_transparent_has_no_effect():
    (near, far), _ = near_disc()
    alpha = cv2.rectangle(np.full(SHAPE, 255, np.uint8), (80, 60), (120, 100), 0, -1)
    first, second = (
        fused([Frame(np.where(alpha[..., None], near, np.uint8(fill)), alpha), far]).pixels
        for fill in (0, 255)
    )
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("share", [0, 0.002, 0.05, 1])
def test_the_areas_hold_each_marked_place_once(rng, share):
    marks, times = rng.random((75, 64)) < share, np.zeros((597, 509), int)
    for area in _covering(marks, np.s_[0:597, 0:509]):
        times[area] += 1
    assert times.max() <= 1
    assert times[marks.repeat(THUMBNAIL, 0).repeat(THUMBNAIL, 1)[:597, :509]].all()
    assert times.mean() <= 100 * share
