import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qhcli.patches import grid
from qhcli.patches.matching import fewest_candidates, match
from qhcli.patches.tiles import Grouping, filter_groups
from qhcli.patches.transfer import aggregate, canvas, gather, group_variances, on_canvas, spread
from qhcli.runtime import lanes
from tests import naive

seeds, sides, channel_counts = (
    st.integers(0, 2**32 - 1),
    st.integers(1, 11),
    st.sampled_from([1, 3]),
)


@given(st.integers(0, 50), sides, sides)
def test_grid_matches_its_twin(spare, size, step):
    assert grid.starts(size + spare, size, step).tolist() == naive.grid(size + spare, size, step)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(seeds, sides, sides, channel_counts)
def test_gather_and_aggregate_match_slicing(dtype, seed, h, w, channels):
    rng, width = np.random.default_rng(seed), lanes.lane_count(dtype)
    image = on_canvas(rng.random((h + 4, w + 4, channels)), dtype)
    corners = grid.in_packs(rng.integers(0, 5, (width, 3, 2)), width)[0]
    pack = lanes.empty((3, h, w, channels), dtype)
    weights, down, across = (rng.random(shape).astype(dtype) for shape in ((channels, width), h, w))
    total, mass = canvas(image.shape, dtype), canvas(image.shape, dtype)

    gather(image, corners, pack)
    aggregate(pack, corners, weights, np.outer(down, across), total, mass)
    spread(mass, down, across)

    expected = np.zeros(image.shape)
    for k, lane in np.ndindex(3, width):
        y, x = corners[k, lane]
        assert_array_equal(pack[k, ..., lane], image[y : y + h, x : x + w])
        expected[y : y + h, x : x + w] += np.outer(down, across)[..., None] * weights[:, lane]
    assert_allclose(mass, expected, rtol=1e-5)
    assert_allclose(total, expected * image, rtol=1e-5)


@given(seeds, sides, sides, channel_counts, st.integers(1, 20), st.sampled_from([1, 2, 256]))
def test_matching_finds_the_nearest_even_among_ties(seed, h, w, channels, window, levels):
    rng = np.random.default_rng(seed)
    image = rng.integers(0, levels, (h + rng.integers(20), w + rng.integers(20), channels))
    references = grid.corners(grid.starts(len(image), h, 7), grid.starts(image.shape[1], w, 7))
    k = min(12, fewest_candidates(image.shape, (h, w), window))
    for reference, group in zip(
        references, match(image, references, (h, w), window, k), strict=True
    ):
        distances = naive.distances(image, reference, (h, w), window)
        assert_array_equal(group[0], reference)
        assert len(set(map(tuple, group))) == k
        found = sorted(distances[tuple(corner)] for corner in group)
        assert found == sorted(distances.values())[:k]


@given(seeds, sides, sides, st.integers(1, 9))
def test_references_that_are_covered_enough_get_no_group(seed, h, w, enough):
    image = np.random.default_rng(seed).random((h + 15, w + 15, 1))
    references = grid.corners(grid.starts(h + 15, h, 2), grid.starts(w + 15, w, 2))
    cover, expected = np.zeros(image.shape), []
    for group in match(image, references, (h, w), 9, 6):
        if cover[group[0, 0] :, group[0, 1] :][:h, :w].min() < enough:
            expected.append(group)
            for y, x in group:
                cover[y : y + h, x : x + w] += 1
    assert_array_equal(match(image, references, (h, w), 9, 6, enough), expected)


@given(seeds, st.integers(1, 60), st.integers(1, 60), st.integers(1, 5))
def test_tiles_leave_no_trace_and_rows_may_be_overwritten(seed, height, breadth, tile):
    image = np.random.default_rng(seed).random((height, breadth, 3), np.float32)

    def to_group_mean(pack):
        pack[...] = pack.mean(axis=0)
        return np.ones((3, pack.shape[-1]), np.float32)

    def filtered(tile):
        result, shares = image.copy(), []
        grouping = Grouping((5, 5), size=6, window=9, step=3, taper=2, tile=tile)
        for rows, band in filter_groups([result], grouping, lambda _: to_group_mean, shares.append):
            result[rows] = band
        assert sum(shares) == pytest.approx(1)
        return result

    assert_allclose(filtered(tile), filtered(100), atol=1e-5)


def test_a_groups_variance_is_its_patches_mean_or_the_references(rng):
    cells, corners = (
        rng.random((6, 5, 3), np.float32),
        rng.integers(40, size=(2, 7, 8, 2), dtype="i4"),
    )
    y, x = np.moveaxis(np.minimum((corners + np.array([9 + 3, 2 + 2])) // 8, [5, 4]), -1, 0)
    expected = np.maximum(cells[y, x].mean(axis=1), cells[y, x][:, 0]).swapaxes(1, 2)
    np.testing.assert_allclose(group_variances(cells, (9, 2), (6, 5), corners), expected, 1e-5)
