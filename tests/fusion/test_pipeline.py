"""What every method promises, whatever it is given."""

import weakref
from collections.abc import Sequence

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from qhcli import fuse
from qhcli.colour.frame import Frame
from qhcli.frames.corrections import find_motion
from qhcli.fusion.options import FuseOptions
from qhcli.fusion.pipeline import fuse_stack
from qhcli.metrics import psnr
from qhcli.runtime.progress import no_progress
from qhcli.runtime.threads import set_thread_count
from tests.fusion import stacks
from tests.fusion.stacks import SHAPE, blurred, in_strips, moved, photograph, scene

WAYS = [{}, {"blend": "none"}, {"blend": "full"}, {"method": "paper", "align": True}]
each_way = pytest.mark.parametrize("way", WAYS, ids=["auto", "none", "full", "paper"])
small_stacks = arrays(
    np.uint8, st.tuples(st.integers(2, 4), st.integers(1, 30), st.integers(1, 30), st.just(3))
)


@each_way
@pytest.mark.parametrize("shape", [(1, 1), (1, 1, 3), (1, 70, 3), (70, 1), (5, 3, 3), (33, 32, 3)])
def test_any_size_works(rng, way, shape):
    sharp = rng.integers(256, size=shape, dtype=np.uint8)
    fused = fuse([sharp, blurred(sharp, 0.6)], **way)
    assert (fused.shape, fused.dtype) == (shape, np.uint8)


@each_way
@pytest.mark.parametrize("level", [0, 77, 255, None])
def test_identical_frames_come_back(way, level):
    frame = photograph() if level is None else np.full((40, 50, 3), level, np.uint8)
    np.testing.assert_array_equal(fuse([frame] * 3, **way), frame)


@given(small_stacks, st.sampled_from(WAYS))
def test_each_value_lies_between_those_of_the_frames(frames, way):
    fused = fuse(frames, **way)
    assert (frames.min(0) <= fused).all()
    assert (fused <= frames.max(0)).all()


@given(small_stacks)
def test_no_blend_gives_only_the_frames_own_colours(frames):
    assert (fuse(frames, blend="none") == frames).all(-1).any(0).all()


@pytest.mark.parametrize("way", [WAYS[0], WAYS[-1]], ids=["auto", "paper"])
@pytest.mark.parametrize(
    ("dtype", "scale"),
    [
        (np.uint16, 257),
        (np.uint16, 16),
        (">u2", 257),
        (np.int16, 100),
        (np.int64, 1000),
        (np.float16, 1 / 256),
        (np.float32, 1e-20),
        (np.float32, 1e30),
        (np.float64, 1e-200),
        (np.float64, 1e200),
    ],
)
def test_neither_type_nor_range_matters(way, dtype, scale):
    frames = scene(1, 3, drift=True, flicker=True).frames
    fused = fuse([(frame * float(scale)).astype(dtype) for frame in frames], **way)
    assert fused.dtype == dtype
    assert psnr((fused.astype(float) / scale).clip(0, 255) / 255, fuse(frames, **way)) > 48


def test_floats_may_be_negative_and_are_not_clipped():
    sharp = photograph() / 50 - 3
    sharp[40, 40] = 1e4
    fused = fuse(in_strips(sharp))
    assert fused[40, 40] == pytest.approx(1e4, rel=0.01)
    assert np.median(np.abs(fused - sharp)) < 1e-6


@each_way
def test_frames_are_not_changed_and_their_layout_does_not_matter(way):
    frames = scene(1, 3, drift=True).frames
    awkward = [np.asfortranarray(frame[::-1])[::-1] for frame in frames]
    for frame in awkward:
        frame.flags.writeable = False
    np.testing.assert_array_equal(fuse(iter(awkward), **way), fuse(frames, **way))


