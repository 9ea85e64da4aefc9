import numpy as np

from qhcli.frames.alignment.gauss_newton import block_moments


def test_block_moments_are_those_of_a_least_squares_fit(rng):
    fixed, moved = rng.random((2, 18, 26), np.float32)
    moved[4, 5] = np.nan
    m = (fixed + moved).astype(float) / 2
    mean, left, right, above, below = (
        m[1 + y : 17 + y, 1 + x : 25 + x] for y, x in [(0, 0), (0, -1), (0, 1), (-1, 0), (1, 0)]
    )
    across, down = (right - left) / 2, (below - above) / 2
    glow = (across**2 + down**2) / (mean + 0.1)
    curvature, difference = left + right + above + below - 4 * mean, (fixed - moved)[1:-1, 1:-1]
    terms = np.dstack([np.ones_like(mean), mean, curvature, glow, across, down, difference])
    moments = block_moments(fixed, moved, 8)
    assert moments.shape[:2] == (2, 3)
    for row, column in np.ndindex(2, 3):
        block = terms[8 * row : 8 * row + 8, 8 * column : 8 * column + 8].reshape(-1, 7)
        nuisances, rest = np.hsplit(block[np.isfinite(block).all(1)], [4])
        rest = rest - nuisances @ np.linalg.lstsq(nuisances, rest)[0]
        assert moments[row, column, 0, 0] == len(rest)
        np.testing.assert_allclose(moments[row, column, 4:, 4:], rest.T @ rest, atol=2e-3)
