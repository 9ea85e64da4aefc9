import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qhcli.colour.development import developed
from qhcli.colour.encoding import Encoding, Sensor
from qhcli.colour.stabilising import root, stabilised, unstabilise

MATRIX = np.array([[1.8, -0.9, 0.1], [-0.2, 1.7, -0.5], [0, -0.5, 1.5]])


@given(st.integers(0, 100), st.floats(1, 3), st.floats(0.25, 4))
def test_nothing_is_lost_below_black_or_beyond_white(seed, red, exposure):
    sensor = Sensor(np.array([red, 1, 1.5]), MATRIX, exposure)
    pixels = np.random.default_rng(seed).uniform(-0.2, 1, (9, 7, 3)).astype("f4")
    unstabilise(values := stabilised(pixels, sensor), sensor)
    np.testing.assert_allclose(values, pixels, atol=1e-5)


def test_noise_about_black_keeps_its_mean(rng):
    noise = rng.normal(0, 0.1, 10_000)
    assert abs(root(np.r_[noise, -noise]).mean()) < 1e-9


def test_a_sigma_means_nearly_the_same_as_in_srgb_at_middle_grey():
    grey = np.array([[0.17, 0.19]], "f4")
    in_srgb = developed(grey, Sensor(np.ones(1), np.eye(1)))
    np.testing.assert_allclose(np.diff(root(grey)), np.diff(in_srgb), rtol=0.06)


def test_the_ceiling_is_that_of_the_bits_that_visible_pixels_fill():
    counts = np.array([[3000, 60000]], np.uint16)
    assert Encoding.of(counts).ceiling == 65535
    assert Encoding.of(counts, np.array([[True, False]])).ceiling == 4095
    assert (Encoding.of(counts / 1.0).white, Encoding.guessed(counts / 1.0).white) == (1, 65535)
