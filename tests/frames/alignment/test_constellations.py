import cv2
import numpy as np
import pytest

from qhcli import fuse
from qhcli.frames.alignment.constellations import match_points
from qhcli.metrics import psnr
from tests.fusion.stacks import corner_error, in_strips, moved, photograph, placements


@pytest.mark.parametrize("degrees", [0, 33, 180, 271])
def test_points_are_matched_at_any_angle_although_some_are_missing(rng, degrees):
    points, factor = (
        rng.uniform(0, 500, (120, 2)) @ [1, 1j],
        1.05 * np.exp(1j * np.radians(degrees)),
    )
    motion = match_points(points[:80], factor * points[20:100] + 40j + rng.normal(0, 0.1, 80))
    assert motion.factor == pytest.approx(factor, abs=1e-3)
    assert motion.shift == pytest.approx(40j, abs=0.2)


@pytest.mark.parametrize("side", [50, 500])
def test_unrelated_points_do_not_match(rng, side):
    assert not any(match_points(*rng.uniform(0, side, (2, 80, 2)) @ [1, 1j]) for _ in range(5))


def test_a_turned_frame_is_found():
    first, second = in_strips(photograph("astronaut", (256, 256)), sigma=1.5)
    matrix = cv2.getRotationMatrix2D((128, 128), 50, 1)
    assert corner_error(placements([moved(first, matrix), second])[0], matrix, first.shape) < 0.5


def test_a_stack_whose_last_frames_are_upside_down_fuses_as_well():
    sharp = photograph("astronaut", (256, 256))
    frames = in_strips(sharp, 5, sigma=1.5)
    turned = fuse([*frames[:3], *(frame[::-1, ::-1] for frame in frames[3:])])
    assert psnr(turned, sharp) > psnr(fuse(frames), sharp) - 1