@each_way
def test_the_thread_count_does_not_change_the_pixels(way):
    frames = [np.tile(x, (2, 4, 1)) / np.float32(1) for x in in_strips(photograph(), 3)]
    frames[0] = moved(frames[0], [[1, 0.003, 1.5], [-0.003, 1, 0]]) * np.float32(0.9)
    results = []
    try:
        for count in 1, 3:
            set_thread_count(count)
            cv2.setNumThreads(count)
            results.append(fuse(frames, **way))
    finally:
        set_thread_count(None)
        cv2.setNumThreads(-1)
    np.testing.assert_array_equal(*results)


@each_way
def test_a_transparent_pixel_never_wins(rng, way):
    sharp, soft = photograph().copy(), blurred(photograph(), 2)
    alpha = np.full(SHAPE, 255, np.uint8)
    alpha[:, :51] = alpha[100, 150] = 0
    sharp[alpha == 0] = rng.integers(256, size=sharp[alpha == 0].shape)
    for reference in 0, 1:
        fused = stacks.fused([Frame(sharp, alpha), Frame(soft)], reference=reference, **way)
        np.testing.assert_allclose(fused.pixels[alpha == 0], soft[alpha == 0], atol=1e-3)
        assert psnr(fused.pixels[:, 70:] / 255, photograph()[:, 70:]) > 33


@each_way
def test_the_result_is_transparent_only_where_all_frames_are(way):
    alphas = np.full((3, *SHAPE), 255, np.uint8)
    alphas[0, :20] = alphas[1, :, :30] = alphas[2, :10] = 0
    frames = [Frame(x, alpha) for x, alpha in zip(in_strips(photograph(), 3), alphas, strict=True)]
    fused = stacks.fused(frames, **way)
    np.testing.assert_array_equal(fused.alpha, alphas.max(0))
    assert np.isfinite(fused.pixels).all()
    np.testing.assert_allclose(fused.pixels[10:20, :30], frames[2].pixels[10:20, :30], atol=1e-3)
    assert stacks.fused(frames, crop=True, **way).pixels.shape == (SHAPE[0] - 20, SHAPE[1] - 30, 3)


@each_way
def test_no_pixel_comes_from_outside_a_frame_and_crop_keeps_what_all_cover(way):
    sharp, soft = moved(photograph(), [[1, 0, -12], [0, 1, 7]]), blurred(photograph(), 1.5)
    whole = fuse([sharp, soft], **way)
    np.testing.assert_allclose(whole[:-20, :2], soft[:-20, :2], atol=3)
    assert psnr(whole[:, :12], soft[:, :12]) > 35  # the seam along the rim is blurred
    assert psnr(whole[-7:], soft[-7:]) > 35
    cropped = stacks.fused([Frame(sharp), Frame(soft)], crop=True, depth=True, **way)
    np.testing.assert_allclose(cropped.pixels[:-16, 16:], whole[:-23, 28:], atol=0.501)
    assert cropped.area == np.s_[0 : SHAPE[0] - 7, 12 : SHAPE[1]]
    assert cropped.depth.shape == cropped.pixels.shape[:2]


def test_one_registration_serves_another_channel():
    stack = scene(1, 3, drift=True)
    red, blue = ([Frame(frame[..., c]) for frame in stack.frames] for c in (0, 2))
    shared = stacks.fused(blue, motion=find_motion(red, None, no_progress)).pixels
    unaligned = stacks.fused(blue, align=False).pixels
    truth = stack.truth[..., 2]
    assert psnr(shared / 255, truth) > psnr(unaligned / 255, truth) + 5


@given(small_stacks)
def test_any_stack_has_a_depth_from_0_to_1(frames):
    depth = fuse(frames, return_depth=True)[1]
    assert (depth.shape, depth.dtype) == (frames.shape[1:3], np.float32)
    assert 0 <= depth.min() <= depth.max() <= 1


