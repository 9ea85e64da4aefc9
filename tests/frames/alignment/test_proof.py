"""Corrections that the frames do not call for are not made."""

import cv2
import numpy as np
import pytest
import tifffile

from qhcli import fuse
from qhcli.frames.view import Placement
from qhcli.metrics import psnr
from tests.fusion.stacks import blurred, in_strips, moved, noisy, photograph, placements


def test_optical_sections_are_neither_moved_nor_brightened(rng):
    places = np.indices((20, 128, 128)).T
    light = np.full(places.shape[:3], 20.0)
    for y, x in np.ndindex(3, 3):
        centre = rng.normal([10, 24 + 40 * y, 24 + 40 * x], [1.5, 3, 3])
        light += 150 * np.exp(-(np.square((places - centre) / [4, 14, 14]).sum(axis=3) ** 2))
    frames = list(rng.poisson(light.T).astype(np.uint16))
    assert placements(frames) == dict.fromkeys(range(20), Placement())
    assert np.corrcoef(fuse(frames).ravel(), light.T.max(axis=0).ravel())[0, 1] > 0.95


def test_a_real_confocal_stack_looks_like_its_projection(dataset):
    planes = tifffile.imread(dataset("volumes/nuclei.tif"))
    assert np.corrcoef(fuse(planes).ravel(), planes.max(axis=0).ravel())[0, 1] > 0.975


def test_slow_breathing_is_proved_under_noise(rng):
    sharp = photograph(shape=(256, 256))
    zooms = 1 + np.arange(-10, 10) / 800
    frames = [
        noisy(moved(frame, cv2.getRotationMatrix2D((128, 128), 0, zoom)), 4, rng)
        for frame, zoom in zip(in_strips(sharp, 20, sigma=2), zooms, strict=True)
    ]
    assert abs(placements(frames)[0].motion.factor) == pytest.approx(zooms[0], abs=0.003)


@pytest.mark.parametrize("noise", [0, 2])
def test_blank_frames_do_not_outvote_the_others(rng, noise):
    frames = in_strips(photograph(), 3)
    blanks = [noisy(np.full(frames[0].shape, 3 * noise), noise, rng) for _ in range(4)]
    with pytest.warns(UserWarning, match="could not be aligned"):
        assert psnr(fuse([*frames, *blanks]), photograph()) > 35


def test_a_blank_frame_never_wins_without_alignment():
    sharp = blurred(photograph(), 0.5)
    sharp[:60] = 150
    frames = in_strips(sharp, 4)
    frames.insert(2, np.zeros_like(sharp))
    assert psnr(fuse(frames, align=False), sharp) > 35
