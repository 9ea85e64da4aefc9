import weakref
from functools import cache

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhcli
from benchmarks.bursts import aliased, bracket, make_burst
from benchmarks.suites.burst import WRONG
from qhcli.bursts.options import BurstOptions
from qhcli.bursts.pipeline import merge_burst
from qhcli.bursts.placing import BurstPlacer
from qhcli.colour.encoding import Encoding, Sensor
from qhcli.colour.frame import Frame
from qhcli.frames.stack import Stack
from qhcli.frames.survey import survey
from qhcli.frames.view import Placement
from qhcli.runtime.pixels import to_dtype
from qhcli.runtime.progress import no_progress
from qhcli.runtime.threads import set_thread_count
from tests.denoising.pictures import noisy, photograph, psnr


@cache
def burst(camera=None):
    return make_burst(photograph("coffee")[40:300, 150:450], 0, camera)


def still(count, sigma, scene=None):
    scene = photograph("chelsea")[60:188, 100:260] if scene is None else scene
    return scene, list(np.random.default_rng(0).normal(scene, sigma, (count, *scene.shape)))


def merged(frames, **options):
    return merge_burst([Frame(frame) for frame in frames], BurstOptions(**options))


def placements(frames, noise_levels):
    stack = Stack.of([Frame(frame) for frame in frames], 0, no_progress)
    placer = survey(stack, lambda x: BurstPlacer(x, noise_levels, BurstOptions())).placer
    return [placer(Frame(frame)).placement for frame in frames[1:]]


@pytest.mark.parametrize(
    ("camera", "options", "gain"),
    [
        (None, {}, 2.6),
        (None, {"sigma": 25}, 2.6),
        (None, {"classical": True}, 2.6),
        ("JPEG", {}, 0.7),
    ],
)
def test_a_hand_held_burst_beats_one_frame_with_no_ghost(camera, options, gain):
    frames, truth, around, _ = burst(camera)
    alone, result = qhcli.denoise(frames[4], **options), qhcli.denoise_burst(frames, **options)
    assert psnr(result, truth) > psnr(alone, truth) + gain
    assert psnr(result[around], truth[around]) > psnr(alone[around], truth[around]) - 0.1


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_burst_is_no_worse_than_its_reference(name, recwarn):
    frames, truth, *_ = burst()
    result = qhcli.denoise_burst(WRONG[name](frames, truth), reference=4)
    assert psnr(result, truth) > psnr(qhcli.denoise(frames[4]), truth) - 0.2
    if name in ("unrelated frames", "one frame twice"):
        assert [str(each.message)[:27] for each in recwarn] == ["4 of 5 frames were left out"]


def cells_of_few_photons(gains):
    """Bright discs on a dark ground, which the laser's flicker does not reach."""
    y, x = np.indices((240, 240)) % 80 - 40
    light, rng = cv2.GaussianBlur(12.0 * (np.hypot(y, x) < 14), (0, 0), 1), np.random.default_rng(0)
    return [10 + 8.0 * rng.poisson(gain * light + 0.3) for gain in gains], light > 11


def test_bright_noise_is_not_taken_for_motion():
    frames, _ = cells_of_few_photons([1, 1])
    levels = merged(frames[:1]).noise.levels
    assert placements(frames, levels) == [Placement()]


def test_a_laser_that_flickers_costs_no_frame():
    frames, is_bright = cells_of_few_photons([0.8, 0.85, 1, 1.2])
    result = merged(frames, reference=2)
    assert not result.left_out
    assert result.pixels[is_bright].std() < 0.65 * frames[2][is_bright].std()
    assert result.pixels[is_bright].mean() == pytest.approx(frames[2][is_bright].mean(), rel=0.03)


