import numpy as np
import pytest
import tifffile
from PIL import Image

from qhcli.api.frames import Frames
from qhcli.files.errors import FileError
from qhcli.files.metadata.profiles import srgb_profile
from qhcli.files.reading import find_pages
from qhcli.files.series import Series, frames_among
from tests.files.samples import random_samples

RGB = random_samples((20, 30, 3))


def stack_of(*paths):
    return Series([page for path in paths for page in frames_among(find_pages(path))], print)


def test_mixed_frames_come_at_the_richest(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.png", icc_profile=srgb_profile())
    tifffile.imwrite(tmp_path / "b.tif", grey := random_samples((20, 30), "uint16"))
    stack = stack_of(tmp_path / "a.png", tmp_path / "b.tif")
    assert np.array_equal(Frames.of_series(stack)[0].pixels, RGB.astype(np.uint16) * 257)
    assert np.array_equal(Frames.of_series(stack)[1].pixels, np.dstack([grey] * 3))
    assert stack.metadata(1).profile[16:20] == b"RGB "


def test_sizes_are_compared_upright(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(RGB).save(tmp_path / "a.png")
    Image.fromarray(np.rot90(RGB)).save(tmp_path / "b.png", exif=exif)
    Image.fromarray(np.rot90(RGB)).save(tmp_path / "c.png")
    assert np.array_equal(
        Frames.of_series(stack_of(tmp_path / "a.png", tmp_path / "b.png"))[1].pixels, RGB
    )
    with pytest.raises(FileError, match=r"c\.png.*20x30.*a\.png is 30x20"):
        stack_of(tmp_path / "a.png", tmp_path / "c.png")


def test_no_profile_agrees_with_srgb_only_whatever_a_profile_is_called(tmp_path):
    other = srgb_profile().replace(b"rXYZ", b"swap").replace(b"bXYZ", b"rXYZ")
    other, plain = other.replace(b"swap", b"bXYZ"), srgb_profile()
    renamed = plain.replace("sRGB".encode("utf-16be"), "Mine".encode("utf-16be"))
    assert "sRGB".encode("utf-16be") in other and renamed != plain
    for name, profile in {"none": None, "srgb": renamed, "other": other}.items():
        Image.fromarray(RGB).save(tmp_path / name, "PNG", icc_profile=profile)
    assert not stack_of(tmp_path / "none", tmp_path / "srgb").odd_profile()
    assert stack_of(tmp_path / "none", tmp_path / "other").odd_profile()
    converted = stack_of(tmp_path / "other", tmp_path / "srgb")
    assert not converted.odd_profile() and converted.metadata(0).profile == renamed
    assert np.abs(Frames.of_series(converted)[0].pixels - RGB[..., ::-1].astype(int)).max() <= 1


def test_an_unmarked_thumbnail_is_not_a_frame(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for page in (RGB[::4, ::4], RGB, ~RGB):
            tiff.write(page)
    stack = stack_of(tmp_path / "a.tif")
    assert [name[-8:] for name in stack.names()] == ["(page 2)", "(page 3)"]
