"""RAW files are denoised before black is clipped."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from benchmarks.sensors import write_raw
from tests.cli.scenes import sharp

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
    assert qhosvd("denoise 0.dng --sigma 0 -o copy.tif").code == 0
    result, copy = (tifffile.imread(name) / 257 for name in ("out.tif", "copy.tif"))
    assert np.ptp(copy[:, :112].mean(axis=(0, 1))) > 4
    np.testing.assert_allclose(result[:, :112].mean(axis=(0, 1)), 10, atol=2)
    np.testing.assert_allclose(result[:, 144:].mean(axis=(0, 1)), 120, atol=2)


def test_the_latent_picture_and_its_layers_develop_to_the_scene(qhosvd):
    names = shots(sharp(), 2, None)
    qhosvd("denoise 0.dng --strength 0 -o latent.tif")
    qhosvd(f"fuse {names} --denoise -o fused.tif --aligned layers")
    for name in "latent.tif", "layers/001-0.tif":
        error = tifffile.imread(name) / 257 - sharp()
        assert np.median(np.abs(error)) < 1.5 and np.abs(error.mean(axis=(0, 1))).max() < 0.5


@pytest.mark.parametrize("sensor", ["monochrome", "linear"])
def test_black_is_not_lifted_without_a_mosaic_either(qhosvd, sensor):
    scene = np.full((128, 192, 3), 0.0)
    scene[:, 128:] = 120
    write_raw(Path("0.dng"), scene, "tungsten", 800, sensor=sensor)
    assert qhosvd("denoise 0.dng -o out.tif").code == 0
    assert qhosvd("denoise 0.dng --sigma 0 -o copy.tif").code == 0
    result, copy = (tifffile.imread(name) / 257 for name in ("out.tif", "copy.tif"))
    assert copy[:, :112].mean() > 3 and result[:, :112].mean() < 1
    np.testing.assert_allclose(result[:, 144:].mean(axis=(0, 1)), 120, atol=2)