@pytest.mark.parametrize("gamma", [1, 2.2])
def test_a_tone_curve_does_not_darken_the_mean(gamma):
    rng, light = (
        np.random.default_rng(0),
        np.linspace(0.06, 0.1, 160)[:, None] * np.ones((160, 1, 3)),
    )
    grains = (cv2.GaussianBlur(rng.normal(0, 0.08, light.shape), (0, 0), 0.8) for _ in range(8))
    frames = [255 * np.maximum(light + grain, 0) ** (1 / gamma) for grain in grains]
    truth = np.mean(255 * light ** (1 / gamma))
    assert (np.mean(frames) < truth - 1.2) == (gamma > 1)
    assert merged(frames, align=False).pixels.mean() == pytest.approx(truth, abs=0.5)


def test_a_frame_saved_again_brings_nothing_new():
    frame = burst().frames[4]
    again = cv2.imdecode(
        cv2.imencode(
            ".jpg",
            frame,
            [cv2.IMWRITE_JPEG_QUALITY, 100, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, 0x111111],
        )[1],
        1,
    )
    with pytest.warns(UserWarning, match="frame 0 was left out: it repeats"):
        np.testing.assert_array_equal(qhcli.denoise_burst([again, frame]), qhcli.denoise(frame))


def test_registered_frames_are_averaged_as_they_are():
    _, frames = still(8, 20)
    result = merged(frames, sigma=20)
    assert result.counts.mean() > 7.5
    assert np.std(result.pixels - np.mean(frames, axis=0)) < 1.5
    assert placements(frames, np.ones((1, 1))) == [Placement()] * 7


def test_texture_that_looks_like_noise_is_kept():
    scene, frames = still(4, 5, np.random.default_rng(1).normal(128, 20, (96, 96, 3)))
    assert merged(frames).noise.sigma == pytest.approx(5, 0.1)
    assert np.std(qhcli.denoise_burst(frames) - scene) < 3


def test_stars_are_aligned_and_a_satellite_goes(rng):
    stars, (y, x), frames = (
        rng.uniform([0, 0, 30], [200, 200, 200], (70, 3)),
        np.indices((200, 200)),
        [],
    )
    for step in range(-3, 4):
        turned = (stars[:, 0] + 1j * stars[:, 1]) * np.exp(0.004j * step) + (2.3 - 1.1j) * step
        spots = (
            h * np.exp(-(np.abs(x + 1j * y - z) ** 2) / 2.9)
            for z, h in zip(turned, stars[:, 2], strict=True)
        )
        frames.append(20 + sum(spots))
    sky, trail = frames[3].copy(), np.abs(x - y) < 2
    frames[1] += 80 * trail
    result = qhcli.denoise_burst(
        [frame + rng.normal(0, 12, sky.shape) for frame in frames], reference=3
    )
    assert psnr(result, sky) > psnr(qhcli.denoise(sky + rng.normal(0, 12, sky.shape)), sky) + 3
    assert abs(np.mean((result - sky)[np.abs(x - y - 7) < 3])) < 1.5


def test_a_sharp_frame_is_the_reference_and_an_odd_one_is_not():
    scene, frames = still(5, 10)
    assert merged(frames, sigma=10).reference == 2
    shaken = [frame - scene + cv2.blur(scene, (9, 1)) for frame in frames]
    shaken[0], shaken[4] = frames[0], photograph("coffee")[100:228, 200:360] * 1.0
    assert merged(shaken, sigma=10).reference == 0


def test_cropping_keeps_what_all_frames_cover():
    scene = photograph("chelsea")
    frames = [
        still(3, 5, scene[60 + 5 * n : 188 + 5 * n, 100 - 8 * n : 260 - 8 * n])[1][n]
        for n in range(3)
    ]
    assert qhcli.denoise_burst(frames, 5, crop=True).shape[:2] == pytest.approx((118, 144), abs=2)


