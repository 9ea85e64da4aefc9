import numpy as np
from scipy.ndimage import map_coordinates

from qhcli.frames.spline import Spline

Y, X = np.arange(0, 60, 3.0), np.arange(0, 100, 3.0)


def test_it_is_a_cubic_b_spline(rng):
    spline = Spline(rng.normal(size=Spline.flat(1, (60, 100), 5).coefficients.shape), 20)
    places = np.meshgrid(Y / 20 + 1, X / 20 + 1, indexing="ij")
    expected = map_coordinates(spline.coefficients[0], places, order=3, prefilter=False)
    np.testing.assert_allclose(spline.at(Y, X)[0], expected, atol=1e-5)


def test_a_fit_joins_what_each_place_tells_along_one_direction_and_bridges_a_gap(rng):
    truth = np.dstack([X / 50 + 0 * Y[:, None], np.sin(Y / 30)[:, None] + 0 * X])
    direction = rng.normal(size=(len(Y), len(X), 2, 1))
    weights = direction @ direction.mT
    weights[8:12, 10:20] = 0
    pull = (weights @ truth[..., None])[..., 0]
    spline = Spline.flat(2, (60, 100), 5).fitted(Y, X, weights, pull, 1e-3)
    np.testing.assert_allclose(np.dstack(spline.at(Y, X)), truth, atol=0.03)