def test_the_facts_tell_what_became_of_each_frame():
    first, second, third = in_strips(photograph("immunohistochemistry") / 1.0, 3, sigma=2)
    frames = moved(first, [[1, 0, 3], [0, 1, -2]]), second, 0.8 * third
    statistics = stacks.fused([Frame(frame) for frame in frames]).statistics
    assert [each.share for each in statistics.values()] == pytest.approx([1 / 3] * 3, abs=0.05)
    assert [each.shift for each in statistics.values()] == pytest.approx([3 - 2j, 0, 0], abs=0.2)
    assert [each.brightening for each in statistics.values()] == pytest.approx(
        [1, 1, 1.25], abs=0.01
    )


def test_denoising_comes_before_rounding_and_gains():
    stack = scene(1, 3, noise=10)
    plain, denoised = (psnr(fuse(stack.frames, denoise=x), stack.truth) for x in (False, True))
    assert denoised > plain + 0.9


def test_only_a_few_frames_of_a_large_stack_are_held_at_once(monkeypatch):
    monkeypatch.setattr("qhcli.fusion.pipeline._SMALL_STACK", 0)
    sources, alive, counts = in_strips(photograph(), 16), [], []

    class Decoder(Sequence):
        def __len__(self):
            return len(sources)

        def __getitem__(self, index):
            pixels = sources[index].copy()
            alive.append(weakref.ref(pixels))
            counts.append(sum(reference() is not None for reference in alive))
            return Frame(pixels)

    fuse_stack(Decoder(), FuseOptions())
    assert max(counts) <= 4


@each_way
def test_progress_names_the_frame_and_only_goes_forward(way):
    reports = []
    frames = [Frame(x) for x in in_strips(photograph(), 3)]
    stacks.fused(frames, crop=True, progress=lambda *report: reports.append(report), **way)
    stages, fractions = zip(*reports, strict=True)
    assert "aligning frame 3/3" in stages
    assert (np.diff([0, *fractions]) > -1e-9).all()
    assert fractions[-1] == 1


GOOD = np.zeros((8, 8, 3))


@pytest.mark.parametrize(
    ("images", "options", "message"),
    [
        ([], {}, "at least two"),
        ([GOOD], {}, "at least two"),
        ([GOOD, GOOD[:7]], {}, r"\(8, 8, 3\).*\(7, 8, 3\)"),
        ([GOOD, GOOD.astype(np.uint8)], {}, "float64.*uint8"),
        ([GOOD + np.nan, GOOD], {}, "frame 0 contains NaN"),
        ([GOOD[..., :2]] * 2, {}, "shape"),
        ([GOOD[:0]] * 2, {}, "shape"),
        ([GOOD > 0] * 2, {}, "integers or floats"),
        ([GOOD] * 2, {"method": "best"}, "method must be"),
        ([GOOD] * 2, {"blend": "some"}, "blend must be"),
        ([GOOD] * 2, {"method": "paper", "blend": "none"}, "refined method only"),
        ([GOOD] * 2, {"patch_size": 8}, "paper's method only"),
        ([GOOD] * 2, {"reference": 2}, "reference must be"),
        ([GOOD] * 2, {"reference": 0.5}, "reference must be"),
        ([GOOD] * 2, {"method": "paper", "patch_size": 0}, "patch size must be"),
        ([np.zeros((2, 700))] * 2, {"method": "paper", "patch_size": 5000}, "at most 600"),
        ([GOOD] * 2, {"method": "paper", "patch_size": 4, "overlap": 4}, "from 0 to 3"),
    ],
)
def test_bad_arguments_are_refused(images, options, message):
    with pytest.raises(ValueError, match=message):
        fuse(images, **options)


def test_each_frame_of_a_small_stack_is_decoded_once():
    pictures, asked = in_strips(photograph(), 5), []

    class Frames(list):
        def __getitem__(self, index):
            asked.append(index)
            return Frame(pictures[index])

    fuse_stack(Frames(pictures), FuseOptions())
    assert sorted(asked) == [0, 1, 2, 3, 4]
