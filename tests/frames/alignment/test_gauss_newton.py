import numpy as np
import pytest

from qhcli.frames.alignment.gauss_newton import block_moments


@pytest.mark.parametrize(("side", "step"), [(8, 1), (16, 2)])
def test_block_moments_are_those_of_a_least_squares_fit(rng, side, step):
    fixed, moved = rng.random((2, 2 * side + 2, 3 * side + 2), np.float32)
    moved[5, 5] = np.nan
    m = (fixed + moved).astype(float) / 2
    mean, left, right, above, below = (
        m[1 + y : 2 * side + 1 + y, 1 + x : 3 * side + 1 + x]
        for y, x in [(0, 0), (0, -1), (0, 1), (-1, 0), (1, 0)]
    )
    across, down = (right - left) / 2, (below - above) / 2
    glow = (across**2 + down**2) / (mean + 0.1)
    curvature, difference = left + right + above + below - 4 * mean, (fixed - moved)[1:-1, 1:-1]
    terms = np.dstack([np.ones_like(mean), mean, curvature, glow, across, down, difference])
    moments = block_moments(fixed, moved, side)
    assert moments.shape[:2] == (2, 3)
    for row, column in np.ndindex(2, 3):
        block = terms[side * row :, side * column :][:side:step, :side].reshape(-1, 7)
        nuisances, rest = np.hsplit(block[np.isfinite(block).all(1)], [4])
        rest = rest - nuisances @ np.linalg.lstsq(nuisances, rest)[0]
        assert moments[row, column, 0, 0] == step * len(rest)
        np.testing.assert_allclose(
            moments[row, column, 4:, 4:], step * rest.T @ rest, atol=2e-3 * step**2
        )
