from functools import cache

import numpy as np
import pytest

import qhcli
from benchmarks import skies
from benchmarks.bursts import Sky, hot_pixels, noisy, trail
from tests.bursts.test_bursts import merged
from tests.denoising.pictures import photograph

SIDE = 128
SKY = Sky.of(0, SIDE)


def error(result, truth, part=np.s_[12:-12, 12:-12]):
    return np.std((result.pixels - truth)[part])


@cache
def usual_error():
    return error(merged(noisy(SKY.drifting(7)), reference=3, sigma=6), SKY.view())


def share(result, truth, shape):
    return np.vdot(result.pixels - truth, shape) / np.vdot(shape, shape)


def test_a_frame_with_a_trail_is_not_made_the_reference():
    frames = noisy(SKY.drifting(7, step=0))
    frames[3] += trail(SIDE)
    result = merged(frames, sigma=6)
    assert result.reference != 3
    assert abs(share(result, SKY.view(), trail(SIDE))) < 0.04


def test_trails_in_every_frame_go_only_when_asked():
    frames = [x + trail(SIDE, 12 * (n - 2)) for n, x in enumerate(noisy(SKY.drifting(5)))]
    kept, removed = (merged(frames, reference=2, sigma=6, moving=x) for x in ("keep", "remove"))
    assert share(kept, SKY.view(), trail(SIDE)) > 0.9
    assert abs(share(removed, SKY.view(), trail(SIDE))) < 0.05


@pytest.mark.parametrize("sign", [1, -1])
def test_what_stays_on_the_sensor_goes_while_the_sky_drifts(sign):
    faults = sign * hot_pixels(SIDE)
    frames = [frame + faults for frame in noisy(SKY.drifting(7))]
    result = merged(frames, reference=3, sigma=6)
    assert result.hot_pixels == pytest.approx(np.count_nonzero(faults), rel=0.1)
    assert error(result, SKY.view()) < 1.1 * usual_error()
    kept = merged(frames, reference=3, sigma=6, keep_hot_pixels=True)
    assert share(kept, SKY.view(), faults) > 0.8


def test_a_cosmic_ray_in_the_reference_goes():
    frames = noisy(SKY.drifting(7))
    frames[3][60, 70] += 150
    assert abs(merged(frames, reference=3, sigma=6).pixels - SKY.view())[60, 70] < 15


@pytest.mark.parametrize("step", [0, 0.2 + 0.1j, 1.3 + 0.6j])
def test_stars_as_small_as_a_pixel_are_never_faults(step):
    sky = Sky.of(1, SIDE, width=0.55)
    result, truth = merged(noisy(sky.drifting(7, step), 2), reference=3, sigma=2), sky.view()
    assert not result.hot_pixels
    assert (result.pixels / truth)[truth > 70].min() > 0.7


@pytest.mark.parametrize(("degrees", "shift"), [(180, 3), (67, 10j), (0, 55 + 20j)])
def test_frames_that_are_turned_or_far_off_are_used(degrees, shift):
    views = [*SKY.drifting(7)[:4], *(SKY.view(shift + n, degrees) for n in range(3))]
    result = merged(noisy(views), reference=3, sigma=6)
    assert not result.left_out
    assert error(result, SKY.view(), np.s_[35:90, 35:65]) < 1.1 * usual_error()


def test_a_sky_turns_over_still_ground_and_both_stay_sharp():
    views = Sky.of(0, 160).over_ground(photograph("coffee")[200:250, 100:260, 1] / 2, 7)
    result = merged(noisy(views), reference=3, sigma=6)
    assert error(result, views[3], np.s_[5:100, 15:-15]) < 1.15 * 6 / np.sqrt(7)
    assert error(result, views[3], np.s_[115:]) < 1.15 * 6 / np.sqrt(7)


def test_the_plain_merge_keeps_flux_although_the_seeing_and_the_sky_change():
    widths = 1.1, 1.3, 1.2, 1.0, 1.35
    views = [
        20 * (1.2 / width) ** 2 * (SKY._replace(width=width).view(n * (2 + 1j)) - 40) + 300 + 40 * n
        for n, width in enumerate(widths, start=-2)
    ]
    result = qhcli.denoise_burst(noisy(views, 3), reference=2, strength=0)
    stars = (views[2] > 301) & np.pad(np.ones((SIDE - 16,) * 2, bool), 8)
    assert (result - 300)[stars].sum() == pytest.approx((views[2] - 300)[stars].sum(), rel=0.01)


@pytest.mark.parametrize("name", ["hat-p-32", "all-night"])
def test_real_skies_lose_no_frame(dataset, name):
    paths = sorted((dataset("sky") / name).glob("*.fits"))
    result = merged([qhcli.read(path).pixels for path in paths], sigma=4)
    assert not result.left_out and result.hot_pixels > 90


def test_hot_pixels_go_at_the_pole_too():
    faults = hot_pixels(SIDE)
    faults[63, 66] = 120
    frames = noisy([SKY.view(degrees=2.5 * n) for n in range(-3, 4)])
    result = merged([frame + faults for frame in frames], reference=3, sigma=6)
    assert abs(result.pixels[63, 66] - SKY.view()[63, 66]) < 20


@pytest.mark.parametrize("name", ["hat-p-32", "all-night"])
def test_real_hot_pixels_go_from_a_crowded_sky(dataset, name):
    pytest.importorskip("astropy")
    figures = skies.real(sorted(dataset(f"sky/{name}").glob("*.fits")))
    assert figures["`--burst`"][2] < 7
