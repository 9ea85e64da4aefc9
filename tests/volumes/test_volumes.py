"""Denoising across planes: what it gains, what it keeps, and what it leaves apart."""

import tracemalloc
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, gaussian_filter1d

import qhcli
from qhcli.api.hyperstacks import joined, layout_of, positions_in, split
from qhcli.colour.frame import Frame
from qhcli.denoising.options import DenoiseOptions
from qhcli.volumes.noise import VolumeNoise
from qhcli.volumes.slabs import in_slabs
from tests.denoising.pictures import as_file, noisy, photograph, psnr


@cache
def cells(planes=12, side=64):
    """Blobs that change slowly with depth, on 20 to 200."""
    field = gaussian_filter(np.random.default_rng(0).normal(size=(planes, side, side)), (3, 2, 2))
    return 20 + 180 / (1 + np.exp(2 - 3 * field / field.std()))


def each_alone(planes, *arguments):
    return np.array([qhcli.denoise(plane, *arguments) for plane in planes])


@given(st.integers(1, 30), st.integers(1, 12))
def test_slabs_that_change_nothing_give_the_planes_back_and_are_each_made_once(count, depth):
    made = []
    plane = in_slabs(lambda indices: made.append(indices) or np.array(indices, float), count, depth)
    np.testing.assert_allclose([plane(index) for index in range(count)], range(count), atol=1e-9)
    assert len(made) == len(set(made))


@pytest.mark.parametrize("kind", ["white", "photons"])
def test_a_volume_gains_two_decibels_over_its_planes(rng, kind):
    image, sigma = (
        (noisy(cells(), 30), 30) if kind == "white" else (rng.poisson(cells() / 10) * 10.0, None)
    )
    result = qhcli.denoise(image, sigma, axes="ZYX")
    assert psnr(result, cells()) > psnr(each_alone(image, sigma), cells()) + 2
    errors = (result - cells()).std(axis=(1, 2))
    assert np.abs(np.diff(np.log(errors))).max() < 0.25


def test_planes_that_have_nothing_in_common_come_to_no_harm():
    clean = np.array(
        [photograph("camera")[y : y + 96, x : x + 96] for y in (90, 200, 330) for x in (150, 260)]
    )
    image = noisy(clean, 20)
    assert (
        psnr(qhcli.denoise(image, 20, axes="ZYX"), clean)
        > psnr(each_alone(image, 20), clean) - 0.05
    )


@pytest.mark.parametrize("width", [1.5, 4])
def test_an_evident_event_stays_whole_and_in_its_own_frame(width):
    event = np.exp(-(np.hypot(*np.indices((64, 64)) - 30) ** 2) / (2 * width**2))
    event *= 12 * 20 / np.linalg.norm(event)
    image = noisy(cells()[[5] * 10], 20)
    flashed = image + (np.arange(10) == 4)[:, None, None] * event
    usual, result = (qhcli.denoise(x, 20, axes="TYX", neighbours=2) for x in (image, flashed))
    shares = np.tensordot(result - usual, event) / np.vdot(event, event)
    assert shares[4] > 0.9 and np.abs(np.delete(shares, 4)).max() < 0.2


def test_noise_is_measured_between_planes_whatever_their_texture(rng):
    grain = cv2.GaussianBlur(rng.normal(100, 60, (96, 96)), (0, 0), 0.6)
    noise = VolumeNoise.of([Frame(x) for x in noisy(np.array([grain] * 8), 5)], DenoiseOptions())
    assert noise.typical.sigma == pytest.approx(5, 0.1)
    assert np.ptp(noise.depth_spectrum) == 0


def test_noise_that_planes_share_is_allowed_for(rng):
    noise = gaussian_filter1d(rng.normal(size=(16, 64, 64)), 0.7, axis=0)
    image = cells(16) + 15 * noise / noise.std()
    found = VolumeNoise.of([Frame(x) for x in image], DenoiseOptions())
    assert found.typical.sigma == pytest.approx(15, 0.2)
    assert psnr(qhcli.denoise(image, axes="ZYX"), cells(16)) > psnr(each_alone(image), cells(16))


@pytest.mark.parametrize("step", [0, 3])
def test_a_series_gains_whether_or_not_the_camera_moves(step):
    clean = np.array([photograph("camera")[100 + step * t :, 200:][:96, :96] for t in range(6)])
    image = noisy(clean, 25)
    result = qhcli.denoise(image, 25, axes="TYX", neighbours=2)
    assert psnr(result, clean) > psnr(each_alone(image, 25), clean) + 1.5


def test_the_brightest_part_of_a_float_frame_is_no_blown_highlight():
    gains = np.array([0.5, 1, 0.7])[:, None, None]
    frames = noisy(gains * cells(12, 96)[[3, 5, 7]], 2)
    merged = qhcli.denoise_burst(frames, reference=1, strength=0)
    assert merged.max() < frames[1].max() + 10


def test_channels_and_times_never_mix_in_any_order_of_axes():
    volume = noisy(cells(4, 32), 20)
    stack = np.stack([volume, 5 * volume[::-1]])
    expected = np.array([qhcli.denoise(each, axes="ZYX") for each in stack])
    result = qhcli.denoise(stack.transpose(2, 1, 3, 0), axes="YZXC")
    np.testing.assert_array_equal(result.transpose(3, 1, 0, 2), expected)
    np.testing.assert_array_equal(
        qhcli.denoise(stack, 20, axes="TZYX")[0], qhcli.denoise(volume, 20, axes="ZYX")
    )


