import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qhcli import fuse
from qhcli.colour.frame import Frame
from qhcli.frames.motion import Motion
from qhcli.frames.view import Placement
from qhcli.fusion.pipeline import AlignmentError
from qhcli.metrics import psnr
from qhcli.runtime.pixels import to_dtype
from tests.fusion import stacks
from tests.fusion.stacks import (
    blurred,
    corner_error,
    in_strips,
    moved,
    noisy,
    photograph,
    placements,
    scene,
    specimen,
)


def untouched(count):
    return dict.fromkeys(range(count), Placement())


@pytest.mark.parametrize(("seed", "count"), [(1, 3), (2, 5), (5, 12)])
def test_shake_and_breathing_are_found_despite_flicker(seed, count):
    stack = scene(seed, count, drift=True, flicker=True)
    found = placements(stack.frames)
    assert max(corner_error(found[i], stack.motions[i]) for i in range(count)) < 0.3
    assert psnr(fuse(stack.frames)[8:-8, 8:-8], stack.truth[8:-8, 8:-8]) > 28


@pytest.mark.parametrize(
    ("degrees", "zoom", "shift", "sigma"),
    [(0, 1, 0.5, 2), (0, 1, 30, 2), (9, 1, 0, 2), (0, 1.1, 3, 2), (1, 1.02, 3, 7)],
)
def test_small_and_large_motions_are_found(degrees, zoom, shift, sigma):
    first, second = in_strips(photograph("chelsea", (256, 256)), sigma=sigma)
    matrix = cv2.getRotationMatrix2D((128, 128), degrees, zoom)
    matrix[0, 2] += shift
    found = placements([moved(first, matrix), second])
    assert corner_error(found[0], matrix, first.shape) < 0.3


def test_breathing_too_slow_to_see_between_neighbours_is_undone():
    matrices = [cv2.getRotationMatrix2D((104, 80), 0, 1 + step / 1200) for step in range(-10, 10)]
    frames = map(moved, in_strips(photograph(), 20, sigma=1.5), matrices)
    found = placements(list(frames))
    assert max(corner_error(found[i], matrix) for i, matrix in enumerate(matrices)) < 0.3


def test_frames_that_are_halved_for_matching_are_found_as_well():
    sharp = cv2.resize(photograph("coffee", (300, 400)), (1500, 1100))[..., 1]
    first, second = in_strips(sharp)
    matrix = cv2.getRotationMatrix2D((700, 500), 0.5, 1.01)
    assert corner_error(placements([moved(first, matrix), second])[0], matrix, sharp.shape) < 0.3


@pytest.mark.parametrize(("seed", "count"), [(0, 2), (1, 3), (2, 5)])
def test_registered_frames_are_neither_resampled_nor_rescaled(seed, count):
    frames = scene(seed, count).frames
    assert placements(frames) == untouched(count)
    np.testing.assert_array_equal(fuse(frames), fuse(frames, align=False))


@pytest.mark.parametrize("side", [40, 64, 100])
@pytest.mark.parametrize("sigma", [2, 8])
@pytest.mark.parametrize("is_noise", [False, True])
def test_small_pairs_with_strong_blur_are_taken_as_they_are(rng, side, sigma, is_noise):
    noise = rng.integers(256, size=(side, side, 3), dtype=np.uint8)
    sharp = noise if is_noise else photograph("chelsea", (side, side))
    assert placements(in_strips(sharp, sigma=sigma)) == untouched(2)


def test_a_repeating_pattern_is_not_shifted_by_its_period():
    board = ((np.indices((100, 100)) // 8).sum(0) % 2 * 200 + 20).astype(np.uint8)
    assert placements(in_strips(board, sigma=4)) == untouched(2)


@pytest.mark.parametrize("background", [3, 80, 245])
def test_spreading_blur_on_a_plain_background_is_neither_zoom_nor_exposure(rng, background):
    assert placements(specimen(21, background, 2, rng)) == untouched(21)


@pytest.mark.parametrize("first", [0, 12])
@pytest.mark.parametrize("background", [5, 250])
def test_a_deep_stack_of_a_disc_through_a_round_aperture_is_still(rng, background, first):
    is_inside = np.hypot(*(np.indices((160, 200)) - [[[80]], [[100]]])) < 30
    light = (
        np.where(is_inside, photograph("immunohistochemistry")[:, :200, 1], background) / 255
    ) ** 2.2
    frames = []
    for radius in 0.5 + 1.5 * np.abs(np.arange(first, 25) - 12):
        spot = np.clip(radius + 0.5 - np.hypot(*(np.indices((41, 41)) - 20)), 0, 1)
        frames.append(noisy(255 * cv2.filter2D(light, -1, spot / spot.sum()) ** (1 / 2.2), 1, rng))
    assert not any(each.motion for each in placements(frames).values())


def test_noise_on_a_plain_background_does_not_make_outliers(rng):
    assert len(placements(specimen(9, 150, 20, rng))) == 9


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize("kind", ["other", "black", "noise"])
def test_a_outlier_is_left_out_even_from_the_middle(rng, place, kind):
    frames = in_strips(photograph(), 4)
    outlier = {
        "other": photograph("coffee"),
        "black": np.zeros_like(frames[0]),
        "noise": rng.integers(256, size=frames[0].shape, dtype=np.uint8),
    }[kind]
    with pytest.warns(UserWarning, match=f"image {place} could not be aligned"):
        fused = fuse([*frames[:place], outlier, *frames[place:]])
    assert psnr(fused, fuse(frames)) > 50


def test_a_black_frame_is_not_taken_for_a_blurred_texture(rng):
    frames = in_strips(noisy(128 + 150 * blurred(rng.normal(size=(128, 128)), 1.2), 1, rng))
    assert list(placements([*frames, np.zeros_like(frames[0])])) == [0, 1]


def test_fewer_than_two_frames_left_is_an_error():
    with pytest.raises(AlignmentError) as caught:
        fuse([photograph("coffee"), photograph()])
    assert caught.value.left_out == [0]
    frames = [Frame(x) for x in (photograph("coffee"), *in_strips(photograph()))]
    with pytest.raises(AlignmentError):
        stacks.fused(frames, reference=0)


@pytest.mark.parametrize("reference", [0, 1, -1])
def test_the_reference_sets_the_framing_and_the_colour(reference):
    def shot(picture, index):
        gain = [(0.8, 0.85, 0.7), (1, 1, 1), (0.9, 0.8, 0.95)][index]
        return to_dtype(moved(picture, [[1, 0, 3 * index], [0, 1, 0]]) * gain, np.uint8)

    frames = [shot(frame, i) for i, frame in enumerate(in_strips(photograph(), 3, sigma=2))]
    fused, expected = fuse(frames, reference=reference), shot(photograph(), reference % 3)
    assert psnr(fused[:, 8:-8], expected[:, 8:-8]) > 38


motions = st.builds(
    Motion,
    st.complex_numbers(min_magnitude=0.5, max_magnitude=2),
    st.complex_numbers(max_magnitude=100),
)


@given(motions, motions)
def test_motions_chain_as_their_matrices_do(first, second):
    expected = second.matrix() @ np.vstack([first.matrix(), [0, 0, 1]])
    np.testing.assert_allclose(first.then(second).matrix(), expected, atol=1e-9)
