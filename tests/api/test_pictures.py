"""Files in Python: the same pixels, metadata and care as the commands give."""

import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import qhcli
from benchmarks.sensors import write_raw
from tests.cli.scenes import frames, noisy, save, save_burst, save_shots, sharp


def same_files(first, second):
    return Path(first).read_bytes() == Path(second).read_bytes()


def save_source(name):
    """A noisy picture with all that its format can hold."""
    exif = Image.Exif()
    exif.update({274: 6, 315: "Someone"})
    if name.endswith("dng"):
        pytest.importorskip("rawpy")
        write_raw(Path(name), sharp(), "tungsten", 300)
    elif name.endswith("tif"):
        tifffile.imwrite(name, noisy()[..., 1] * np.uint16(16), resolution=(7, 7))
    elif name.endswith("png"):
        save(name, np.dstack([noisy(), 255 * np.tri(128, 160, 40, np.uint8)]), exif=exif)
    else:
        save(name, noisy(), exif=exif, quality=98)


@pytest.mark.filterwarnings("ignore:.*out")
@pytest.mark.parametrize("source", ["in.jpg", "in.png", "in.tif", "in.dng"])
@pytest.mark.parametrize(("ending", "depth"), [("png", None), ("tif", 16), ("jpg", None)])
def test_denoise_writes_the_commands_file(qhosvd, source, ending, depth):
    save_source(source)
    qhosvd(
        f"denoise {source} -o command.{ending} --region 8,4,70,90"
        + f" --depth {depth}" * bool(depth)
    )
    picture = qhcli.read(source)
    result = qhcli.denoise(picture, region=(8, 4, 70, 90))
    assert (result.pixels.shape[:2], result.pixels.dtype) == ((90, 70), picture.pixels.dtype)
    qhcli.write(result, f"out.{ending}", depth=depth)
    assert same_files(f"out.{ending}", f"command.{ending}")


@pytest.mark.parametrize("given", [str, Path, qhcli.read])
def test_fuse_and_burst_write_the_commands_files(qhosvd, given):
    save_shots("a.jpg", "b.jpg", times=[0, 1])
    save("c.png", frames()[0][..., 1])
    save_burst("night", 3)
    for job, function, names in (
        ("fuse", qhcli.fuse, ["a.jpg", "b.jpg", "c.png"]),
        ("denoise --burst", qhcli.denoise_burst, [f"night/{n}.png" for n in (1, 2, 3)]),
    ):
        qhosvd(f"{job} {' '.join(names)} -o command.tif --depth 16")
        qhcli.write(function(map(given, names)), "out.tif", depth=16)
        assert same_files("out.tif", "command.tif")


def test_inpaint_writes_the_commands_file(qhosvd):
    save_source("in.png")
    qhosvd("inpaint in.png -o command.png")
    picture = qhcli.read("in.png")
    qhcli.write(qhcli.inpaint(picture), "out.png")
    assert same_files("out.png", "command.png") and picture.alpha.min() == 0


def test_a_file_of_many_pages_is_a_stack_and_is_read_by_page(qhosvd):
    tifffile.imwrite("stack.tif", np.array(frames()))
    np.testing.assert_array_equal(qhcli.fuse("stack.tif").pixels, qhcli.fuse(frames()))
    np.testing.assert_array_equal(qhcli.read("stack.tif", page=1).pixels, frames()[1])
    for page, cause in (None, "2 pages"), (2, "no page 2"):
        with pytest.raises(qhcli.FileError, match=cause):
            qhcli.read("stack.tif", page=page)
    tifffile.imwrite("cells.tif", np.stack([frames()] * 2)[..., 1], imagej=True)
    with pytest.raises(qhcli.FileError, match="2 stacks"):
        qhcli.fuse("cells.tif")


def test_edited_pixels_are_the_ones_that_are_written(qhosvd):
    save("in.png", noisy())
    result = qhcli.denoise(qhcli.read("in.png"), 15)
    result.pixels[:8] = 7
    for picture in result, replace(result, pixels=result.pixels / 255), result.pixels:
        qhcli.write(picture, "out.png", depth=8)
        np.testing.assert_array_equal(qhcli.read("out.png").pixels, result.pixels)


def test_bad_files_raise_one_kind_of_error_that_names_them(qhosvd):
    save("whole.png", sharp())
    save("small.png", sharp()[:50])
    Path("cut.png").write_bytes(Path("whole.png").read_bytes()[:900])
    picture = qhcli.read("whole.png")
    for name, call in {
        "absent.png": qhcli.read,
        "cut.png": lambda name: qhcli.denoise_burst(["whole.png", name]),
        "small.png": lambda name: qhcli.fuse([picture, name]),
        "whole.png": lambda name: qhcli.read(name, max_pixels=100),
        "out.xyz": lambda name: qhcli.write(picture, name),
        "no/out.png": lambda name: qhcli.write(picture, name),
    }.items():
        with pytest.raises(qhcli.FileError, match=f"^{name}: ") as caught:
            call(name)
        assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert issubclass(qhcli.FileError, ValueError)


def test_warnings_reach_the_caller_and_nothing_is_printed(qhosvd, capfd):
    save_source("in.png")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        qhcli.write(qhcli.read("in.png"), "out.bmp")
    assert ["alpha" in str(x.message) for x in caught] == [True, False]
    assert {x.filename for x in caught} == {__file__}
    assert capfd.readouterr() == ("", "")
