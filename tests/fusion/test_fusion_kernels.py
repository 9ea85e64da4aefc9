"""Each kernel, and each piece that works in parts, against a plain version."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qhcli.fusion import pyramid
from qhcli.fusion.activity import CELL, activity
from qhcli.fusion.areas import in_bands, in_tiles
from qhcli.fusion.choice import enlarged
from qhcli.fusion.coverage import common_rectangle
from qhcli.fusion.motion import Motion, block_moments
from qhcli.fusion.resampling import resampled
from qhcli.fusion.settings import REFINED
from qhcli.fusion.units import Units
from tests import naive


@pytest.mark.parametrize("shape", [(3, 9, 38), (1, 4, 5), (3, 1, 1)])
def test_activity_is_the_l1_norm_of_each_cells_core(rng, shape):
    detail = rng.normal(size=shape).astype(np.float32)
    padding = [(0, -length % CELL) for length in shape[1:]]
    pixels = np.pad(np.moveaxis(detail, 0, 2), [*padding, (0, 0)], mode="edge")
    pixels = naive.pure(np.pad(pixels, [(0, 0), (0, 0), (0, 3 - shape[0])]))
    expected = [
        [
            naive.modulus(naive.qhosvd(cell)[0]).sum()
            for cell in np.split(row, row.shape[1] // CELL, axis=1)
        ]
        for row in np.split(pixels, len(pixels) // CELL)
    ]
    # Repeated pixels make cells of low rank, whose phases are partly free.
    np.testing.assert_allclose(activity(detail), expected, rtol=0.05)
    whole = np.s_[: shape[1] // CELL, : shape[2] // CELL]
    np.testing.assert_allclose(activity(detail)[whole], np.array(expected)[whole], rtol=1e-3)


def test_a_flat_cell_has_no_activity():
    assert not activity(np.zeros((3, 8, 8), np.float32)).any()


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("motion", [Motion(1, 0.25 - 3.5j), Motion(1.04 + 0.1j, -9 + 2j)])
def test_resampling_is_lanczos_with_the_edge_repeated(rng, channels, motion):
    pixels = rng.random((21, 34, channels), np.float32)

    def weights(place, length):
        taps = np.floor(place).astype(int) + np.arange(-3, 5)
        kernel = np.sinc(taps - place) * np.sinc((taps - place) / 4)
        return np.bincount(taps.clip(0, length - 1), kernel / kernel.sum(), length)

    places = motion.factor * (np.arange(3, 34) + 1j * np.arange(2, 20)[:, None]) + motion.shift
    expected = [
        [weights(z.real, 34) @ (weights(z.imag, 21) @ pixels.swapaxes(0, 1)) for z in row]
        for row in places
    ]
    result = resampled(pixels, motion, np.s_[2:20, 3:34], (0.1, 0.9))
    np.testing.assert_allclose(result, np.clip(expected, 0.1, 0.9), atol=6e-3)


def test_resampling_far_outside_the_frame_repeats_its_corner(rng):
    pixels = rng.random((9, 9, 3), np.float32)
    result = resampled(pixels, Motion(1, 500 - 500j), np.s_[0:9, 0:9], (0.0, 1.0))
    np.testing.assert_allclose(result, np.broadcast_to(pixels[0, -1], result.shape), atol=1e-5)


def test_block_moments_are_those_of_a_least_squares_fit(rng):
    fixed, moved = rng.random((2, 18, 26), np.float32)
    moved[4, 5] = np.nan
    m = (fixed + moved).astype(float) / 2
    mean, left, right, above, below = (
        m[1 + y : 17 + y, 1 + x : 25 + x] for y, x in [(0, 0), (0, -1), (0, 1), (-1, 0), (1, 0)]
    )
    across, down = (right - left) / 2, (below - above) / 2
    glow = (across**2 + down**2) / (mean + 0.1)
    curvature, difference = left + right + above + below - 4 * mean, (fixed - moved)[1:-1, 1:-1]
    terms = np.dstack([np.ones_like(mean), mean, curvature, glow, across, down, difference])
    moments = block_moments(fixed, moved, 8)
    assert moments.shape[:2] == (2, 3)
    for row, column in np.ndindex(2, 3):
        block = terms[8 * row : 8 * row + 8, 8 * column : 8 * column + 8].reshape(-1, 7)
        nuisances, rest = np.hsplit(block[np.isfinite(block).all(1)], [4])
        rest = rest - nuisances @ np.linalg.lstsq(nuisances, rest)[0]
        assert moments[row, column, 0, 0] == len(rest)
        np.testing.assert_allclose(moments[row, column, 4:, 4:], rest.T @ rest, atol=2e-3)


def pyramid_of(planes):
    levels = pyramid.empty_pyramid(*planes.shape)
    levels[0][...] = planes
    pyramid.split(levels)
    return levels


@pytest.mark.parametrize("shape", [(3, 37, 50), (1, 1, 1), (1, 201, 2100)])
def test_a_pyramid_holds_the_detail_and_collapses_to_its_picture(rng, shape):
    planes = rng.random(shape, np.float32)
    levels = pyramid_of(planes)
    smooth = cv2.pyrUp(cv2.pyrDown(planes[0]))[: shape[1], : shape[2]]
    np.testing.assert_allclose(levels[0][0], planes[0] - smooth, atol=1e-6)
    np.testing.assert_allclose(pyramid.collapse(levels), planes, atol=1e-6)


@pytest.mark.parametrize("shape", [(3, 37, 50), (1, 130, 2100)])
def test_the_running_blend_is_a_weighted_mean(rng, shape):
    pyramids = [pyramid_of(rng.random(shape, np.float32)) for _ in range(3)]
    blend, energies = pyramid.Blend(*shape), None
    for levels in pyramids:
        blend.add(levels, None)
    for index, levels in enumerate(zip(*pyramids, strict=True)):
        squares = np.square(levels, dtype=float).mean(1) * (index < REFINED.levels)
        own = np.array([cv2.GaussianBlur(x, (7, 7), REFINED.energy_window) for x in squares])
        if index:
            own += REFINED.inheritance * np.array([cv2.pyrDown(x) for x in energies])
        energies, weights = own, own[:, None] ** 4
        expected = (weights * levels).sum(0) / weights.sum(0)
        np.testing.assert_allclose(blend.levels[index], expected, atol=1e-5)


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


def test_enlarging_a_part_gives_part_of_the_whole(rng):
    cells = rng.random((9, 12), np.float32)
    whole = cv2.resize(cells, None, fx=4, fy=4)
    for area in np.s_[0:35, 0:46], np.s_[8:20, 16:33], np.s_[32:36, 44:45]:
        np.testing.assert_allclose(enlarged(cells, 4, area), whole[area], atol=1e-6)


@given(st.integers(1, 700), st.integers(1, 3000), st.sampled_from([in_bands, in_tiles]))
def test_pieces_cover_a_picture_once_and_cut_no_cell(height, width, in_pieces):
    pieces, visits = [], np.zeros((height, width), np.uint8)
    in_pieces(pieces.append, visits.shape)
    for piece in pieces:
        visits[piece] += 1
        assert all(side.start % CELL == 0 for side in np.atleast_1d(piece))
    assert (visits == 1).all()


def test_the_common_rectangle_is_covered_and_large():
    turn = cv2.getRotationMatrix2D((50, 40), 3, 1)
    common = cv2.warpAffine(np.ones((80, 100), np.uint8), turn, (100, 80)) > 0
    inside = common[common_rectangle(common)]
    assert inside.all()
    assert inside.size > 0.85 * common.size
    with pytest.raises(ValueError, match="no area"):
        common_rectangle(np.zeros((4, 4), bool))
