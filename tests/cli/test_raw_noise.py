"""RAW files are denoised before black is clipped."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from benchmarks.sensors import write_raw
from tests.cli.scenes import save, sharp
from tests.files.samples import by_libraw

pytest.importorskip("rawpy")


def shots(scene, count, photons):
    return " ".join(
        str(write_raw(Path(f"{n}.dng"), scene, "tungsten", photons, n)) for n in range(count)
    )


@pytest.mark.parametrize(
    ("job", "count"), [("denoise", 1), ("denoise --burst", 3), ("fuse --denoise", 2)]
)
def test_shadows_stay_neutral(qhosvd, job, count):
    scene = np.full((128, 192, 3), 10.0)
    scene[:, 128:] = 120
    assert qhosvd(f"{job} {shots(scene, count, 1500)} -o out.tif --report out.html").code == 0
    result, clipped = tifffile.imread("out.tif") / 257, by_libraw("0.dng")
    assert np.ptp(clipped[:, :112].mean(axis=(0, 1))) > 4
    np.testing.assert_allclose(result[:, :112].mean(axis=(0, 1)), 10, atol=2)
    np.testing.assert_allclose(result[:, 144:].mean(axis=(0, 1)), 120, atol=2)


def test_every_command_develops_a_raw_file_alike(qhosvd):
    names = shots(sharp(), 2, None)
    save("mask.png", np.pad([[np.uint8(255)]], [(0, 127), (0, 159)]))
    qhosvd("denoise 0.dng --sigma 0 -o copy.tif")
    qhosvd("denoise 0.dng --strength 0 -o measured.tif")
    qhosvd("denoise 0.dng --method paper --sigma 0 -o paper.tif")
    qhosvd("inpaint 0.dng --mask mask.png -o filled.tif")
    qhosvd(f"fuse {names} -o fused.tif")
    qhosvd(f"fuse {names} --denoise -o denoised.tif --aligned layers")
    copy = tifffile.imread("copy.tif") / 1.0
    for name in "measured.tif", "paper.tif", "filled.tif", "fused.tif", "layers/001-0.tif":
        np.testing.assert_allclose(tifffile.imread(name)[1:], copy[1:], atol=1, err_msg=name)
    assert (qhosvd("score 0.dng --truth copy.tif --json").records[0]["PSNR"] or np.inf) > 90
    error = copy / 257 - sharp()
    assert np.median(np.abs(error)) < 1.5 and np.abs(error.mean(axis=(0, 1))).max() < 0.5


@pytest.mark.parametrize("sensor", ["monochrome", "linear"])
def test_black_is_not_lifted_without_a_mosaic_either(qhosvd, sensor):
    scene = np.full((128, 192, 3), 0.0)
    scene[:, 128:] = 120
    write_raw(Path("0.dng"), scene, "tungsten", 800, sensor=sensor)
    assert qhosvd("denoise 0.dng -o out.tif").code == 0
    result, clipped = tifffile.imread("out.tif") / 257, by_libraw("0.dng")
    assert clipped[:, :112].mean() > 3 and result[:, :112].mean() < 1
    np.testing.assert_allclose(result[:, 144:].mean(axis=(0, 1)), 120, atol=2)
