"""Each kernel against a plain version."""

from functools import partial

import cv2
import numpy as np
import pytest

from qhcli.colour.units import Units
from qhcli.fusion.refined import pyramid
from qhcli.fusion.refined.activity import activity
from qhcli.fusion.refined.depth import joint_upsample, weighted_median
from qhcli.fusion.refined.settings import REFINED
from qhcli.runtime.areas import in_tiles
from qhcli.runtime.grids import enlarged, reduced
from tests import naive


@pytest.mark.parametrize("shape", [(3, 9, 38), (1, 4, 5), (3, 1, 1)])
def test_activity_is_the_l1_norm_of_each_blocks_core(rng, shape):
    detail = rng.normal(size=shape).astype(np.float32)
    padding = [(0, -length % 2) for length in shape[1:]]
    pixels = np.pad(np.moveaxis(detail, 0, 2), [*padding, (0, 0)], mode="edge")
    pixels = naive.pure(np.pad(pixels, [(0, 0), (0, 0), (0, 3 - shape[0])]))
    expected = [
        [
            naive.modulus(naive.qhosvd(cell)[0]).sum()
            for cell in np.split(row, row.shape[1] // 2, axis=1)
        ]
        for row in np.split(pixels, len(pixels) // 2)
    ]
    # Repeated pixels make cells of low rank, whose phases are partly free.
    np.testing.assert_allclose(activity(detail), expected, rtol=0.05)
    whole = np.s_[: shape[1] // 2, : shape[2] // 2]
    np.testing.assert_allclose(activity(detail)[whole], np.array(expected)[whole], rtol=1e-3)


def test_a_flat_cell_has_no_activity():
    assert not activity(np.zeros((3, 8, 8), np.float32)).any()


UNITS = Units(0, 1)


def plain_pyramid(planes):
    levels = []
    for _ in pyramid.level_shapes(*planes.shape[1:])[1:]:
        halved = np.array([cv2.pyrDown(x) for x in planes])
        doubled = np.array([cv2.pyrUp(x) for x in halved])
        levels.append(planes - doubled[:, : planes.shape[1], : planes.shape[2]])
        planes = halved
    return [*levels, planes]


def blend_of(frames):
    """Also the last frame's activities."""
    noise = np.full([-(-side // 8) for side in frames[0].shape[:2]], 0.01, "f")
    blend = pyramid.Blend(frames[0], noise)
    for frame in frames:
        trust = np.ones([-(-side // 4) for side in frame.shape[:2]], "f")
        take = partial(blend.add, None, 1, trust)
        pyramid.split_pyramid(frame.__getitem__, frame.shape, UNITS, take)
    return blend, pyramid.measure_pyramid(frame.__getitem__, frame.shape, UNITS).activities


@pytest.mark.parametrize("shape", [(37, 50, 3), (1, 1, 1), (401, 1700, 1)])
def test_a_pyramid_holds_the_detail_and_collapses_to_its_picture(rng, shape):
    frame, result = rng.random(shape, np.float32), np.empty(shape)
    blend, activities = blend_of([frame])
    for found, level in zip(activities, plain_pyramid(UNITS.planes(frame)), strict=False):
        np.testing.assert_allclose(found, activity(level), rtol=0.02, atol=1e-5)
    blend.collapse(lambda tile, sums: np.copyto(result[tile], np.moveaxis(sums.mean, 0, 2)))
    np.testing.assert_allclose(result, frame, atol=1e-6)


@pytest.mark.parametrize("shape", [(37, 50, 3), (401, 1700, 1)])
def test_the_running_blend_is_a_weighted_mean(rng, shape):
    frames = [rng.random(shape, np.float32) for _ in range(3)]
    pyramids = [plain_pyramid(UNITS.planes(frame)) for frame in frames]
    (blend, _), energies = blend_of(frames), None

    def check(index, expected, tile):
        with blend.sums(index, tile) as sums:
            np.testing.assert_allclose(sums.mean, expected[:, *tile], atol=1e-5)

    for index, levels in enumerate(zip(*pyramids, strict=True)):
        squares = np.square(levels, dtype=float).mean(1) * (index < len(pyramids[0]) - 1)
        own = np.array([cv2.GaussianBlur(x, (5, 5), REFINED.energy_window) for x in squares])
        if index:
            own += REFINED.inheritance * np.array([cv2.pyrDown(x) for x in energies])
        else:
            own += REFINED.noise_floor * 0.01
        energies, weights = own, own[:, None] ** 8
        expected = (weights * levels).sum(0) / weights.sum(0)
        in_tiles(partial(check, index, expected), own.shape[1:], pyramid.TILE)


def test_a_larger_picture_has_a_deeper_pyramid():
    assert [len(pyramid.level_shapes(*size)) for size in [(400, 600), (4000, 6000)]] == [5, 8]


def test_the_weighted_median_is_the_one_that_sorting_gives(rng):
    values, colours = 9 * rng.random((6, 11), np.float32), rng.random((3, 6, 11), np.float32)
    found = weighted_median(values, colours, 2)
    for y, x in np.ndindex(found.shape):
        near = np.ix_(np.clip(y + np.arange(-2, 3), 0, 5), np.clip(x + np.arange(-2, 3), 0, 10))
        weights = (1 + np.square(colours[:, *near].T - colours[:, y, x]).T.sum(0)) ** -2
        expected = np.quantile(values[near], 0.5, weights=weights, method="inverted_cdf")
        assert found[y, x] == pytest.approx(expected, abs=0.01)


def test_joint_upsampling_is_bilinear_but_for_the_guides_edges(rng):
    cells = rng.random((3, 5), np.float32)
    guide = np.zeros((1, 11, 18), np.float32)
    found = joint_upsample(cells, reduced(guide[0], 4)[None], guide)
    np.testing.assert_allclose(found, cv2.resize(cells, None, fx=4, fy=4)[:11, :18], atol=1e-6)
    guide[..., 8:] = 100
    colours = reduced(guide[0], 4)[None]
    found = joint_upsample(colours[0], colours, guide)
    np.testing.assert_allclose(found, guide[0], atol=0.01)


def test_enlarging_a_part_gives_part_of_the_whole(rng):
    cells = rng.random((9, 12), np.float32)
    whole = cv2.resize(cells, None, fx=4, fy=4)
    for area in np.s_[0:35, 0:46], np.s_[8:20, 16:33], np.s_[32:36, 44:45]:
        np.testing.assert_allclose(enlarged(cells, 4, area), whole[area], atol=1e-6)
