"""What the default method's pictures look like."""

import io

import numpy as np
import pytest

from benchmarks.scenes import make_strip
from qhcli import fuse
from qhcli.colour.frame import Frame
from qhcli.metrics import psnr
from qhcli.runtime import spool
from tests.fusion import stacks
from tests.fusion.stacks import blurred, in_strips, noisy, photograph, scene, shoot, specimen


@pytest.mark.parametrize(
    ("seed", "count", "floor"), [(0, 2, 31), (1, 3, 36), (2, 5, 40), (5, 12, 31)]
)
def test_scenes_come_near_the_truth(seed, count, floor):
    stack = scene(seed, count)
    auto, none, full, paper = (
        psnr(fuse(stack.frames, **options), stack.truth)
        for options in ({}, {"blend": "none"}, {"blend": "full"}, {"method": "paper"})
    )
    assert auto > floor
    assert auto > max(paper + 2, none, full - 1.2)


def test_no_blend_copies_each_pixel_from_the_frame_that_the_depth_names():
    frames = np.array(scene(2, 5).frames)
    fused = stacks.fused([Frame(frame) for frame in frames], blend="none", depth=True)
    chosen = np.rint(4 * fused.depth).astype(int)
    np.testing.assert_array_equal(fused.pixels, frames[chosen, *np.indices(chosen.shape)])


def test_auto_copies_where_one_frame_is_right():
    assert (fuse(in_strips(photograph())) == photograph()).all(2).mean() > 0.85


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_depth_runs_from_the_first_frame_to_the_last(method):
    frames = [Frame(x) for x in in_strips(photograph("immunohistochemistry"), 3)]
    depth = stacks.fused(frames, method=method, depth=True).depth
    medians = [np.median(strip) for strip in np.array_split(depth, 3, axis=1)]
    assert medians == pytest.approx([0, 0.5, 1], abs=0.01)
    assert stacks.fused(frames, method=method).depth is None


def test_depth_runs_between_the_frames_on_a_slope_and_is_smooth_where_all_is_plain():
    stack = shoot()
    picture, depth = fuse(stack.frames, return_depth=True)
    np.testing.assert_array_equal(picture, fuse(stack.frames))
    # Whole frames would be out by a quarter of one.
    assert 14 * np.abs(depth - stack.depth)[stack.regions["slope"]].mean() < 0.2
    assert 14 * np.abs(np.diff(depth[:30])).max() < 0.25


def test_depth_has_its_edge_where_the_picture_has(rng):
    inside = np.hypot(*(np.indices((96, 96)) - 48.5)) < 30
    near, far = 40 + rng.normal(0, 8, (2, 96, 96)) + [[[150]], [[0]]]
    outline = blurred(inside / 1.0, 2)
    frames = np.where(inside, near, blurred(far, 2)), far + outline * (blurred(near, 2) - far)
    depth = fuse(frames, align=False, return_depth=True)[1]
    assert ((depth < 0.5) != inside).sum() < 2 * np.pi * 30 / 2  # under half a pixel all round


def test_a_faint_strip_keeps_its_own_frames_beside_bold_ground():
    stack = make_strip(0, (256, 384))
    strip = stack.regions["strip"]
    picture, depth = fuse(stack.frames, return_depth=True)
    assert 14 * np.abs(depth - stack.depth)[strip].mean() < 0.45
    auto, full = (
        x[strip] / 1.0 - stack.truth[strip] for x in (picture, fuse(stack.frames, blend="full"))
    )
    assert 20 * np.log10(auto.std() / full.std()) < 0.3


def test_a_hair_in_front_of_a_sharp_background_survives():
    background, hair = photograph() / 1.0, np.zeros((*photograph().shape[:2], 3))
    hair[:, 100] = 1
    near = blurred(background, 3) * (1 - hair) + 255 * hair
    far = background * (1 - blurred(hair, 3)) + 255 * blurred(hair, 3)
    assert (fuse([near, far])[:, 100] - far[:, 100]).mean() > 0.8 * (255 - far[:, 100]).mean()


def test_a_faint_texture_between_bold_objects_is_kept(rng):
    bold, faint = 128 + 50 * rng.normal(size=(2, 128, 200)) * [[[1]], [[0.06]]]
    gap = np.s_[:, 76:124]
    near, far = bold.copy(), blurred(bold, 4)
    near[gap], far[gap] = blurred(faint, 4)[gap], faint[gap]
    assert (fuse([near, far], align=False) - faint)[:, 90:110].std() < 0.2 * faint.std()


def test_where_no_frame_is_sharp_the_result_is_smooth(rng):
    frames = [noisy(np.full((96, 96, 3), level), 4, rng) for level in rng.normal(100, 1.5, 12)]
    fused = fuse(frames, align=False) / 1.0
    assert fused.std() < 3
    assert blurred(fused, 5).std() < 0.5


def test_noise_that_grows_with_brightness_is_not_taken_for_detail(rng):
    light = np.tile(np.linspace(100, 600, 200), (96, 1))
    frames = rng.poisson(light, (20, *light.shape)).astype(np.uint16)
    assert (fuse(frames, align=False) - light)[:, 150:].std() < 0.8 * np.sqrt(
        540
    )  # one frame has 1


def test_wide_blur_leaves_no_dark_halo(rng):
    radius = np.hypot(*(np.indices((320, 320)) - 160))
    light = np.where(radius < 80, 0.7 + 0.1 * blurred(rng.normal(size=radius.shape), 1), 0.07)
    sharp, *others = (255 * blurred(light, x) ** (1 / 2.2) for x in np.linspace(0.1, 20, 9))
    error = fuse([noisy(x, 1.5, rng) for x in (sharp, *others)], align=False) - sharp
    assert min(error[radius // 6 == ring].mean() for ring in range(8, 26)) > -1


@pytest.mark.parametrize("background", [3, 245])
def test_a_specimen_has_no_halo_on_a_plain_background(rng, background):
    frames = specimen(11, background, 1, rng)
    assert np.abs(blurred(fuse(frames) / 1.0 - frames[5], 2)).max() < 5


def test_tiles_and_bands_leave_no_seams():
    sharp = np.tile(photograph("immunohistochemistry")[..., 1], (2, 8))
    error = np.abs(fuse(in_strips(sharp), align=False) / 1.0 - sharp)
    assert np.delete(error, np.s_[832 - 16 : 832 + 16], axis=1).max() <= 3


@pytest.mark.parametrize("room", [None, 0, 40_000], ids=["room", "no folder", "disk fills"])
def test_sums_that_overflow_to_the_disk_give_the_same_pixels(monkeypatch, room):
    frames, written = in_strips(photograph(), 3), []
    expected = fuse(frames, blend="full")

    class File(io.BytesIO):
        def write(self, data):
            written.append(len(data))
            return super().write(data) if room is None or sum(written) < room else 0

    def make(**_):
        if room == 0:
            written.append(0)
            raise FileNotFoundError
        return File()

    monkeypatch.setattr("qhcli.fusion.refined.pyramid._HELD_BYTES", 20 * expected[..., 0].size)
    monkeypatch.setattr(spool, "TemporaryFile", make)
    assert np.array_equal(fuse(frames, blend="full"), expected) and written
