"""A decoder's complaint reaches the user, as a warning or an error that names the file."""

import logging
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from qhcli.files.complaints import listening, overhearing, summary
from qhcli.files.errors import FileError
from tests.files.samples import random_samples, read, with_png_chunk

RGB = random_samples((64, 64, 3))
SCAN, END = b"\xff\xda", b"\xff\xd9"


def test_each_thread_hears_its_own_logs():
    heard, barrier = {}, threading.Barrier(2)

    def work(name):
        with listening() as heard[name]:
            barrier.wait()
            logging.getLogger("tifffile").warning("%s logged", name)
            barrier.wait()

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, "ab"))
    for name in "ab":
        assert [text.split('"')[1] for text in heard[name]] == [f"{name} logged"]


@pytest.mark.skipif(os.name != "posix", reason="elsewhere C code prints to the terminal")
def test_a_flood_from_c_code_is_one_short_warning(as_command):
    with listening() as heard, overhearing():
        os.write(2, b"".join(b"decoder: bad row %d\n" % row for row in range(500)))
    (warning,) = summary(heard)
    assert "bad row 0" in warning and warning.endswith("and 497 more")


def jpeg(path, restart=0):
    settings = [cv2.IMWRITE_JPEG_RST_INTERVAL, restart]
    path.write_bytes(data := cv2.imencode(".jpg", RGB, settings)[1].tobytes())
    return data


def test_bytes_left_over_after_a_jpeg_scan_get_a_warning(tmp_path):
    data = jpeg(path := tmp_path / "a.jpg")
    path.write_bytes(data[:-2] + b"left over" * 9 + END)
    read(path, heard := [])
    assert len(heard) == 1 and heard[0].startswith(str(path)) and "extraneous" in heard[0]


@pytest.mark.parametrize(
    "before", [SCAN, b"\xff\xdb", b"\xff\xd0"], ids=["scan", "table", "restart"]
)
def test_stray_bytes_do_not_hide_a_hole(tmp_path, before):
    data = jpeg(path := tmp_path / "a.jpg", restart=2).replace(before, b"stray" * 4 + before, 1)
    path.write_bytes(data[: len(data) // 2] + END)
    with pytest.raises(FileError, match=r"a\.jpg: .*damaged"):
        read(path)


def test_a_hole_is_seen_in_cmyk(tmp_path):
    Image.fromarray(RGB).convert("CMYK").save(path := tmp_path / "a.jpg")
    path.write_bytes(path.read_bytes()[:2000] + END)
    with pytest.raises(FileError, match="truncated or damaged"):
        read(path)


@pytest.mark.parametrize("in_command", [False, True])
def test_a_hole_is_seen_with_rare_subsampling(tmp_path, request, in_command):
    if in_command:
        request.getfixturevalue("as_command")
    data = jpeg(path := tmp_path / "a.jpg").replace(b"\x03\x01\x22\x00", b"\x03\x01\x32\x00")
    path.write_bytes(data[: data.index(SCAN) + 60] + END)
    with pytest.raises(FileError, match="damaged"):
        read(path)


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize("layout", [{"rowsperstrip": 16}, {"tile": (32, 32)}], ids=str)
@pytest.mark.parametrize("compression", ["lzw", "packbits", "zlib", "jpeg"])
def test_a_short_strip_is_refused(tmp_path, monkeypatch, compression, layout, threads):
    tifffile.imwrite(path := tmp_path / "a.tif", RGB, compression=compression, **layout)
    read(path, heard := [])
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tags = tiff.pages[0].tags
        lengths = tags.get("StripByteCounts") or tags["TileByteCounts"]
        lengths.overwrite([lengths.value[0], lengths.value[1] * 5 // 7, *lengths.value[2:]])
    monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
    monkeypatch.setattr(logging.getLogger("tifffile"), "disabled", True)  # as many programs do
    with pytest.raises(FileError, match=r"a\.tif: .*truncated or damaged"):
        read(path)
    assert not heard


@pytest.mark.parametrize("compression", ["group3", "group4", "tiff_ccitt"])
@given(orientation=st.integers(1, 8), width=st.sampled_from([9, 64, 2453]))
def test_a_fax_reads_as_it_was_drawn(tmp_path_factory, compression, orientation, width):
    drawn = Image.fromarray(random_samples((12, width)) > 100)
    path = tmp_path_factory.mktemp("fax") / "a.tif"
    drawn.save(path, compression=compression, tiffinfo={274: orientation})
    drawn.getexif()[274] = orientation
    assert np.array_equal(
        read(path, heard := []).pixels, ImageOps.exif_transpose(drawn).convert("L")
    )
    assert not heard


def test_a_damaged_fax_is_not_read_in_silence(tmp_path):
    Image.fromarray(RGB[..., 0] > 100).save(path := tmp_path / "a.tif", compression="group4")
    data = path.read_bytes()
    path.write_bytes(data[:300] + bytes(60) + data[360:])
    try:
        read(path, heard := [])
    except FileError as error:
        heard = [str(error)]
    assert "damaged" in heard[0]


def test_a_png_chunk_that_fails_its_checksum_is_not_given_a_new_one(tmp_path):
    Image.fromarray(RGB).save(path := tmp_path / "a.png")
    with_png_chunk(path, b"tEXt", b"Author\0Ada")
    path.write_bytes(path.read_bytes().replace(b"Ada", b"Eve"))
    assert not read(path, heard := []).metadata.blocks
    assert heard == ["its chunk tEXt is damaged, and is left out"]


def test_a_webp_with_broken_exif_is_read_with_a_warning(tmp_path):
    Image.fromarray(RGB).save(path := tmp_path / "a.webp", lossless=True, exif=b"not a TIFF at all")
    assert np.array_equal(read(path, heard := []).pixels, RGB)
    assert "EXIF is broken" in heard[0]


def test_formats_that_we_cannot_read_are_named(tmp_path):
    (tmp_path / "sky").write_bytes(b"ZISRAWFILE".ljust(2880))
    with pytest.raises(FileError, match=r"CZI is not supported.*bfconvert"):
        read(tmp_path / "sky")
    for code, name in (6, "old-style JPEG"), (32809, "THUNDERSCAN"):
        tifffile.imwrite(path := tmp_path / "a.tif", RGB[..., 0])
        with tifffile.TiffFile(path, mode="r+b") as tiff:
            tiff.pages[0].tags["Compression"].overwrite(code)
        with pytest.raises(FileError, match=f"{name}.* is not supported"):
            read(path)


def test_a_frame_that_is_decoded_often_is_complained_of_once(qhosvd, tmp_path):
    for name in "abc":
        data = jpeg(tmp_path / f"{name}.jpg")
    (tmp_path / "a.jpg").write_bytes(data[:-2] + b"left over" * 9 + END)
    (warning,) = qhosvd("fuse a.jpg b.jpg c.jpg -o out.png -q").complaints
    assert "warning: a.jpg: it may be damaged" in warning