@pytest.mark.parametrize(
    "options", [{"axes": "TYX"}, {"axes": "IYX"}, {"axes": "ZYX", "neighbours": 0}], ids=str
)
def test_planes_stay_apart_unless_they_are_depths_or_are_asked_for(options):
    image = noisy(cells(3, 32), 20)
    np.testing.assert_array_equal(qhcli.denoise(image, 20, **options), each_alone(image, 20))


def test_colour_strength_region_and_nan_work_in_a_volume():
    clean = np.stack([cells(6), cells(6)[:, ::-1], 220 - cells(6)], axis=3)
    image = noisy(clean, 20)
    image[2, :9, :9] = np.nan
    whole = qhcli.denoise(image, 20, axes="ZYXS")
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(image))
    assert psnr(whole[3:], clean[3:]) > psnr(each_alone(image[3:], 20), clean[3:]) + 1
    part = qhcli.denoise(image, 20, axes="ZYXS", region=(20, 10, 30, 25))
    np.testing.assert_allclose(part, whole[:, 10:35, 20:50], atol=0.01)
    change = qhcli.denoise(image, 20, axes="ZYXS", strength=0, colour_strength=1) - image
    assert np.nanmax(np.abs(change.mean(axis=3))) < 0.01 < 10 < np.nanstd(change)
    np.testing.assert_array_equal(qhcli.denoise(image, 20, axes="ZYXS", strength=0), image)


@given(st.integers(1, 5), st.integers(1, 30), st.integers(1, 30), st.sampled_from([None, 10]))
def test_any_volume_comes_back_alike_and_near(planes, height, width, sigma):
    image = as_file(noisy(np.full((planes, height, width), 120), 10))
    result = qhcli.denoise(image, sigma, axes="ZYX", method="fast")
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert np.mean((result - 120.0) ** 2) <= np.mean((image - 120.0) ** 2) + 1


@given(st.permutations("TZCYX"), st.lists(st.integers(2, 3), min_size=5, max_size=5))
def test_splitting_and_joining_are_inverses(letters, shape):
    stack = qhcli.Picture(np.arange(np.prod(shape)).reshape(shape), axes="".join(letters))
    layout, planes = split(stack)
    assert list(layout_of(positions_in(layout)).items()) == list(layout.items())
    np.testing.assert_array_equal(joined(planes, layout, stack.axes).pixels, stack.pixels)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"axes": "YX"}, "axes"),
        ({"axes": "ZZX"}, "axes"),
        ({"axes": "zyx"}, "axes"),
        ({"axes": "YXS"}, "shape"),
        ({"axes": "ZYX", "neighbours": -1}, "neighbours"),
        ({"axes": "CYX", "neighbours": 1}, "no times"),
        ({"axes": "ZYX", "sigma": np.ones((8, 8))}, "one number"),
        ({"neighbours": 2}, "axes"),
    ],
)
def test_bad_arguments_name_their_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        qhcli.denoise(np.zeros((8, 8, 8)), **options)


def save_cells(name, planes=5):
    stack = np.uint16(noisy(np.stack([cells(planes, 40), 9 * cells(planes, 40)], axis=1) + 200, 20))
    tifffile.imwrite(name, stack, metadata={"axes": "ZCYX", "PhysicalSizeZ": 0.3})
    return stack


def test_the_command_and_a_whole_picture_agree_and_keep_the_calibration(qhosvd):
    stack = save_cells("a.ome.tif")
    done = qhosvd("denoise a.ome.tif -o b.ome.tif --report a.html")
    assert [x.split(": ")[-2] for x in done.err.splitlines() if "sigma" in x] == [
        "channel 1",
        "channel 2",
    ]
    assert "From the side" in Path("a.html").read_text(encoding="utf-8")
    picture = qhcli.read("a.ome.tif")
    assert picture.axes == "ZCYX"
    qhcli.write(qhcli.denoise(picture), "c.ome.tif")
    for name in "b.ome.tif", "c.ome.tif":
        with tifffile.TiffFile(name) as file:
            assert file.series[0].axes == "ZCYX" and 'PhysicalSizeZ="0.3"' in file.ome_metadata
            np.testing.assert_array_equal(file.asarray(), qhcli.denoise(stack, axes="ZCYX"))
    with pytest.raises(ValueError, match="whole stack"):
        qhcli.inpaint(picture)


def test_a_stack_whose_axes_have_changed_loses_its_calibration_by_name(qhosvd):
    stack = save_cells("a.ome.tif")
    picture = qhcli.read("a.ome.tif")
    with pytest.warns(UserWarning, match="axes have changed"):
        qhcli.write(qhcli.Picture(stack[::2], None, picture.metadata, axes="ZCYX"), "b.tif")
    np.testing.assert_array_equal(qhcli.read("b.tif").pixels, stack[::2])


def test_memory_does_not_grow_with_the_number_of_planes(qhosvd):
    peaks = []
    for planes in 4, 24, 64:
        tifffile.imwrite("a.tif", as_file(noisy(cells(planes), 20)), metadata={"axes": "ZYX"})
        tracemalloc.start()
        qhosvd("denoise a.tif -o b.tif --sigma 20 --method fast --classical --threads 1")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 40 * 64 * 64 * 4


def test_a_scene_that_drifts_slowly_is_aligned():
    clean = np.array([np.roll(photograph(), n // 2, 1)[40:168, 150:278] for n in range(7)])
    image = noisy(clean, 25)
    together = psnr(qhcli.denoise(image, axes="TYXS", neighbours=2), clean)
    assert together - psnr(each_alone(image, None), clean) > 2.5
