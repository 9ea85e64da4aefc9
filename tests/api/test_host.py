"""The library inside another program: it leaves that as it was, and does not depend on it."""

import logging
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import qhcli
from qhcli.files.complaints import listening
from tests.cli.scenes import frames, noisy
from tests.files.samples import write_dng

STATE = """
import logging, os, sys, warnings
import cv2, numpy as np, PIL.Image, qhcli, threadpoolctl

def state():
    loggers = [logging.getLogger(x) for x in (None, "tifffile", "imagecodecs", "PIL")]
    return dict(
        limit=PIL.Image.MAX_IMAGE_PIXELS, show=warnings.showwarning, errors=np.geterr(),
        logs=[(x.level, x.handlers[:], x.filters[:]) for x in loggers], stdout=sys.stdout,
        environment=dict(os.environ), opencv=cv2.getNumThreads(),
    )

def refuse(*_):
    raise AssertionError("a descriptor was taken over")

before, os.dup2 = state(), refuse
picture = qhcli.denoise(np.random.default_rng(0).integers(256, size=(48, 48, 3), dtype="u1"))
qhcli.read("a.dng")
for ending in "bmp", "tif", "png", "webp", "exr", "fits":
    qhcli.write(picture / 255, f"a.{ending}", depth="float" if ending == "exr" else 8)
    qhcli.read(f"a.{ending}")
assert state() == before, (before, state())
"""
FORK = """
import multiprocessing, numpy as np, qhcli

def work(page):
    raw, frame = qhcli.read("a.dng").pixels, qhcli.read("a.avi", page=page).pixels
    fused = qhcli.fuse([frame, frame], align=False)
    return raw.sum(), qhcli.denoise(fused[:48, :48], 5).sum(), fused.sum()

expected = [work(page) for page in (20, 9, 0)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(work, (20, 9, 0)).get(timeout=120) == expected
assert work(9) == expected[1]
"""


def run_in(folder, script):
    for extra in "rawpy", "OpenEXR", "astropy", "av":
        pytest.importorskip(extra)
    write_dng(folder / "a.dng")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "2"}
    environment.pop("ORT_DISABLE_TELEMETRY", None)
    subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, check=True)


def test_the_host_is_left_as_it_was(tmp_path):
    run_in(tmp_path, STATE)


@pytest.mark.skipif(sys.platform != "linux", reason="only there is forking usual")
def test_a_forked_pool_works_after_the_parent_has_worked(tmp_path):
    av = pytest.importorskip("av")
    with av.open(tmp_path / "a.avi", "w") as clip:
        stream = clip.add_stream("ffv1", 25, {"level": "3", "slices": "4"}, width=160, height=128)
        for number in range(24):
            frame = av.VideoFrame.from_ndarray(np.roll(noisy(), number, 1), format="rgb24")
            clip.mux(stream.encode(frame))
        clip.mux(stream.encode())
    run_in(tmp_path, FORK)


def test_logs_outside_a_read_reach_the_host(caplog):
    with listening():
        logging.getLogger("tifffile").warning("of the file")
    logging.getLogger("tifffile").warning("of the host")
    assert caplog.messages == ["of the host"]


def test_pillows_limit_does_not_refuse_a_bitmap(tmp_path, monkeypatch):
    qhcli.write(noisy(), tmp_path / "a.bmp")
    monkeypatch.setattr("PIL.Image.MAX_IMAGE_PIXELS", 100)
    assert np.array_equal(qhcli.read(tmp_path / "a.bmp").pixels, noisy())


def test_the_pixels_do_not_depend_on_the_threads_of_blas():
    results = []
    for count in 1, 3:
        with threadpool_limits(count, "blas"):
            before = threadpool_info()
            results.append(qhcli.denoise(np.tile(noisy(), (2, 2, 1)) / 255, method="fast"))
            assert threadpool_info()[: len(before)] == before
    assert np.array_equal(*results)


def test_every_function_works_when_numpy_is_told_to_raise(tmp_path):
    image = noisy()[:64, :64] / 255
    tiny = np.full((3, 3, 4), 1e-200)
    with np.errstate(all="raise"):
        assert qhcli.denoise(image).std() < image.std()
        assert qhcli.estimate_noise(image) > 0
        assert qhcli.fuse(frames()).shape == frames()[0].shape
        assert qhcli.denoise_burst([image, image], align=False).shape == image.shape
        assert np.isfinite(qhcli.inpaint(image, np.eye(64))).all()
        qhcli.write(tiny[..., 0], tmp_path / "a.tif", depth="float")
        assert not qhcli.read(tmp_path / "a.tif").pixels.any()
        assert qhcli.metrics.psnr(tiny[..., 0], 0 * tiny[..., 0]) == np.inf
        assert qhcli.metrics.ssim(image * 1e-200, image * 0) == 1
        assert qhcli.metrics.fusion_scores(image, image, image)["Q_CV"] == 0
        assert not qhcli.linalg.matmul(tiny, tiny).any()
        assert qhcli.qsvd(tiny, solver="adjoint")[1].max() < 1e-190
        assert qhcli.reconstruct(*qhcli.qhosvd(tiny)).shape == tiny.shape
        assert np.geterr()["under"] == "raise"


def with_a_masked_band(dtype, hidden):
    values = noisy()[:64, :64, 1].astype(dtype)
    values[30:33] = hidden
    return np.ma.masked_equal(values, hidden)


@pytest.mark.parametrize("dtype", ["int16", "float32", "float64"])
def test_masked_values_have_no_effect_and_stay_masked(dtype):
    image = with_a_masked_band(dtype, -9999)
    result = qhcli.denoise(image)
    assert (result.dtype, result.fill_value) == (image.dtype, -9999)
    assert np.array_equal(result.mask, image.mask) and (result.data[30:33] == -9999).all()
    other = qhcli.denoise(image=with_a_masked_band(dtype, 9999))
    assert np.array_equal(result.compressed(), other.compressed())
    assert abs(result.mean() - image.mean()) < 1
    assert np.diff(result).std() < np.diff(image).std()
    assert qhcli.estimate_noise(image) == qhcli.estimate_noise(with_a_masked_band(dtype, 9999))
    assert qhcli.denoise(image, region=(0, 20, 40, 30)).mask.sum() == 3 * 40
    filled = qhcli.inpaint(image)
    assert filled.dtype == image.dtype and not filled.mask.any() and filled.min() > -100


def test_a_picture_may_hold_a_masked_array(tmp_path):
    image = with_a_masked_band("uint16", 9999)
    result = qhcli.denoise(replace(qhcli.Picture(image.data), pixels=image))
    assert result.pixels.dtype == "uint16" and np.array_equal(result.pixels.mask, image.mask)
    for picture, pixels in (result, result.pixels), (image, image):
        qhcli.write(picture, tmp_path / "a.tif", depth="counts")
        expected = pixels.astype(float).filled(np.nan)
        np.testing.assert_array_equal(qhcli.read(tmp_path / "a.tif").pixels, expected)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: qhcli.fuse([x.data, x]),
        lambda x: qhcli.fuse(np.ma.stack([x, x])),
        lambda x: qhcli.denoise_burst([qhcli.Picture(x.data), x]),
        lambda x: qhcli.metrics.psnr(x, x.data),
        lambda x: qhcli.metrics.fusion_scores(x.data, x.data, x),
        lambda x: qhcli.qhosvd(x.reshape(64, 16, 4)),
    ],
)
def test_masked_values_are_refused_where_nan_is(call):
    with pytest.raises(ValueError, match="masked"):
        call(with_a_masked_band("uint16", 9999))
