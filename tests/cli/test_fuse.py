from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

import qhcli
from tests.cli.scenes import frames, listing, load, psnr, save, save_frames, sharp
from tests.fusion import stacks


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ("", {}),
        ("--blend full --no-align", {"blend": "full", "align": False}),
        ("--no-exposure --no-dust --denoise", {"exposure": False, "dust": False, "denoise": True}),
        ("--method paper", {"method": "paper"}),
    ],
)
def test_the_command_gives_the_librarys_pixels(qhosvd, options, settings):
    save_frames("a.png", "b.png")
    result = qhosvd(f"fuse a.png b.png -o out.png -q {options}")
    assert result.out == result.err == ""
    assert np.array_equal(load("out.png"), qhcli.fuse(frames(), **settings))


def test_a_folder_is_taken_in_natural_order_without_its_clutter(qhosvd):
    save_frames("s/f1.png", "s/F2.PNG", "s/f10.png")
    for name in ("s/.hidden.png", "s/._f1.png", "s/notes.txt", "s/out.png", "s/depth.png"):
        Path(name).write_text("BM is not enough to be an image")
    (record,) = qhosvd("fuse s -o s/out.png --depth-map s/depth.png --json").records
    assert [Path(path).name for path in record["inputs"]] == ["f1.png", "F2.PNG", "f10.png"]
    depth = load("s/depth.png")
    assert depth.dtype == np.uint16
    medians = [np.median(band) / 65535 for band in np.array_split(depth, 3, axis=1)]
    assert medians == pytest.approx([0, 0.5, 1], abs=0.1)


@pytest.mark.parametrize("outputs", ["-o s/f2.png", "-o link.png", "-o o.png --depth-map s/f1.png"])
def test_a_frame_in_a_folder_is_never_replaced(qhosvd, outputs):
    save_frames("s/f1.png", "s/f2.png", "s/f3.png")
    save("s/cover.png", sharp())
    Path("link.png").symlink_to("s/f1.png")
    assert "also an input" in qhosvd(f"fuse s {outputs}", code=1).err


def test_a_multi_page_tiff_is_a_stack_and_12_bits_keep_their_scale(qhosvd):
    tifffile.imwrite("a.tif", np.stack(frames(3)).astype(np.uint16) * 16, photometric="rgb")
    qhosvd("fuse a.tif -o out.tif")
    assert psnr(tifffile.imread("out.tif"), 255 * 16) > psnr(qhcli.fuse(frames(3))) - 0.5


def test_mixed_depths_and_orientations_fuse_at_the_richest(qhosvd):
    near, far = frames()
    exif = Image.Exif()
    exif[274] = 6
    save("a.png", np.rot90(near), exif=exif)
    tifffile.imwrite("b.tif", far.astype(np.uint16) * 257)
    qhosvd("fuse a.png b.tif -o out.tif")
    assert psnr(tifffile.imread("out.tif"), 65535) > psnr(near) + 8


def test_a_transparent_pixel_never_wins(qhosvd, rng):
    near, far = (np.dstack([frame, np.full(frame.shape[:2], 255, np.uint8)]) for frame in frames())
    near[:, :20] = rng.integers(0, 256, near[:, :20].shape) * (1, 1, 1, 0)
    save("a.tif", near)
    save("b.tif", far)
    qhosvd("fuse a.tif b.tif -o out.png --no-align")
    assert np.abs(load("out.png")[:, :16] - far[:, :16].astype(int)).max() <= 8


