import cv2
import numpy as np
import pytest

import qhcli

Y, X = np.indices((120, 160))
DISCS = np.hypot(Y % 40 - 20, X % 40 - 20) < 8


def grain(rng, coarseness, channels=1):
    noise = rng.normal(size=(*Y.shape, channels))
    noise = np.atleast_3d(cv2.GaussianBlur(noise, (0, 0), coarseness)) if coarseness else noise
    return noise / noise.std()


def roughness(image, where, step):
    return np.std((image - np.roll(image, step, axis=1))[where & np.roll(where, step, axis=1)])


@pytest.mark.parametrize("coarseness", [0, 0.7, 1.3])
@pytest.mark.parametrize("mask", [DISCS, Y % 30 < 2], ids=["discs", "lines"])
def test_a_fill_has_the_strength_and_coarseness_of_the_grain_around_it(rng, coarseness, mask):
    image = 60 + X / 2 + 8 * grain(rng, coarseness)[..., 0]
    filled = qhcli.inpaint(image, mask)
    for step in 1, 4:
        assert roughness(filled, mask, step) == pytest.approx(roughness(image, mask, step), rel=0.2)


def test_grain_follows_the_light_and_keeps_its_colour(rng):
    is_bright = X >= 80
    image = np.where(is_bright[..., None], 180 + [0, 0, 12] * grain(rng, 0), 40 + grain(rng, 0, 3))
    filled = qhcli.inpaint(image, DISCS)
    red, _, blue = filled[DISCS & is_bright].std(axis=0)
    assert blue == pytest.approx(12, rel=0.2) and red < 1
    assert filled[DISCS & ~is_bright].std() == pytest.approx(1, rel=0.3)


def test_grain_is_the_same_on_every_run_and_can_be_left_out(rng):
    image = 100 + 8 * grain(rng, 0)[..., 0]
    assert np.array_equal(qhcli.inpaint(image, DISCS), qhcli.inpaint(image, DISCS))
    assert roughness(qhcli.inpaint(image, DISCS, grain=False), DISCS, 1) < 3


def test_a_picture_without_grain_gets_none():
    image = np.where(X + Y > 150, 200.0, 30.0)
    assert (
        np.abs(qhcli.inpaint(image, DISCS) - qhcli.inpaint(image, DISCS, grain=False)).max() < 0.1
    )
