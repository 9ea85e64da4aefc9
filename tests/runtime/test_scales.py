import cv2
import numpy as np

from qhcli.runtime.scales import pull_towards


def test_pulling_in_bands_equals_pulling_at_once(rng):
    image, half = (rng.random(shape, np.float32) for shape in ((601, 31, 3), (300, 15, 3)))
    gap = half - image[:600, :30].reshape(300, 2, 15, 2, 3).mean(axis=(1, 3))
    gap = np.pad(cv2.GaussianBlur(gap, (0, 0), 0.7), ((0, 1), (0, 1), (0, 0)), "edge")
    doubled = cv2.resize(gap, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)[:601, :31]
    expected = image + doubled * [1, 0.5, 0]
    pull_towards(image, half, np.array([1, 0.5, 0]))
    np.testing.assert_allclose(image, expected, atol=1e-5)