@pytest.mark.parametrize(
    ("option", "maker"), [("", "b"), ("--reference s/a.png", "a"), ("--reference c.png", "c")]
)
def test_metadata_comes_from_the_reference_frame(qhosvd, option, maker):
    profiles = {
        name: bytes(imagecodecs.cms_profile(space)) + name.encode()
        for name, space in [("a", "srgb"), ("b", "adobergb"), ("c", "adobergb")]
    }
    for name, frame in zip("abc", frames(3), strict=True):
        exif = Image.Exif()
        exif[271] = name
        save(f"s/{name}.png", frame, exif=exif, icc_profile=profiles[name])
    assert not qhosvd(f"fuse s -o out.jpg {option}").complaints
    assert Image.open("out.jpg").getexif()[271] == maker
    assert Image.open("out.jpg").info["icc_profile"] == profiles[maker]


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_frames_in_different_profiles_fuse_as_if_they_had_one(qhosvd, dtype):
    narrow, wide = (bytes(imagecodecs.cms_profile(x)) for x in ("srgb", "adobergb"))
    near, far = frames()
    other = imagecodecs.cms_transform(near, narrow, wide, colorspace="rgb", outcolorspace="rgb")
    white = {"uint8": 255, "uint16": 65535, "float32": 1}[dtype]
    for name, pixels, profile in ("a", other, wide), ("b", far, narrow), ("c", near, narrow):
        samples = (pixels * (white / 255)).astype(dtype)
        tifffile.imwrite(f"{name}.tif", samples, photometric="rgb", iccprofile=profile)
    assert not qhosvd("fuse a.tif b.tif -o mixed.png --no-align --depth 8").complaints
    qhosvd("fuse c.tif b.tif -o plain.png --no-align --depth 8")
    assert qhcli.metrics.psnr(other, near) < 35
    assert qhcli.metrics.psnr(load("mixed.png"), load("plain.png")) > 44


def test_a_frame_with_no_profile_is_named_and_not_converted(qhosvd):
    near, far = frames()
    save("a.png", near)
    save("b.png", far, icc_profile=bytes(imagecodecs.cms_profile("adobergb")))
    (warning,) = qhosvd("fuse a.png b.png -o out.png").complaints
    assert "a.png" in warning and "colour profile" in warning
    assert np.array_equal(load("out.png"), qhcli.fuse([near, far]))


def test_crop_keeps_what_all_frames_cover(qhosvd):
    near, far = frames()
    save("a.png", near[:, 6:])
    save("b.png", far[:, :-6])
    qhosvd("fuse a.png b.png -o out.png --crop")
    assert load("out.png").shape[1] == pytest.approx(sharp().shape[1] - 12, abs=3)


def test_aligned_frames_lie_as_the_result_does(qhosvd):
    near, far = frames()
    save("a.png", (0.8 * near[:, 6:]).round().astype(np.uint8))
    save("b.png", far[:, :-6])
    line = "fuse a.png b.png -o out.tif --depth 16 --aligned new/layers"
    qhosvd(line)
    first, second = (tifffile.imread(f"new/layers/{name}.tif") for name in ("001-a", "002-b"))
    np.testing.assert_array_equal(second, far[:, :-6].astype(np.uint16) * 257)
    assert not first[:, :5, 3].any() and first[1:-1, 7:, 3].all()
    assert np.abs(first[:, 7:, :3] / 257 - near[:, 7:-6]).mean() < 2
    assert "001-a.tif: it exists already" in qhosvd(line, code=1).err
    qhosvd(f"{line} --crop --overwrite")
    assert tifffile.imread("new/layers/002-b.tif").shape == tifffile.imread("out.tif").shape


def test_dust_and_a_change_of_reference_are_noted(qhosvd):
    for index in range(5):
        frame = np.roll(sharp(), 3 * index, axis=1) // (1 + (index == 2))
        frame[:40], frame[20, 80] = frame.mean(), 255
        save(f"s/{index}.png", frame)
    notes = qhosvd("fuse s -o out.png").err
    assert "out.png: removed 1 hot pixel" in notes
    assert "the reference frame is s/1.png" in notes
    assert "removed" not in qhosvd("fuse s -o out.png --no-dust").err


