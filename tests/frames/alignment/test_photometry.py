import imageio.v3 as iio
import numpy as np
import pytest

from qhcli import fuse
from qhcli.metrics import psnr
from qhcli.runtime.pixels import to_dtype
from tests.fusion.stacks import (
    blurred,
    fused,
    in_strips,
    loss,
    noisy,
    photograph,
    placements,
    shoot,
)


@pytest.mark.parametrize(
    ("mishap", "most"), [("flash", 0.5), ("misfire", 1), ("light", 0.5), ("shuffle", 0.3)]
)
def test_a_mishap_of_the_light_costs_little(mishap, most):
    assert loss(mishap) < most


def test_exposure_has_a_switch_of_its_own():
    assert loss("light", exposure=False) > 2
    assert loss("light", align=False) > 2
    assert loss("light", align=False, exposure=True) < 0.5


def test_an_oddly_exposed_middle_frame_gives_way_unless_it_is_asked_for():
    frames = shoot("misfire").frames
    result = fused(frames)
    assert result.reference in (6, 8)
    assert result.statistics[7].brightening == pytest.approx(2 ** (2.5 / 2.2), rel=0.03)
    assert fuse(frames, reference=7).mean() == pytest.approx(frames[7].mean(), rel=0.03)


def test_a_brightened_frames_noise_stays_out():
    errors = [fuse(x.frames)[:50] / 1.0 - x.truth[:50] for x in (shoot(), shoot("misfire"))]
    assert errors[1].std() < 1.3 * errors[0].std()


def test_light_that_shifts_leaves_no_blotches():
    stack = shoot("light")
    error = blurred(fuse(stack.frames) / 1.0 - fuse(shoot().frames), 4)
    assert np.abs(error[stack.regions["backdrop"]]).max() < 1.5


@pytest.mark.parametrize("blend", ["auto", "none"])
def test_a_clipped_channel_leaves_no_tint(blend):
    petals = to_dtype(photograph("immunohistochemistry") * [0.3, 0.6, 0.3] + [160, 0, 0], np.uint8)
    frames = in_strips(petals, 3, sigma=1.5)
    frames[0] = to_dtype(frames[0] * 1.37, np.uint8)
    assert (frames[0][..., 0] == 255).mean() > 0.8
    assert np.abs(blurred(fuse(frames, blend=blend) / 1.0 - petals, 2)).max() < 6


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_grey_stays_grey_on_a_dark_subject(dataset, rng, is_shuffled):
    frames = [iio.imread(path) for path in sorted(dataset("stacks/beetle").iterdir())[::3]]
    found = placements(rng.permutation(frames) if is_shuffled else frames).values()
    greys = np.array([x.exposure.curve(np.full((1, 1, 3), 200.0)) for x in found if x.exposure])
    assert len(greys) > 4
    assert np.ptp(greys, axis=-1).max() < 5


def test_exposure_behind_a_tone_curve_does_not_blow_the_highlights():
    dark, other = in_strips(photograph(), sigma=2)

    def brighter(picture):
        return to_dtype(255 * (1 - (1 - picture / 255) ** 1.5), np.uint8)

    assert psnr(fuse([dark, brighter(other)]), brighter(photograph())) > 37


def test_what_was_blown_out_in_a_brighter_frame_stays_white():
    sharp = photograph().copy()
    sharp[20:60, 20:60] = 255
    first, second = in_strips(sharp, sigma=2)
    assert fuse([to_dtype(first * 1.25, np.uint8), second])[25:55, 25:55].min() >= 253


def test_a_texture_that_fades_as_a_whole_keeps_its_exposure(rng):
    sharp = 128 + 150 * blurred(rng.normal(size=(128, 128, 3)), 1.5)
    frames = [noisy(blurred(sharp, sigma), 1, rng) for sigma in (0.1, 1.5, 3)]
    assert all(placement.exposure is None for placement in placements(frames).values())
