"""The parts of training that need no PyTorch."""

import numpy as np
import pytest
from numpy.random import default_rng

from qhcli.runtime.networks import infer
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
        assert np.mean(np.abs(shot.noisy - shot.truth)) < 0.8 * 110 / 255  # the strongest noise
        assert abs(np.mean(shot.noisy - shot.truth)) < 0.1
    assert 2 <= sum(np.array_equal(shot.noisy, shot.truth) for shot in shots) <= 16


def test_white_noise_is_as_strong_in_every_cell_and_octave(rng):
    levels, octaves = lessons.true_noise(rng.normal(0, 0.03, (512, 512, 3)).astype(np.float32))
    np.testing.assert_allclose(levels, 0.03, rtol=0.2)
    np.testing.assert_allclose(octaves.mean(axis=(0, 1)), 1, rtol=0.08)


def test_the_truth_of_a_night_shot_is_never_darker_than_its_mean():
    shots = [examples.example(number, "night") for number in range(12)]
    assert max(np.mean(shot.noisy - shot.truth) for shot in shots) < 1 / 255


def test_the_shipped_corrector_has_learnt_its_lessons():
    """On those of cameras: in white noise or a micrograph, the QHOSVD leaves little to gain."""
    shares, kinds = [], ("raw", "night", "processed")
    numbers = [n for n in range(30) if examples.kind_of(default_rng([examples.SEED, n])) in kinds]
    for lesson in filter(None, map(lessons.for_corrector, numbers)):
        change = infer("corrector", *(lesson[f"input{n}"] for n in range(4)))
        target, unit = np.split(np.float32(lesson["answers"]), [3], axis=2)
        unit = unit * lesson["channels"]
        shares.append(np.mean(((change - target) * unit) ** 2) / np.mean((target * unit) ** 2))
    assert np.median(shares) < 0.9
