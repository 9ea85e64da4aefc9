from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhcli
from benchmarks.holes import DAMAGE, PATTERNS, PEERS, strokes
from qhcli.inpainting import pipeline
from qhcli.inpainting.masks import no_data
from qhcli.inpainting.waves import fill_with_waves
from qhcli.runtime.progress import no_progress
from qhcli.runtime.threads import set_thread_count
from tests.denoising.pictures import photograph, psnr


def scene():
    return photograph("astronaut")[240:400, 120:280].astype(np.uint8)


@pytest.mark.parametrize("name", DAMAGE)
def test_it_beats_the_biharmonic_fill(name):
    gains = []
    for seed in range(3 if name == "spots" else 1):  # one mask has only a dozen spots
        mask = DAMAGE[name](np.random.default_rng(seed), scene().shape)
        ours, theirs = (fill(scene(), mask)[mask] for fill in (qhcli.inpaint, PEERS["biharmonic"]))
        gains.append(psnr(ours, scene()[mask]) - psnr(theirs, scene()[mask]))
    assert np.mean(gains) > 0.5


@pytest.mark.parametrize("name", PATTERNS)
def test_a_regular_pattern_goes_on_in_phase_and_gets_little_grain(rng, name):
    truth = PATTERNS[name](rng, (96, 96))
    mask = strokes(rng, truth.shape)
    fills = qhcli.inpaint, partial(qhcli.inpaint, grain=False), PEERS["OpenCV Telea"]
    grainy, smooth, telea = (psnr(fill(truth, mask)[mask], truth[mask]) for fill in fills)
    assert grainy > telea + 6
    assert grainy > smooth - 1.5


def test_the_waves_reach_every_hole_and_leave_the_rest(rng):
    y, x = np.indices((61, 83))
    truth = np.float32(0.5 + 0.4 * np.sin(0.9 * x + 0.3 * y))[..., None]
    mask = rng.random(y.shape) < 0.2
    mask[-1] = mask[20:26] = True
    image = truth * ~mask[..., None]
    fill_with_waves(image, mask, mask, no_progress)
    np.testing.assert_array_equal(image[~mask], truth[~mask])
    errors = np.abs(image - truth)[mask]
    assert errors.mean() < 0.01 and errors.max() < 0.15  # the largest are in the corners


@pytest.mark.parametrize("marker", [-9999, -3.4e38, 1e20])
def test_a_border_with_no_data_has_no_effect(marker):
    image = scene()[:80, :80, 1].astype(np.float32)
    image[40:43] = np.nan
    expected = qhcli.inpaint(image[:, 8:], grain=False)[40:43]
    image[:40, :8] = image[43:, :8] = marker
    filled = qhcli.inpaint(image, grain=False)[40:43]
    assert (filled[:, :8] == np.float32(marker)).all()
    assert psnr(filled[:, 8:], expected) > 35


def test_a_bright_lamp_or_an_empty_channel_is_not_taken_for_no_data(rng):
    y, x = np.indices((64, 64))
    lamp = np.minimum(3000 * np.exp(-((y - 32) ** 2 + (x - 32) ** 2) / 60), 1000)
    assert not no_data((lamp + rng.normal(size=y.shape)).clip(None, 900)[..., None]).any()
    assert not no_data(rng.uniform(200, 220, (8, 8, 3)) * [1, 1, 0]).any()


@pytest.mark.filterwarnings("ignore:the mask covers")
@given(
    st.integers(0, 99),
    st.integers(1, 40),
    st.integers(2, 40),
    st.sampled_from([(), (3,)]),
    st.sampled_from(["uint8", "int16", "uint32", "float32", ">f8"]),
    st.floats(0, 1),
)
def test_known_pixels_stay_and_masked_ones_have_no_effect(
    seed, height, width, channels, dtype, share
):
    rng = np.random.default_rng(seed)
    image, mask = (
        rng.uniform(10, 200, (height, width, *channels)).astype(dtype),
        rng.random((height, width)) < share,
    )
    mask.flat[[0, -1]] = True, False
    other = image.copy()
    other[mask] = np.inf if image.dtype.kind == "f" else 0
    result = qhcli.inpaint(image, mask)
    assert result.dtype == image.dtype and result.min() >= 10 and result.max() <= 200
    np.testing.assert_array_equal(result[~mask], image[~mask])
    np.testing.assert_array_equal(result, qhcli.inpaint(other, mask))


def test_nan_is_missing_and_floats_have_no_assumed_range():
    mask, image = np.eye(160, dtype=bool), 1e-4 * scene() - 7
    image[mask, 1] = np.nan
    assert psnr(1e4 * (qhcli.inpaint(image) + 7)[mask], qhcli.inpaint(scene(), mask)[mask]) > 40


def test_the_work_follows_the_holes_and_not_the_threads(monkeypatch):
    image, counts, results = np.tile(scene(), (4, 4, 1)), [], []
    mask, work = np.pad(np.ones((3, 3), bool), [(300, 337)] * 2), pipeline.filter_crops
    monkeypatch.setattr(pipeline, "filter_crops", lambda *x: counts.append(len(x[1])) or work(*x))
    try:
        for count in 1, 3:
            set_thread_count(count)
            results.append(qhcli.inpaint(image, mask))
    finally:
        set_thread_count(None)
    np.testing.assert_array_equal(*results)
    assert sum(counts) <= 2 * 16 * pipeline.INPAINTING.rounds


def test_what_is_transparent_and_stays_so_takes_no_work(monkeypatch):
    alpha, mask = np.zeros((160, 160), np.uint8), np.pad(np.ones((3, 3), bool), [(20, 137)] * 2)
    alpha[:50, :50], counts, work = 255, [], pipeline.filter_crops
    monkeypatch.setattr(pipeline, "filter_crops", lambda *x: counts.append(len(x[1])) or work(*x))
    qhcli.inpaint(scene(), mask)
    opaque = sum(counts)
    qhcli.inpaint(qhcli.Picture(scene(), alpha), mask)
    assert sum(counts) == 3 * opaque  # as much again for the colours, and for the alpha


def test_grow_widens_the_mask_all_round(rng):
    image, mask = rng.random((21, 21)), np.pad([[True]], 10)
    changed = qhcli.inpaint(image, mask, grow=3) != image
    assert np.array_equal(changed, np.hypot(*np.mgrid[-10:11, -10:11]) < 3.5)
    for grow in -1, 1.5:
        with pytest.raises(ValueError, match="grow"):
            qhcli.inpaint(image, mask, grow=grow)


@pytest.mark.parametrize(
    ("image", "mask", "cause"),
    [
        (np.eye(8), np.eye(7), "shape"),
        (np.eye(8), np.zeros((8, 8)), "nothing"),
        (np.eye(8), None, "no pixel is missing"),
        (np.eye(8), np.ones((8, 8)), "every pixel"),
        (np.full((8, 8), np.inf), np.eye(8), "infinity"),
        (np.zeros((8, 8, 2)), np.eye(8), "shape"),
    ],
)
def test_bad_arguments_name_their_cause(image, mask, cause):
    with pytest.raises(ValueError, match=cause):
        qhcli.inpaint(image, mask)
