import cv2
import numpy as np
import pytest
from skimage import data

from qhcli.colour.frame import Frame
from qhcli.frames.cleaning import Dust
from qhcli.frames.dust.specks import _rounded
from qhcli.frames.motion import Motion
from qhcli.frames.view import Placement, View
from qhcli.metrics import psnr
from qhcli.runtime.pixels import to_dtype
from tests.fusion.stacks import SHAPE, blurred, fused, moved, noisy, photograph, shoot


def spot(row, column, sigma, shape=SHAPE):
    y, x = np.indices(shape)
    return np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * sigma**2))[..., None]


def backdrop():
    """Plain above, and with something to align by below."""
    picture = photograph() / 1.0
    picture[:80] = 150
    return picture


def drifting(picture, step, count=7):
    return [moved(picture, [[1, 0, step * (i - count // 2)], [0, 1, 0]]) for i in range(count)]


def dirty(frames, rng):
    frames = [noisy(frame * (1 - 0.3 * spot(40, 60, 3)), 1, rng) for frame in frames]
    for frame in frames:
        frame[30, 150, 0] = frame[42, 62, 1] = 255
    return frames


@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
def test_a_speck_and_hot_pixels_are_found_and_leave_no_trail(rng, dtype):
    frames = [frame.astype(dtype) for frame in dirty(drifting(backdrop(), 3), rng)]
    result = fused(frames)
    np.testing.assert_allclose(result.dust.specks[:, :2], [[40, 60]], atol=2)
    assert result.dust.hot_pixels.tolist() == [[30, 150], [42, 62]]
    assert str(result.dust) == "1 dust spot and 2 hot pixels"
    assert np.abs(result.pixels[:70] - 150).max() < 7
    assert all(frame[30, 150, 0] == 255 for frame in frames)


def test_a_speck_is_found_in_frames_that_are_halved_for_matching(rng):
    shape = 1101, 1501
    picture = cv2.resize(backdrop()[..., 1], shape[::-1])
    shadow = 1 - 0.3 * spot(200, 1495, 7, shape)[..., 0]
    result = fused([to_dtype(x * shadow, np.uint8) for x in drifting(picture, 16, 5)])
    assert np.abs(result.pixels[:400] - 150).max() < 6


@pytest.mark.parametrize("way", [{"dust": False}, {"blend": "none"}, {"method": "paper"}], ids=str)
def test_some_ways_leave_dust_alone(rng, way):
    result = fused(dirty(drifting(backdrop(), 3), rng), align=True, **way)
    assert not result.dust
    assert result.pixels[:70].min() < 130


@pytest.mark.parametrize("step", [0, 0.3, 1, 3])
@pytest.mark.parametrize("count", [3, 7])
def test_spots_of_the_scene_are_not_dust_even_if_they_never_blur(rng, step, count):
    picture = backdrop()
    for column, sigma in (30, 1), (70, 2), (110, 4), (160, 8):
        picture += 60 * (spot(15, column, sigma / 2) - spot(50, column, sigma))
    picture[:80, 195] = 40  # a line, and one along the motion
    picture[72] = 40
    assert not fused([noisy(x, 1, rng) for x in drifting(picture, step, count)]).dust


@pytest.mark.parametrize("step", [1.5, 3])
def test_the_bright_points_of_a_sharp_texture_are_not_hot_pixels(rng, step):
    texture = 128 + 150 * blurred(rng.normal(size=(*SHAPE, 3)), 0.8)
    assert not fused([noisy(x, 1, rng) for x in drifting(texture, step, 5)]).dust


@pytest.mark.parametrize("steepness", [0.5, 0.7])
def test_an_edge_that_blurs_as_the_lens_breathes_is_not_dust(rng, steepness):
    sharp = cv2.resize(data.astronaut()[112:400, 112:400], (224, 224), interpolation=cv2.INTER_AREA)
    frames = []
    for index in range(15):
        sigmas = 0.3 + steepness * np.abs(np.arange(15) - index)
        strips = np.array_split(np.arange(224), 15)
        frame = np.vstack([blurred(sharp, x)[rows] for x, rows in zip(sigmas, strips, strict=True)])
        zoom = cv2.getRotationMatrix2D((112, 112), 0, 1.5 ** ((index - 7) / 14))
        frames.append(noisy(moved(frame, zoom), 1, rng))
    assert not fused(frames).dust


def test_the_glints_of_a_dark_frame_are_not_hot_pixels(rng):
    picture = backdrop()
    picture[20:70:10, 20:200:10] = 600
    frames = drifting(blurred(picture, 3), 3)
    frames[0] = 0.45 * drifting(picture, 3)[0]
    assert not fused([noisy(frame, 1, rng) for frame in frames]).dust


def test_most_of_a_dirty_sensors_harm_is_undone():
    stack = shoot("dust", drift=True)
    cleaned, left = (fused(stack.frames, dust=dust).pixels[16:50, 16:-16] for dust in (True, False))
    truth = stack.truth[16:50, 16:-16]
    assert psnr(cleaned / 255, truth) > psnr(left / 255, truth) + 10


def test_a_speck_on_a_bold_edge_is_found(rng):
    picture = backdrop()
    picture[40:80] = 70
    shifts = rng.uniform(-8, 8, (15, 2)) * (np.arange(15) != 7)[:, None]
    frames = [moved(picture, np.c_[np.eye(2), each]) for each in shifts]
    result = fused([noisy(frame * (1 - 0.3 * spot(40, 100, 3)), 1, rng) for frame in frames])
    np.testing.assert_allclose(result.dust.specks[:, :2], [[40, 100]], atol=2)


@pytest.mark.parametrize("motion", [None, Motion(1.01, 0.3 - 0.4j)])
def test_dust_is_removed_without_rounding(rng, motion):
    pixels, area = rng.integers(50, 150, (40, 50, 3), np.uint8), np.s_[8:30, 5:40]
    pixels[0, 0], pixels[0, 1] = 0, 255  # so that no ringing is cut off
    dust = Dust(
        hot_pixels=np.array([[9, 7], [12, 22]]),
        gains=[(np.s_[10:16, 20:28], rng.uniform(1, 1.4, (6, 8, 1)))],
    )
    whole = View(Frame(pixels), Placement(motion), dust=dust)[area]
    cleaned = dust.removed(Frame(pixels))
    assert cleaned.pixels.dtype == np.float32 and cleaned.encoding.dtype == np.uint8
    np.testing.assert_allclose(cleaned.pixels[15, 27], pixels[15, 27] * dust.gains[0][1][5, 7])
    exact = View(dust.removed(Frame(pixels / 1.0)), Placement(motion))[area]
    np.testing.assert_allclose(whole, exact, atol=1e-3)


def test_a_shadow_is_rounded_only_where_the_scene_could_have_misshaped_it():
    y, x = np.indices((31, 31), np.float32) - 15
    shadow, speck = -0.4 * np.exp(-(y * y + x * x) / 18), np.array([15, 16, 12])
    striped = shadow - 0.1 * (abs(y - 6) < 2)
    assert np.abs(_rounded(striped, speck, 0.01) - shadow).max() < 0.04
    np.testing.assert_allclose(_rounded(striped, speck, 0), striped, atol=1e-6)


def test_a_dark_speck_takes_the_colour_of_its_surroundings():
    red = np.full((*SHAPE, 3), [200.0, 30, 30])
    frame = red + 0.9 * spot(40, 60, 3) * ([40, 35, 20] - red)
    area = np.s_[25:55, 45:75]
    dust = Dust(
        np.array([[40, 60, 12]]), gains=[(area, (red.mean(2) / frame.mean(2))[area][..., None])]
    )
    assert np.abs(dust.removed(Frame(frame)).pixels - red).max() < 15
