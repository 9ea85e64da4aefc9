"""The parts of training that need no PyTorch."""

import numpy as np
import pytest

from qhcli.denoising.network.inference import infer
from tests.denoising.pictures import photograph
from training import examples, lessons


@pytest.fixture(autouse=True)
def bundled_photographs(monkeypatch):
    monkeypatch.setattr(examples, "photographs", lambda: [photograph(), photograph("coffee")])


def test_a_number_always_gives_the_same_sound_example():
    shots = [examples.example(number) for number in range(40)]
    np.testing.assert_array_equal(examples.example(7).noisy, shots[7].noisy)
    for shot in shots:
        assert shot.noisy.shape == shot.truth.shape and shot.noisy.dtype == np.float32
        assert np.mean(np.abs(shot.noisy - shot.truth)) < 0.25
    assert 2 <= sum(np.array_equal(shot.noisy, shot.truth) for shot in shots) <= 16


def test_white_noise_is_as_strong_in_every_octave(rng):
    noise = rng.normal(0, 3, (512, 512, 3)).astype(np.float32)
    np.testing.assert_allclose(lessons.true_octaves(noise), 3, rtol=0.06)


def test_the_shipped_corrector_has_learnt_its_lessons():
    shares = []
    for lesson in filter(None, map(lessons.for_corrector, range(12))):
        planes, target = np.split(lesson["planes"], [8])
        change = infer("corrector", planes=planes, statistics=lesson["statistics"])
        shares.append(np.mean((change - target) ** 2) / np.mean(target**2))
    assert np.median(shares) < 0.95
