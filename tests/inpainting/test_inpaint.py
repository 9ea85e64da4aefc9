import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.restoration import inpaint_biharmonic

import qhcli
from benchmarks.holes import DAMAGE, PEERS
from qhcli.inpainting import pipeline
from qhcli.inpainting.smooth import relax
from qhcli.runtime.threads import set_thread_count
from tests.denoising.pictures import photograph, psnr


def scene():
    return photograph("astronaut")[240:400, 120:280].astype(np.uint8)


@pytest.mark.parametrize("name", DAMAGE)
def test_it_beats_the_biharmonic_fill(name):
    mask = DAMAGE[name](np.random.default_rng(0), scene().shape)
    ours, theirs = (fill(scene(), mask)[mask] for fill in (qhcli.inpaint, PEERS["biharmonic"]))
    assert psnr(ours, scene()[mask]) > psnr(theirs, scene()[mask]) + 0.5


def test_the_smooth_fill_tends_to_the_biharmonic_one(rng):
    image, mask = rng.random((20, 24, 3), np.float32), np.pad(rng.random((16, 20)) < 0.3, 2)
    image[0, :2] = [[-9], [9]]  # scikit-image clips to the range
    expected = inpaint_biharmonic(image, mask, channel_axis=-1)
    relax(image, np.flatnonzero(mask), 500)
    np.testing.assert_allclose(image, expected, atol=1e-3)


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
