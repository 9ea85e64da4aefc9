import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhcli
from qhcli.enlarging import interpolator
from qhcli.enlarging.interpolator import interpolated, lanczos
from qhcli.runtime.grids import reduced
from tests.denoising.pictures import photograph, psnr


@pytest.mark.parametrize("scale", [2, 3])
@pytest.mark.parametrize("channels", [1, 3])
def test_it_beats_lanczos_and_keeps_what_the_picture_shows(scale, channels):
    truth = np.float32(photograph()[:240, 120:360, :channels])
    small = np.atleast_3d(reduced(truth, scale))
    large = interpolated(small, scale)
    assert psnr(large, truth) > psnr(np.atleast_3d(lanczos(small, scale)), truth) + 1
    assert psnr(np.atleast_3d(reduced(large, scale)), small) > 50
    assert large.mean() == pytest.approx(small.mean(), rel=1e-4)


@settings(max_examples=10)
@given(gain=st.floats(1e-6, 1e6), offset=st.floats(-100, 100), side=st.integers(1, 40))
def test_a_gain_and_an_offset_pass_through(gain, offset, side):
    small = photograph()[100 : 100 + side, 200:230] / 255
    large = interpolated((small + offset) * gain, 2) / gain - offset
    np.testing.assert_allclose(large, interpolated(small, 2), atol=1e-4)


def test_a_flat_area_gets_no_texture():
    small = np.full((40, 60, 3), 7, np.float32)
    small[:, 40:] = 200
    np.testing.assert_allclose(interpolated(small, 3)[:, :60], 7, atol=1e-3)


def test_tiles_leave_no_seams(monkeypatch):
    small = np.float32(photograph()[:100, 200:300])
    whole = interpolated(small, 2)
    monkeypatch.setattr(interpolator, "_TILE", (32, 48))
    np.testing.assert_allclose(interpolated(small, 2), whole, atol=0.1)


def test_classical_enlarging_uses_no_network(monkeypatch):
    monkeypatch.setattr("qhcli.runtime.networks._session", pytest.fail)
    assert qhcli.denoise(photograph()[:32, :32], 5, scale=2, classical=True).shape == (64, 64, 3)