@given(
    st.integers(2, 4),
    st.integers(1, 50),
    st.integers(1, 50),
    st.sampled_from([(), (3,)]),
    st.sampled_from(["uint8", "uint16", "int16", "float32", ">f8"]),
    st.sampled_from([None, 0, 10]),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_size_and_type_comes_back_alike_and_near(count, height, width, channels, dtype, sigma):
    frames = np.array(still(count, 10, np.full((height, width, *channels), 120))[1]).astype(dtype)
    before, result = frames.copy(), qhcli.denoise_burst(frames, sigma, method="fast")
    assert (result.shape, result.dtype) == (frames[0].shape, frames.dtype)
    assert np.mean((result - 120.0) ** 2) <= max(np.mean((x - 120.0) ** 2) for x in frames) + 1
    np.testing.assert_array_equal(frames, before)


def test_threads_do_not_change_the_pixels():
    results = []
    try:
        for count in 1, 3:
            set_thread_count(count)
            results.append(qhcli.denoise_burst(burst().frames[3:6], method="fast"))
    finally:
        set_thread_count(None)
    np.testing.assert_array_equal(*results)


def test_only_a_few_frames_are_held_at_once():
    frames, alive, most = still(30, 10)[1], weakref.WeakValueDictionary(), []

    class Decoder:
        def __len__(self):
            return len(frames)

        def __getitem__(self, index):
            alive[index] = pixels = frames[index].copy()
            most.append(len(alive))
            return Frame(pixels)

    merge_burst(Decoder(), BurstOptions(sigma=10, reference=0))
    assert len(most) <= 30 + 10 and max(most) <= 5  # those of the survey are read twice


@pytest.mark.parametrize(
    ("frames", "options", "cause"),
    [
        ([np.eye(8)], {}, "at least two"),
        ([np.eye(8), np.eye(9)], {}, "shape"),
        ([np.eye(8), np.full((8, 8), np.nan)], {}, "NaN"),
        ([np.eye(8)] * 2, {"reference": 2}, "reference"),
        ([np.eye(8)] * 2, {"scale": 2.0}, "scale"),
        ([np.eye(8)] * 2, {"moving": "drop"}, "moving"),
        ([np.eye(8)] * 2, {"sigma": -1}, "sigma"),
    ],
)
def test_bad_arguments_name_their_cause(frames, options, cause):
    with pytest.raises(ValueError, match=cause):
        qhcli.denoise_burst(frames, **options)


def test_another_scene_is_not_washed_out_until_it_agrees(rng):
    scene = photograph("rocket")[:200, 200:450]
    others = [np.roll(photograph("astronaut")[:200, :250], 60 * n, 1) for n in range(2)]
    frames = [to_dtype(x + rng.normal(0, 25, x.shape), np.uint8) for x in (scene, *others)]
    with pytest.warns(UserWarning, match="too unlike"):
        merged = qhcli.denoise_burst(frames, reference=0)
    np.testing.assert_array_equal(merged, qhcli.denoise(frames[0]))


@pytest.mark.parametrize("align", [True, False])
def test_a_black_frame_is_not_the_reference(align):
    frames = [noisy(photograph()[:96, :96], 8) + index for index in range(5)]
    frames[2] = 0 * frames[2]
    assert merged(frames, sigma=8, align=align).reference != 2


def test_a_frame_that_cuts_the_subject_is_not_the_reference(rng):
    scene = np.zeros((128, 256))
    scene[34:94, 34:94] = photograph("camera")[150:210, 220:280]
    frames = [rng.normal(np.roll(scene, x, 1)[:, :128], 3) for x in (0, 6, 12, 50, 14, 8, 2)]
    assert merged(frames, sigma=3).reference != 3


def test_noise_that_the_frames_share_goes_too(rng):
    clean = photograph()[:128, 150:278]
    noise = rng.normal(0, 14, (8, *clean.shape)) + rng.normal(0, 9, clean.shape)
    frames = [clean + cv2.GaussianBlur(each, (0, 0), 0.7) for each in noise]
    plain = qhcli.denoise(np.mean(frames, axis=0))
    assert psnr(qhcli.denoise_burst(frames), clean) > psnr(plain, clean) - 0.3


def test_noise_that_a_codec_copies_to_the_next_frames_is_measured_in_full(rng):
    scene = photograph("chelsea")[60:188, 100:260]
    noises = [rng.normal(0, 8, scene.shape)]
    for _ in range(16):
        noises.append(0.8 * noises[-1] + 0.6 * rng.normal(0, 8, scene.shape))
    frames = [scene + cv2.GaussianBlur(2 * each, (0, 0), 0.7) for each in noises]
    result = merged(frames, reference=8)
    assert result.noise.sigma == pytest.approx(np.std(frames[8] - scene), rel=0.2)
    assert result.counts.mean() > 14


def test_a_frame_with_less_contrast_is_not_taken_for_a_blurred_one():
    _, frames = still(3, 5)
    frames[1] = 0.8 * frames[1] + 25
    frames[2] = cv2.GaussianBlur(frames[2], (0, 0), 2)
    stack = Stack.of([Frame(frame) for frame in frames], 0, no_progress)
    options = BurstOptions(align=False)
    placed = survey(stack, lambda x: BurstPlacer(x, np.ones((1, 1)), options)).placer.placed
    assert placed[1].steadiness == 1 and not placed[2].is_steady


def test_a_flickering_burst_gets_a_reference_of_the_usual_exposure():
    gains = 0.9, 1.0, 1.1, 0.85, 1.12
    assert merged([gain * photograph() for gain in gains], sigma=2).reference == 1


def test_grey_frames_that_are_stored_as_rgb_stay_grey():
    frames = aliased(photograph("chelsea")[100:232, 100:194], 3, blur=1, count=4)[0]
    result = qhcli.denoise_burst([np.dstack([frame[..., 1]] * 3) for frame in frames])
    assert result.shape == (54, 35, 3) and not np.ptp(result, axis=2).any()


def test_sharp_frames_that_sample_the_scene_at_other_places_are_used():
    letters = np.random.default_rng(0).choice([20, 230], (46, 46, 1)).repeat(3, 2)
    assert not merged(aliased(letters.repeat(3, 0).repeat(3, 1), 2)[0], sigma=2).left_out


def test_a_passer_by_goes_from_every_frame_when_asked():
    scene, frames = still(7, 8)
    for n, frame in enumerate(frames):
        frame[40:90, 20 * n : 20 * n + 25] = 30, 60, 200
    kept, removed = (merged(frames, sigma=8, reference=3, moving=x) for x in ("keep", "remove"))
    assert kept.pixels[45:85, 65:80].mean(axis=(0, 1)) == pytest.approx([30, 60, 200], abs=1)
    assert np.std((removed.pixels - scene)[35:95]) < 4.5


def test_a_noisier_frame_counts_less():
    scene, frames = still(4, 5)
    frames[0] = np.random.default_rng(1).normal(scene, 15)
    result = merged(frames, sigma=5, reference=2)
    assert not result.left_out
    assert np.std(result.pixels - scene) < 5 / np.sqrt(3)


def test_a_bracket_beats_its_middle_frame():
    frames, truth, *_ = bracket(photograph("chelsea")[40:224, 100:284], range(-2, 3))
    result = qhcli.denoise_burst(frames, method="fast")
    assert psnr(result, truth) > psnr(qhcli.denoise(frames[2], method="fast"), truth) + 2


@pytest.mark.parametrize("is_raw", [False, True])
def test_a_bracket_keeps_the_highlights_of_its_darker_frames(rng, is_raw):
    light = 0.02 + 0.2 * (photograph("chelsea")[60:188, 100:260] / 255) ** 2.2
    light[30:70, 40:100] = np.linspace(1.5, 3, 60)[:, None]
    frames = [rng.normal(light * gain, 0.003).clip(max=1).astype("f") for gain in (0.25, 1, 4)]
    encoding = Encoding.of_sensor(Sensor(np.ones(3), np.eye(3))) if is_raw else None
    pictures = [qhcli.Picture(frame, encoding=encoding) for frame in frames]
    result = qhcli.denoise_burst(pictures, reference=1, method="fast")
    np.testing.assert_allclose(result.pixels[34:66, 44:96], light[34:66, 44:96], rtol=0.04)


def test_many_frames_left_out_get_one_warning():
    frame = still(1, 10)[1][0]
    with pytest.warns(UserWarning, match="5 of 6 frames were left out: .* and 2 more") as said:
        qhcli.denoise_burst([frame] * 6, 10, method="fast")
    assert len(said) == 1
