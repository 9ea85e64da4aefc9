from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qhcli.colour import opponent
from qhcli.colour.units import Units
from qhcli.denoising.noisy import Noisy
from qhcli.noise.model import Noise
from qhcli.noise.stuck.faults import Faults

spans = st.tuples(st.integers(0, 19), st.integers(1, 20)).map(lambda x: slice(x[0], x[0] + x[1]))


@given(spans, spans, st.sampled_from([1, 3]))
def test_any_area_is_a_cut_of_the_whole(rows, columns, channels):
    rng = np.random.default_rng(0)
    image = rng.integers(256, size=(40, 40, channels), dtype=np.uint8)
    ys, xs = np.divmod(rng.choice(1600, 200, replace=False), 40)
    faults = Faults(ys, xs, rng.normal(0, 30, (200, channels)), np.ones(200, bool))
    down, across = rng.normal(0, 3, (2, 40, channels))
    noise = replace(Noise.white(4, image.shape), banding=(down, across))
    mended = image.astype(float)
    mended[ys, xs] -= faults.excess
    parts = ((mended - 7) @ opponent.axes(channels).T - down[:, None] - across) / 4

    noisy, area = Noisy(image, Units(7, 200), noise, faults), (rows, columns)
    np.testing.assert_allclose(noisy.opponent(area), parts[area], atol=1e-3)
    np.testing.assert_allclose(noisy.pixels(area, np.float32), mended[area], atol=1e-3)
