"""The choice of frame, where the sharpest frame of each place is the wrong one."""

from dataclasses import replace
from itertools import product

import cv2
import numpy as np
import pytest

from qhcli import fuse
from qhcli.fusion.refined import trust
from qhcli.fusion.refined.labelling import _least_cut, labelling
from qhcli.metrics import psnr
from tests.fusion.stacks import SHAPE, blurred, fused, in_strips, moved, noisy, photograph

Y, X = np.indices(SHAPE)


def disc(row, column, radius):
    return np.clip(radius + 0.5 - np.hypot(Y - row, X - column), 0, 1)[..., None]


def texture(rng, level, contrast):
    return level + contrast * blurred(rng.normal(size=SHAPE), 0.7)[..., None] * 2.5


def error(picture, truth, where):
    return np.sqrt(np.mean(np.square(picture / 1.0 - truth)[where]))


@pytest.mark.parametrize("seed", range(5))
def test_the_cut_is_the_least_of_all(seed):
    rng = np.random.default_rng(seed)
    p, q = np.transpose(list(product(range(4), range(4, 8))))
    rise = rng.normal(size=8)
    ties = rng.random(16) / 2

    def energy(mask):
        return rise @ mask + ties @ (~mask[p] & mask[q])

    least = min(energy(np.array(mask)) for mask in product([False, True], repeat=8))
    assert energy(_least_cut(rise, p, q, ties)) == pytest.approx(least, abs=1e-6)


def test_a_seam_goes_where_the_frames_agree():
    costs = np.zeros((2, 3, 9))
    costs[1, :, 0] = costs[0, :, -1] = 9
    colours = np.zeros((2, 3, 9, 1))
    colours[1] = 1
    colours[1, :, 5:7] = 0
    assert labelling(costs, colours).tolist() == [[0] * 6 + [1] * 3] * 3


def test_a_thing_that_moved_shows_once(rng):
    grass = texture(rng, np.array([50, 110, 40]), 25)
    scenes = [grass + disc(80, x, 9) * ([240, 220, 30] - grass) for x in (60, 100, 140)]
    frames = [noisy(blurred(x, s), 1, rng) for x, s in zip(scenes, (0.1, 1.5, 3), strict=True)]
    assert np.abs(fuse(frames, align=False) - scenes[0].clip(0, 255)).max() < 30


def test_lights_that_are_never_sharp_come_from_one_frame(rng):
    frames = [blurred(60 + 4e4 / r**2 * disc(60, 100, r), 1) for r in (40, 30, 20)]
    frames = [noisy(frame, 0.5, rng) for frame in frames]
    assert np.mean(np.abs(fuse(frames, align=False) / 1.0 - frames[2]) > 3) < 0.001


def test_a_blurred_frame_that_is_lit_otherwise_leaves_no_stain(rng):
    frames = [noisy(x, 1, rng) for x in in_strips(photograph(), 4)]
    flash = blurred(photograph() * (0.6 + (abs(X - 120) < 25))[..., None], 3)
    clean, spoilt = (fuse(x, align=False) for x in (frames, [noisy(flash, 1, rng), *frames]))
    assert psnr(spoilt, photograph()) > psnr(clean, photograph()) - 0.5


@pytest.mark.parametrize("way", [1, -1])
def test_the_front_surface_wins_from_either_end_of_the_stack(rng, way):
    cover = disc(80, 104, 45)
    front = texture(rng, np.array([120, 115, 80]), 7)
    back = texture(rng, np.array([150, 80, 60]), 45)
    frames = []
    for sigma in np.linspace(0.1, 7, 7):
        veil = blurred(cover, sigma)[..., None]
        frame = blurred(cover * front, sigma) + (1 - veil) * blurred(back, 7.1 - sigma)
        frames.append(noisy(frame, 1, rng))
    result = fuse(frames[::way])
    assert error(result, front, cover[..., 0] == 1) < 2.55  # 40 dB
    assert error(result, frames[-1], disc(80, 104, 52)[..., 0] == 0) < 2


def test_a_clear_thing_comes_from_its_focus_where_it_has_least_contrast(rng):
    thickness = sum(blurred(disc(y, x, 14), 1.5) for y, x in product((40, 110), (50, 150)))
    truth = 180 - 12 * thickness
    frames = []
    for defocus in range(-5, 6):
        light = truth + 150 * defocus * cv2.Laplacian(thickness, -1)
        frames.append(noisy(blurred(light, 0.3 + 0.6 * abs(defocus)), 0.5, rng))
    assert np.abs(fuse(frames) - truth).max() < 5


def test_a_small_thing_survives_far_from_the_focus_of_its_ground(rng):
    ground = texture(rng, np.array([90, 90, 90]), 20)
    stem = (abs(X - 100) < 3)[..., None] * np.ones(3)
    near = blurred(ground, 12) * (1 - stem) + 220 * stem
    far = ground * (1 - blurred(stem, 12)) + 220 * blurred(stem, 12)
    assert fuse([near, far], align=False)[:, 98:103].mean() > 200


def test_one_bright_bead_does_not_hide_the_rest(rng):
    sharp = 100 + photograph()[..., 1] / 2
    bead = 6e4 * disc(20, 20, 10)[..., 0]
    plain, lit = (fuse(in_strips(x, 3), align=False) for x in (sharp, sharp + bead))
    far = np.s_[70:, 70:]
    assert error(lit, sharp, far) < error(plain, sharp, far) + 0.2


def test_a_soft_rim_has_no_seam_and_is_told_of(rng):
    sharp = texture(rng, np.array([128]), 30)[..., 0]
    frames = [moved(sharp, [[1, 0, -20], [0, 1, 0]]), blurred(sharp, 2)]
    result = fused(frames)
    assert result.rim == pytest.approx(20, abs=4)
    contrast = np.diff(result.pixels, axis=0).std(axis=0)
    assert np.diff(contrast).max() < 0.4 * np.ptp(contrast)
    assert not fused(frames, crop=True).rim


def test_a_hair_before_bold_texture_is_kept_as_well_as_with_every_frame_trusted(rng, monkeypatch):
    ground = 128 + 250 * blurred(rng.normal(size=(*SHAPE, 3)), 1.5)
    hair = (np.abs(X - 60 - Y / 2) < 0.7)[..., None] * np.ones(3)
    near = blurred(ground, 5) * (1 - hair) + 40 * hair
    far = ground * (1 - blurred(hair, 5)) + 40 * blurred(hair, 5)
    chosen = fuse([near, far], align=False)
    monkeypatch.setattr(trust, "REFINED", replace(trust.REFINED, noise_allowance=1e9))
    trusted = fuse([near, far], align=False)
    assert error(trusted, 40, hair > 0) < 0.6 * error(far, 40, hair > 0)
    assert error(chosen, 40, hair > 0) < 1.05 * error(trusted, 40, hair > 0)
