import os
import stat
import weakref

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, JpegImagePlugin

from qhcli.files.atomic import check_writable, replacing
from qhcli.files.errors import FileError
from qhcli.files.formats import PNG, TIFF, WEBP, format_to_write
from qhcli.files.picture import Picture
from qhcli.files.writing import Writer
from tests.files.samples import random_samples, read, write

RGB = random_samples((21, 34, 3))


@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp", ".bmp", ".ppm"])
@given(data=st.data(), height=st.integers(1, 9), width=st.integers(1, 9))
def test_what_a_format_holds_comes_back_exactly(tmp_path_factory, suffix, data, height, width):
    path = tmp_path_factory.mktemp("trip") / f"a{suffix}"
    format = format_to_write(path)
    dtype = data.draw(st.sampled_from(format.dtypes))
    channels = (3,) if format is WEBP else data.draw(st.sampled_from([(), (3,)]))
    has_alpha = "alpha" in format.holds and data.draw(st.booleans())
    alpha = random_samples((height, width), dtype, 1) if has_alpha else None
    picture = Picture(random_samples((height, width, *channels), dtype), alpha)
    assert write(path, picture) == []
    result = read(path)
    assert result.pixels.dtype == dtype
    assert np.array_equal(result.pixels, picture.pixels) and np.array_equal(result.alpha, alpha)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".ppm"])
def test_another_decoder_sees_all_16_bits(tmp_path, suffix):
    pixels = random_samples((9, 7, 3), "uint16")
    write(path := tmp_path / f"a{suffix}", Picture(pixels))
    assert np.array_equal(cv2.imread(str(path), cv2.IMREAD_UNCHANGED)[..., ::-1], pixels)


@pytest.mark.parametrize(
    ("values", "dtype", "expected"),
    [
        (np.uint8([0, 1, 255]), "uint16", [0, 257, 65535]),
        (np.uint16([128, 129, 65535]), "uint8", [0, 1, 255]),
        (np.float32([-1, 0.25, 2]), "uint8", [0, 64, 255]),
        (np.uint8([0, 255]), "float32", [0, 1]),
    ],
)
def test_a_change_of_depth_keeps_white(tmp_path, values, dtype, expected):
    assert write(tmp_path / "a.tif", Picture(values[None], values[None]), dtype=dtype) == []
    picture = read(tmp_path / "a.tif")
    assert picture.pixels.tolist() == picture.alpha.tolist() == [expected]


def test_what_a_format_cannot_hold_gets_a_warning(tmp_path):
    deep = random_samples((8, 8), "uint16")
    depth, alpha = write(tmp_path / "a.jpg", Picture(deep, deep))
    assert "a.jpg" in depth and "16-bit" in depth and "alpha" in alpha
    assert read(tmp_path / "a.jpg").pixels.ndim == 2
    assert "float" in write(tmp_path / "a.png", Picture(deep / 65535))[0]
    assert np.array_equal(read(tmp_path / "a.png").pixels, deep)


def test_floats_on_another_scale_are_not_clipped_in_silence(tmp_path):
    (warning,) = write(tmp_path / "a.png", Picture(np.float32([[0, 255]])), dtype="uint8")
    assert "up to 255 are clipped" in warning


def test_a_result_with_infinity_is_not_written(tmp_path):
    with pytest.raises(FileError, match="infinity"):
        write(tmp_path / "a.tif", Picture(np.float32([[np.inf, np.nan]])))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("quality", [None, 60])
def test_jpeg_quality_and_no_subsampling(tmp_path, quality):
    write(tmp_path / "a.jpg", Picture(RGB), quality=quality)
    Image.fromarray(RGB).save(tmp_path / "b.jpg", quality=quality or 95, subsampling=0)
    ours, theirs = Image.open(tmp_path / "a.jpg"), Image.open(tmp_path / "b.jpg")
    assert JpegImagePlugin.get_sampling(ours) == 0 and ours.quantization == theirs.quantization
    assert np.array_equal(ours, theirs)


def test_what_cannot_fit_is_refused_before_the_work(tmp_path):
    with pytest.raises(FileError, match="2 pages"):
        Writer(tmp_path / "a.png", PNG, [(4, 4), (4, 4)], print)
    with pytest.raises(FileError, match="16383"):
        Writer(tmp_path / "a.webp", WEBP, [(20_000, 4)], print)
    with pytest.raises(FileError, match="no folder"):
        check_writable(tmp_path / "missing" / "a.png")
    with pytest.raises(FileError, match="it is a folder"):
        check_writable(tmp_path)


def test_no_page_stays_in_memory_while_the_next_is_made(tmp_path):
    made = []

    def make(_):
        assert not any(page() is not None for page in made)
        made.append(weakref.ref(pixels := RGB.copy()))
        return Picture(pixels)

    Writer(tmp_path / "a.tif", TIFF, [RGB.shape[1::-1]] * 3, print).write(map(make, range(3)))
    assert len(made) == 3


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path):
    (path := tmp_path / "a.png").write_bytes(b"earlier")
    with pytest.raises(OSError, match="full"), replacing(path) as file:
        file.write(b"half")
        raise OSError("the disk is full")
    assert path.read_bytes() == b"earlier" and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs permissions and links")
def test_permissions_are_ordinary_and_links_are_followed(tmp_path):
    (plain := tmp_path / "plain").touch()
    write(path := tmp_path / ("long" * 62 + ".png"), Picture(RGB))
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    (link := tmp_path / "link.png").symlink_to(path)
    write(link, Picture(~RGB))
    assert link.is_symlink() and stat.S_IMODE(path.stat().st_mode) == 0o640
    assert np.array_equal(read(path).pixels, ~RGB)


@pytest.mark.parametrize("shape", [(9, 9), (9, 9, 3)])
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_a_tiff_has_a_predictor_only_where_imagej_follows_it(tmp_path, shape, dtype):
    write(tmp_path / "a.tif", Picture(random_samples(shape, dtype)))
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        storage = tiff.pages.first.compression.name, tiff.pages.first.predictor
    assert storage == (("LZW", 2) if dtype == "uint8" else ("ADOBE_DEFLATE", 1))