def test_a_outlier_frame_is_named(qhosvd):
    save_frames("a.png", "b.png", "c.png")
    save("outlier.png", data.coffee()[100:228, 200:360])
    (warning,) = qhosvd("fuse a.png b.png c.png outlier.png -o out.png").complaints
    assert "warning: outlier.png" in warning
    (error,) = qhosvd("fuse a.png outlier.png -o pair.png --reference a.png", code=1).complaints
    assert "outlier.png" in error and not Path("pair.png").exists()


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("a.png", 1, "a.png: this is the only frame"),
        ("a.png small.png", 1, "small.png: the sizes differ: it is 160x50, but a.png is 160x128"),
        ("a.png missing.png", 1, "missing.png"),
        ("empty", 1, "empty: there are no images"),
        ("a.png b.png --reference small.png", 1, "small.png: it is not one of the frames"),
        ("a.png b.png --depth-map out.png", 2, "both name out.png"),
        ("a.png b.png --depth-map nowhere/d.png", 1, "no folder nowhere"),
        ("a.png b.png --patch-size 9", 2, "--method paper"),
        ("a.png b.png --method paper --patch-size 9 --overlap 9", 2, "overlap"),
        ("a.png b.png --method paper --overlap 25", 2, "overlap"),
        ("--batch . --depth-map d.png", 2, "--batch"),
        ("--batch . --aligned layers", 2, "--batch"),
        ("a.png b.png --aligned out.png", 2, "-o and --aligned both name"),
        ("a.png b.png --aligned .", 1, "it holds the frames"),
        ("a.png b.png --aligned small.png", 1, "small.png: cannot be made into a folder"),
        ("a.png b.png --aligned a.png", 1, "also an input"),
        ("--batch .", 2, "must name a folder"),
    ],
)
def test_a_mistake_gets_one_line_and_no_output(qhosvd, line, code, words):
    save_frames("a.png", "b.png")
    save("small.png", sharp()[:50])
    Path("empty").mkdir()
    (message,) = qhosvd(f"fuse {line} -o out.png", code=code).err.splitlines()
    assert words in message
    assert listing() == ["a.png", "b.png", "small.png"]


def test_a_warning_that_holds_for_every_frame_is_said_once(qhosvd):
    for number, frame in enumerate(frames(5)):
        save(f"in/{number}.jpg", frame, icc_profile=b"broken", comment="by someone")
    profile, comment = qhosvd("fuse in -o o.jpg --aligned layers").complaints
    assert "and 2 more: its colour profile is broken" in profile
    assert "layers: not carried over" in comment


@pytest.mark.parametrize("frame", ["1.png", "s/1.png", "1"])
def test_retouching_takes_a_frame_by_name_or_number_and_a_mask_among_the_frames(qhosvd, frame):
    save_frames("s/1.png", "s/2.png")
    mask = np.zeros(sharp().shape[:2], np.uint8)
    mask[20:60, -40:] = 255
    save("s/mask.png", mask)
    qhosvd(f"fuse s -o out.png --retouch {frame} s/mask.png")
    assert np.array_equal(load("out.png"), qhcli.fuse(frames(), retouch={0: mask}))
    assert not np.array_equal(load("out.png"), qhcli.fuse(frames()))


@pytest.mark.parametrize(
    ("stroke", "message"),
    [
        ("3 white.png", "white.png: there is no frame 3"),
        ("c.png white.png", "c.png: it is not one of the frames"),
        ("1 white.png", "white.png: the mask is 9x9, but the result is"),
        ("1 black.png", "black.png: the mask covers nothing"),
        ("1 out.png", "out.png is a mask"),
    ],
)
def test_a_bad_stroke_gets_one_line(qhosvd, stroke, message):
    save_frames("a.png", "b.png")
    save("white.png", np.full((9, 9), 255, np.uint8))
    save("black.png", np.zeros((9, 9), np.uint8))
    result = qhosvd(f"fuse a.png b.png -o out.png --retouch {stroke}", code=1 + ("out" in stroke))
    assert message in result.err and not Path("out.png").exists()


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_float_depth_map_is_in_the_stacks_units_and_blank_where_nothing_is_sharp(
    qhosvd, rng, kind
):
    picture = np.full((256, 192), 100.0)
    picture[:96] += rng.normal(0, 30, (96, 192))
    planes = np.array([stacks.noisy(x, 2, rng) for x in stacks.in_strips(picture, 3)])
    sizes = {"imagej": {"spacing": 2.5, "unit": "um"}, "ome": {"PhysicalSizeZ": 2.5}}[kind]
    tifffile.imwrite("z.tif", planes, metadata={"axes": "ZYX", **sizes}, **{kind: True})
    result = qhosvd("fuse z.tif -o out.tif --depth-map depth.tif --depth float")
    assert "m, from the first plane" in result.err
    depth = tifffile.imread("depth.tif")
    medians = [np.median(band) for band in np.array_split(depth[:90], 3, axis=1)]
    assert medians == pytest.approx([0, 2.5, 5], abs=0.2)
    assert np.isnan(depth[130:]).mean() > 0.95
