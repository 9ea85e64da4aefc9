import cv2
import numpy as np
import pytest

from tests.cli.scenes import listing, load, save


@pytest.fixture
def texture(qhosvd, rng):
    """Two frames that are 32,767 pixels long, a pixel apart, and each sharp in one half."""
    sharp = cv2.GaussianBlur(rng.uniform(0, 255, (64, 32_768)), (0, 0), 1).astype(np.uint8)
    blurred, is_left = cv2.GaussianBlur(sharp, (0, 0), 1.5), np.arange(32_768) < 16_000
    save("a.bmp", np.where(is_left, sharp, blurred)[:, 1:])
    save("b.bmp", np.where(is_left, blurred, sharp)[:, :-1])
    return sharp[:, :-1]


@pytest.mark.skipif(cv2.__version__.startswith("4."), reason="needs OpenCV 5")
def test_a_side_of_32767_pixels_is_fused(qhosvd, texture):
    qhosvd("fuse a.bmp b.bmp -o out.bmp")
    assert np.abs(load("out.bmp") - texture.astype(float)).mean() < 3


def test_with_opencv_4_the_limit_is_stated(qhosvd, texture, monkeypatch):
    monkeypatch.setattr(cv2, "__version__", "4.10.0")
    (error,) = qhosvd("fuse a.bmp b.bmp -o out.bmp", code=1).complaints
    assert "a.bmp: a side of 32767 pixels is over the 32766" in error
    assert "out.bmp" not in listing()
