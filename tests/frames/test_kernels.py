"""Each kernel, and each piece that works in parts, against a plain version."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qhcli.colour.units import Units
from qhcli.frames.motion import Motion
from qhcli.frames.resampling import resampled
from qhcli.frames.spline import Spline
from qhcli.frames.stack import common_rectangle
from qhcli.fusion.refined.settings import FOCUS_CELL
from qhcli.runtime.areas import in_bands, in_tiles


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("motion", [Motion(1, 0.25 - 3.5j), Motion(1.04 + 0.1j, -9 + 2j)])
@pytest.mark.parametrize("flows", [False, True])
def test_resampling_is_lanczos_with_the_edge_repeated(rng, channels, motion, flows):
    flow = Spline(rng.normal(0, 6, (2, 6, 7)), 10) if flows else None
    pixels = rng.random((21, 34, channels), np.float32)

    def weights(place, length):
        taps = np.floor(place).astype(int) + np.arange(-3, 5)
        kernel = np.sinc(taps - place) * np.sinc((taps - place) / 4)
        return np.bincount(taps.clip(0, length - 1), kernel / kernel.sum(), length)

    places = motion.factor * (np.arange(3, 34) + 1j * np.arange(2, 20)[:, None]) + motion.shift
    if flow:
        places += np.tensordot([1, 1j], flow.over(np.s_[2:20, 3:34]), 1)
    expected = [
        [weights(z.real, 34) @ (weights(z.imag, 21) @ pixels.swapaxes(0, 1)) for z in row]
        for row in places
    ]
    result = resampled(
        pixels.__getitem__, pixels.shape, motion, flow, np.s_[2:20, 3:34], (0.1, 0.9)
    )
    np.testing.assert_allclose(result, np.clip(expected, 0.1, 0.9), atol=6e-3)


@pytest.mark.parametrize("shape", [(3, 70_000), (70_000, 3)])
def test_a_side_of_any_length_is_moved(rng, shape):
    picture = rng.random(shape, np.float32)
    moved = Motion(1, 1 + 1j).undo(picture)
    np.testing.assert_allclose(moved[:-2, :-2], picture[1:-1, 1:-1], atol=1e-6)
    assert np.isnan(moved[-1]).all()


def test_resampling_far_outside_the_frame_repeats_its_corner(rng):
    pixels = rng.random((9, 9, 3), np.float32)
    result = resampled(
        pixels.__getitem__, pixels.shape, Motion(1, 500 - 500j), None, np.s_[0:9, 0:9], (0.0, 1.0)
    )
    np.testing.assert_allclose(result, np.broadcast_to(pixels[0, -1], result.shape), atol=1e-5)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_planes_are_the_pixels_in_units(rng, channels, dtype):
    pixels = rng.integers(256, size=(5, 43, channels)).astype(dtype)
    expected = np.moveaxis((pixels - 10.0) / 200, 2, 0)
    np.testing.assert_allclose(Units(10, 200).planes(pixels), expected, atol=1e-6)


def test_a_glint_does_not_set_the_range(rng):
    pixels = rng.random((100, 100, 3))
    pixels[50, 50] = 1e6
    assert Units.of(pixels).span == pytest.approx(1, abs=0.02)


@given(st.integers(1, 700), st.integers(1, 3000), st.sampled_from([in_bands, in_tiles]))
def test_pieces_cover_a_picture_once_and_cut_no_cell(height, width, in_pieces):
    pieces, visits = [], np.zeros((height, width), np.uint8)
    in_pieces(pieces.append, visits.shape)
    for piece in pieces:
        visits[piece] += 1
        assert all(side.start % FOCUS_CELL == 0 for side in np.atleast_1d(piece))
    assert (visits == 1).all()


def test_the_common_rectangle_is_covered_and_large():
    turn = cv2.getRotationMatrix2D((50, 40), 3, 1)
    common = cv2.warpAffine(np.ones((80, 100), np.uint8), turn, (100, 80)) > 0
    inside = common[common_rectangle(common)]
    assert inside.all()
    assert inside.size > 0.85 * common.size
    with pytest.raises(ValueError, match="no area"):
        common_rectangle(np.zeros((4, 4), bool))
