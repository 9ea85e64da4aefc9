import numpy as np
import pytest

from qhcli import fuse
from qhcli.fusion import retouching
from tests.fusion.stacks import SHAPE, in_strips, moved, photograph

RADIUS = np.hypot(*(np.indices(SHAPE) - np.array([80, 150])[:, None, None]))


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_painted_pixels_come_from_their_frame_and_the_rest_stay(method):
    frames = in_strips(photograph())
    result, depth = fuse(frames, method=method, retouch={0: RADIUS < 30}, return_depth=True)
    np.testing.assert_array_equal(result[RADIUS < 23], frames[0][RADIUS < 23])
    np.testing.assert_array_equal(result[RADIUS > 37], fuse(frames, method=method)[RADIUS > 37])
    assert not depth[RADIUS < 30].any()


@pytest.mark.parametrize("stroke", [26, 34])
def test_a_rough_stroke_snaps_to_the_frames_edge(rng, stroke):
    picture = rng.normal(np.where(RADIUS < 30, 180, 60), 8)[..., None]
    shares = retouching.snapped(stroke > RADIUS, picture, 6)
    assert shares[RADIUS < 29].min() > 0.95 and shares[RADIUS > 31].max() < 0.05


def test_with_no_edge_a_thin_stroke_is_painted_and_feathered(rng):
    stroke = np.zeros(SHAPE, bool)
    stroke[:, 100] = True
    shares = retouching.snapped(stroke, rng.normal(100, 8, (*SHAPE, 3)), 6)
    assert shares[:, 100].min() == 1 and np.abs(np.diff(shares)).max() < 0.25


def test_tiles_leave_no_trace(monkeypatch):
    frames = [x / 1.0 for x in in_strips(photograph())]
    at_once = fuse(frames, retouch={0: RADIUS < 50})
    monkeypatch.setattr(retouching, "_TILE", (32, 48))
    np.testing.assert_allclose(fuse(frames, retouch={0: RADIUS < 50}), at_once, atol=0.1)


def test_a_mask_lies_on_the_cropped_result_and_paints_only_what_its_frame_shows():
    near, far = in_strips(photograph())
    frames = [moved(near, [[1, 0, -12], [0, 1, 0]]), far]
    everything = fuse(frames, retouch={0: np.ones(SHAPE)})
    np.testing.assert_array_equal(everything[:, :11], fuse(frames)[:, :11])
    cropped = fuse(frames, crop=True, retouch={-2: RADIUS[:, 12:] < 30})
    is_inside = RADIUS[:, 12:] < 23
    np.testing.assert_allclose(cropped[is_inside], near[:, 12:][is_inside], atol=1)


@pytest.mark.parametrize(
    ("retouch", "message"),
    [
        ({3: RADIUS}, "index of an image"),
        ({"a": RADIUS}, "index of an image"),
        ({0: RADIUS[1:]}, "is 208x159, but the result is 208x160"),
        ({2: RADIUS}, "left out"),
    ],
)
def test_bad_strokes_are_refused(retouch, message):
    with pytest.raises(ValueError, match=message):
        fuse([*in_strips(photograph()), photograph("coffee")], retouch=retouch)
