"""RAW files come back as DNGs that an editor shows as it shows their sources."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from skimage import data as bundled

import qhcli
from benchmarks.data import Missing
from benchmarks.editors import EDITORS, Edit, agreement, libraw
from benchmarks.sensors import write_raw
from qhcli.api.pictures import developed
from qhcli.files.metadata.carrying import reframed
from tests.cli.scenes import save, sharp
from tests.files.samples import exiftool, rewrite_dng, tags_of

WARP = struct.pack(">6I8d", 1, 1, 0x01030000, 0, 68, 1, 1, 0.02, 0, 0, 0, 0, 0.5, 0.5)


def stored(path):
    with tifffile.TiffFile(path) as tiff:
        return tiff.pages.first.pages[0].asarray()


def lamp():
    """Grey that brightens from left to right, until all three colours have saturated."""
    light = np.tile(np.geomspace(0.3, 4, 192), (96, 1))
    return np.dstack([255 * (1.055 * light ** (1 / 2.4) - 0.055)] * 3)


@pytest.mark.parametrize("editor", EDITORS)
def test_an_editor_shows_it_as_it_shows_the_source(tmp_path, editor):
    source = write_raw(tmp_path / "a.dng", 1.2 * bundled.chelsea(), "daylight", None)
    qhcli.write(qhcli.read(source), result := tmp_path / "b.dng")
    edit = Edit(stops=-1, rebalanced=True)
    try:
        assert agreement(*(EDITORS[editor](path, edit) for path in (source, result))) > 40
    except Missing as error:
        pytest.skip(f"needs {error}")


@pytest.mark.filterwarnings("ignore:.*maker note")
@pytest.mark.parametrize("name", ["CRW_0119.CRW", "P003908.KDC"])
def test_a_real_file_keeps_its_look_camera_and_date(tmp_path, dataset, name):
    source, result = dataset("raw") / name, tmp_path / "a.dng"
    qhcli.write(qhcli.read(source), result)
    assert agreement(libraw(source, Edit()), libraw(result, Edit())) > 40
    before, after = (
        tags_of(x, "-G0:1", "-n", "-DateTimeOriginal", "-Make") for x in (source, result)
    )
    assert len(after) == 3 and set(after.values()) - set(before.values()) == {str(result)}


@pytest.mark.parametrize("sensor", ["Bayer", "linear", "monochrome"])
@pytest.mark.parametrize("orientation", [1, 6, 7])
def test_it_reads_back_as_it_was(tmp_path, sensor, orientation):
    source = write_raw(tmp_path / "a.dng", 80 + 0.6 * sharp(), "tungsten", None, sensor=sensor)
    exiftool("-n", f"-Orientation={orientation}", "-BaselineExposure=0.5", source)
    qhcli.write(before := qhcli.read(source), tmp_path / "b.dng")
    after = qhcli.read(tmp_path / "b.dng")
    assert stored(tmp_path / "b.dng").shape[:2] == sharp().shape[:2]
    np.testing.assert_allclose(after.pixels, before.pixels, atol=2e-3)
    np.testing.assert_allclose(after.encoding.sensor.to_srgb, before.encoding.sensor.to_srgb, 1e-3)


def test_the_shot_the_profile_and_the_lens_corrections_are_carried(tmp_path):
    source = write_raw(tmp_path / "a.dng", sharp(), "daylight", None)
    crop = (50719, "H", 2, (5, 3)), (50720, "H", 2, (150, 120))
    rewrite_dng(source, (51022, 7, len(WARP), WARP), (50936, "s", 0, "Vivid"), *crop)
    shot = {"GPSLatitude": 48.5, "LensModel": "Macro 90", "ISO": 800, "Orientation": 8}
    exiftool("-n", *(f"-EXIF:{name}={value}" for name, value in shot.items()), source)
    qhcli.write(picture := qhcli.read(source), result := tmp_path / "b.dng")
    before, after = (tags_of(path, "-n", "-b") for path in (source, result))
    geometry = "DefaultCropOrigin", "DefaultCropSize"
    for name in *shot, *geometry, "Make", "Model", "ProfileName", "ColorMatrix1", "AsShotNeutral":
        assert after[f"EXIF:{name}"] == before[f"EXIF:{name}"]
    assert WARP in result.read_bytes()
    assert stored(result).shape[:2] == sharp().shape[:2] and "EXIF:PreviewImage" in after
    part = replace(picture, pixels=picture.pixels[9:], metadata=reframed(picture.metadata, 0, 9))
    for each, name in (part, "c.dng"), (picture, "d.tif"):
        with pytest.warns(UserWarning, match="lens and sensor corrections"):
            qhcli.write(each, tmp_path / name)
        assert WARP not in (tmp_path / name).read_bytes()


@pytest.mark.parametrize(
    "job", ["denoise 0.dng", "denoise --burst 0.dng 1.dng", "fuse 0.dng 1.dng"]
)
def test_saturation_stays_saturation_and_the_rest_stays_unclipped(qhosvd, job):
    for seed in 0, 1:
        write_raw(Path(f"{seed}.dng"), lamp(), "daylight", 2000, seed)
    qhosvd(f"{job} -o out.dng")
    result, light = stored("out.dng"), np.geomspace(0.3, 4, 192)
    for channel, share in enumerate([0.5, 1, 0.65]):
        seen = light * share
        assert (result[:, seen > 1.15, channel] == 65535).all()
        kept = result[..., channel].mean(axis=0)[seen < 0.9] / 65535
        np.testing.assert_allclose(kept[4:], seen[seen < 0.9][4:], rtol=0.03)


def test_highlights_are_neutral_and_openexr_clips_none(tmp_path):
    picture = qhcli.read(write_raw(tmp_path / "a.dng", lamp(), "daylight", None))
    assert np.ptp(developed(picture).pixels[:, 8:], axis=2).max() < 3 / 255
    with pytest.warns(UserWarning, match="not carried over: EXIF$"):
        qhcli.write(picture, tmp_path / "a.exr")
    light, truth = qhcli.read(tmp_path / "a.exr").pixels[48], np.geomspace(0.3, 4, 192).clip(0, 2)
    np.testing.assert_allclose(light, np.c_[truth, truth, truth], rtol=0.05)


def test_a_rough_plateau_has_no_pink_specks(tmp_path, rng):
    source = write_raw(tmp_path / "a.dng", np.full((64, 64, 3), 500.0), "daylight", None)
    mosaic = tifffile.memmap(source)
    mosaic[::2] -= np.uint16(rng.integers(600, size=(32, 64)) * (rng.random((32, 64)) < 0.3))
    mosaic.flush()
    assert developed(qhcli.read(source)).pixels[4:-4, 4:-4].min() > 0.99


def test_a_sky_that_is_too_bright_keeps_its_hue(tmp_path):
    sky = np.full((64, 64, 3), (190, 245, 300.0))
    picture = qhcli.read(write_raw(tmp_path / "a.dng", sky, "daylight", None))
    red, green, blue = developed(picture).pixels[32, 32] * 255
    assert blue > 254 and 0.4 < (green - red) / (blue - red) < 0.6


def test_noisy_shadows_keep_their_mean(tmp_path):
    source = write_raw(tmp_path / "a.dng", np.full((128, 128, 3), 8.0), "tungsten", 1000)
    qhcli.write(picture := qhcli.read(source), tmp_path / "b.dng")
    light = picture.pixels.mean(axis=(0, 1))
    assert (picture.pixels.clip(0).mean(axis=(0, 1)) > 1.1 * light).all()
    np.testing.assert_allclose(stored(tmp_path / "b.dng").mean(axis=(0, 1)) / 65535, light, 0.02)


def test_a_merge_with_darker_frames_keeps_their_highlights(tmp_path):
    dark = qhcli.read(write_raw(tmp_path / "a.dng", 0.7 * lamp(), "daylight", None))
    merged = replace(dark, pixels=4 * dark.pixels, encoding=replace(dark.encoding, ceiling=4))
    qhcli.write(merged, tmp_path / "b.dng")
    back = qhcli.read(tmp_path / "b.dng")
    np.testing.assert_allclose(back.pixels, dark.pixels, atol=1e-3)
    assert back.encoding.sensor.exposure == pytest.approx(4)


def test_only_raw_files_become_dngs_and_only_on_request(qhosvd):
    save("shoot/b.png", sharp())
    write_raw(Path("shoot/a.dng"), sharp(), "daylight", None)
    save("shoot/a.jpg", sharp())
    (complaint, *_) = qhosvd("denoise shoot --sigma 0 -o clean/ --format dng", code=1).complaints
    assert "b.png" in complaint and "only camera RAW" in complaint
    qhosvd("denoise shoot --sigma 0 -o clean/")
    assert sorted(path.name for path in Path("clean").iterdir()) == [
        "a.dng",
        "a.jpg",
        "a.tif",
        "b.png",
    ]
    with pytest.raises(qhcli.FileError, match="only camera RAW"):
        qhcli.write(sharp(), "c.dng")


def test_a_bracket_keeps_what_only_its_darker_frame_saw(qhosvd):
    light = 3 * ((sharp() / 255 + 0.055) / 1.055) ** 2.4
    for seed, gain in enumerate([1, 1 / 4, 1]):
        scene = 255 * (1.055 * (gain * light) ** (1 / 2.4) - 0.055).clip(0)
        write_raw(Path(f"{seed}.dng"), scene, "daylight", 20_000, seed)
    qhosvd("denoise --burst 0.dng 1.dng 2.dng --reference 0.dng -o out.dng")
    result, dark = qhcli.read("out.dng"), qhcli.read("1.dng").pixels[..., 1]
    green, lost = result.pixels[..., 1] * result.encoding.sensor.exposure, dark > 0.35
    assert lost.mean() > 0.1 and np.median(green[lost] / dark[lost]) == pytest.approx(4, 0.05)
