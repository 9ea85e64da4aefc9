import numpy as np
import pytest

from qhcli.denoising.noise.model import Noise
from qhcli.denoising.noise.reconciling import reconciled


@pytest.mark.parametrize(("detail", "trust"), [(1, 0), (0.1, 1), (10, 1)])
def test_cells_share_their_doubt_only_with_those_that_look_alike(detail, trust):
    image = np.full((256, 256, 1), 100.0)
    chance, amplitudes = np.ones((32, 32), np.float32), np.ones((32, 32, 1, 5), np.float32)
    chance[:20], amplitudes[:20] = 0.6, detail
    octaves = np.ones((32, 32, 5, 1), np.float32)
    noise = Noise(5, np.ones_like(chance), octaves, octaves[0, 0], chance)
    noise = reconciled(noise, amplitudes, image, span=10 * noise.sigma)
    np.testing.assert_allclose(noise.trust[26:], trust, atol=0.01)
