import cv2
import numpy as np
import pytest

from qhcli import fuse
from qhcli.colour.units import Units
from qhcli.frames.alignment.gauss_newton import compare_blocks
from qhcli.frames.alignment.ghosts import Link, find_ghosts
from qhcli.frames.alignment.registration import GaussianPyramid
from qhcli.frames.alignment.rough_depth import FocusSurvey
from qhcli.frames.motion import Motion
from tests.fusion.stacks import blurred, fused, loss, placements, scene, shoot


def test_a_smooth_warp_is_followed():
    assert loss("warp", drift=True) < 2


def test_motion_breaks_at_the_outline_of_a_near_object():
    assert loss("parallax", drift=True) < 4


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
    assert not result.ghosts


def test_a_registered_stack_stays_in_place():
    assert not any(x.motion or x.flow for x in placements(scene(5, 12).frames).values())


def test_a_subject_that_jumps_gets_a_warning():
    frames = [frame.copy() for frame in scene(2, 5).frames]
    frames[4][40:100, 60:140] = frames[4][50:110, 72:152].copy()
    with pytest.warns(UserWarning, match="image 4: something has moved"):
        fuse(frames)
    discs = fused(frames).ghosts.discs
    assert len(discs) and np.abs(discs[:, :2] - [70, 100]).max() < 50


def test_a_part_that_creeps_is_marked(rng):
    picture = 0.5 + blurred(rng.normal(size=(256, 384)).astype(np.float32), 1.5)
    pyramid, survey, links = (
        GaussianPyramid.of(picture, None, 1, Units(0, 1)),
        FocusSurvey([*range(9)]),
        [],
    )
    crept = picture.copy()
    crept[100:160, 200:260] = picture[99:159, 200:260]
    blocks = compare_blocks(*(blurred(each, 1.2) for each in (picture, crept)))
    for index in range(9):
        survey.add(index, pyramid, Motion())
        links.append(Link(index + 1, index, blocks))
    assert not find_ghosts(links[:2], survey)
    ghosts = find_ghosts(links[:8], survey)
    assert ghosts.frames == [8] and np.abs(ghosts.discs[:, :2] - [130, 230]).max() < 16
