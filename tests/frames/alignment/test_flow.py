import cv2
import numpy as np
import pytest

from qhcli import fuse
from tests.fusion.stacks import fused, loss, placements, scene, shoot


def test_a_smooth_warp_is_followed():
    assert loss("warp", drift=True) < 2


def test_a_straight_line_stays_straight():
    stack = shoot("warp", drift=True)
    horizon = np.s_[66:88, 20:100]
    edges = [
        cv2.Sobel(x[horizon][..., 2] / 1.0, -1, 0, 1) ** 2
        for x in (fuse(stack.frames), stack.truth)
    ]
    found, true = (np.arange(22) @ edge / edge.sum(0) for edge in edges)
    assert np.abs(np.convolve(found - true, np.ones(9) / 9, "valid")).max() < 0.75


@pytest.mark.parametrize("mishap", [None, "dust", "light", "shuffle"])
def test_a_rigid_stack_is_not_warped(mishap):
    result = fused(shoot(mishap, drift=True).frames)
    assert not any(statistics.flow for statistics in result.statistics.values())
    assert not result.unfollowed


def test_a_registered_stack_stays_in_place():
    assert not any(x.motion or x.flow for x in placements(scene(5, 12).frames).values())


def test_a_subject_that_jumps_gets_a_warning():
    frames = [frame.copy() for frame in scene(2, 5).frames]
    frames[4][40:100, 60:140] = frames[4][50:110, 72:152].copy()
    with pytest.warns(UserWarning, match="image 4: something has moved"):
        fuse(frames)
