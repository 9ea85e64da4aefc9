from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import qhcli
from benchmarks.cameras import with_hot_pixels
from tests.cli.scenes import listing, load, noisy, psnr, save, sharp
from tests.denoising.pictures import from_camera, photograph


@pytest.mark.parametrize("method", ["fast", "standard", "best", "paper"])
def test_the_command_gives_the_librarys_pixels(qhosvd, method):
    save("a.png", pixels := noisy()[:40, :40])
    result = qhosvd(f"denoise a.png -o b.png --sigma 15 --method {method} -q")
    assert result.out == result.err == ""
    assert np.array_equal(load("b.png"), qhcli.denoise(pixels, 15, method=method))


def test_the_noise_is_measured_and_reported(qhosvd):
    save("a.PNG", noisy())
    result = qhosvd("denoise a.PNG --json")
    (record,) = result.records
    assert list(record) == ["inputs", "output", "method", "noise", "seconds", "error"]
    assert (record["inputs"], record["output"]) == (["a.PNG"], "a_denoised.PNG")
    assert record["noise"] == pytest.approx(15, rel=0.15) and record["error"] is None
    assert "a.PNG: " in result.err and not result.complaints
    assert psnr(load("a_denoised.PNG")) > psnr(noisy()) + 6


@pytest.mark.parametrize("option", ["--sigma 0", "--strength 0"])
def test_no_noise_gives_the_input_back(qhosvd, option):
    tifffile.imwrite("a.tif", pixels := noisy().astype(np.float32) / 100 - 0.5, photometric="rgb")
    qhosvd(f"denoise a.tif -o b.tif {option}")
    assert np.array_equal(tifffile.imread("b.tif"), pixels)


@pytest.mark.parametrize("sigma", ["--sigma 8", ""])
@pytest.mark.parametrize(
    ("dtype", "white"), [("uint16", 65535), ("uint16", 16383), ("uint16", 4095), ("float32", 1)]
)
def test_every_depth_is_denoised_as_well_and_keeps_its_scale(qhosvd, dtype, white, sigma):
    save("a.png", noisy(8))
    tifffile.imwrite("a.tif", (noisy(8) / 255 * white).astype(dtype), photometric="rgb")
    qhosvd(f"denoise a.png -o b.png {sigma}")
    result = qhosvd(f"denoise a.tif -o b.tif {sigma}")
    deep = tifffile.imread("b.tif")
    assert deep.dtype == dtype
    assert psnr(deep, white) == pytest.approx(psnr(load("b.png")), abs=0.4)
    assert ("fills" in result.err) == (bool(sigma) and white in (4095, 16383))


def test_a_dark_picture_is_not_taken_for_12_bit_data(qhosvd, rng):
    tifffile.imwrite("a.tif", rng.normal(2000, 257, (64, 64)).astype(np.uint16))
    assert qhosvd("denoise a.tif --sigma 1 --json").records[0]["noise"] == 1


def test_floats_in_counts_are_told_which_sigma_to_give(qhosvd, rng):
    tifffile.imwrite("a.tif", rng.normal(2000, 15, (48, 48)).astype(np.float32))
    (warning,) = qhosvd("denoise a.tif -o b.tif --sigma 15 --strength 0").complaints
    assert "--sigma 3825" in warning
    assert not qhosvd("denoise a.tif -o b.tif --sigma 3825 --strength 0").complaints


def test_faint_noise_is_reported_in_significant_digits(qhosvd, rng):
    tifffile.imwrite("a.tif", rng.normal(1e-4, 1e-6, (64, 64)).astype(np.float32))
    result = qhosvd("denoise a.tif --strength 0 --json --verbose")
    assert result.records[0]["noise"] == pytest.approx(255e-6, rel=0.15)
    assert "e-0" in result.err and "or 0.0002" in result.err


def test_grey_stays_grey_and_alpha_is_untouched(qhosvd):
    save("a.png", pixels := noisy()[..., :2])
    qhosvd("denoise a.png -o b.png --sigma 15")
    assert Image.open("b.png").mode == "LA"
    assert np.array_equal(load("b.png")[..., 1], pixels[..., 1])
    assert np.std(load("b.png")[..., 0] - sharp()[..., 0].astype(float)) < 8


def test_more_depth_is_rounded_once(qhosvd):
    save("a.png", noisy())
    qhosvd("denoise a.png -o b.tif --depth 16")
    assert len(np.unique(tifffile.imread("b.tif"))) > 1000
    assert "16-bit" in qhosvd("denoise b.tif -o c.jpg --sigma 0 -q").complaints[0]


def test_each_page_is_denoised_and_a_hyperstack_stays_one(qhosvd):
    pages = np.stack([noisy(seed=seed)[:32, :32, 0] for seed in range(6)]).reshape(3, 2, 32, 32)
    layout = {"axes": "ZCYX", "unit": "um"}
    tifffile.imwrite("a.tif", pages, imagej=True, resolution=(2.5, 2.5), metadata=layout)
    qhosvd("denoise a.tif -o b.tif --sigma 15 --neighbours 0")
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.imagej_metadata["unit"] == "um" and tiff.pages[0].resolution == (2.5, 2.5)
        assert np.array_equal(tiff.asarray()[2, 1], qhcli.denoise(pages[2, 1], 15))
    assert "6 pages" in qhosvd("denoise a.tif -o b.png", code=1).err


def test_one_pixel(qhosvd):
    save("a.png", sharp()[:1, :1])
    qhosvd("denoise a.png -o b.png")
    assert np.array_equal(load("b.png"), sharp()[:1, :1])


def test_a_named_output_is_replaced_but_a_derived_one_is_not(qhosvd):
    save("a.png", noisy())
    (earlier := Path("a_denoised.png")).write_bytes(b"earlier")
    assert "--overwrite" in qhosvd("denoise a.png", code=1).err
    qhosvd("denoise a.png --skip-existing")
    assert earlier.read_bytes() == b"earlier"
    for option in ("--overwrite", "-o a_denoised.png"):
        earlier.write_bytes(b"earlier")
        qhosvd(f"denoise a.png --sigma 0 {option}")
        assert np.array_equal(load(earlier), noisy())


@pytest.mark.parametrize("output", ["a.png", "./", "soft.png", "hard.png"])
def test_an_input_is_never_replaced(qhosvd, output):
    save("a.png", noisy())
    Path("soft.png").symlink_to("a.png")
    Path("hard.png").hardlink_to("a.png")
    assert "also an input" in qhosvd(f"denoise a.png -o {output} --overwrite", code=1).err
    assert np.array_equal(load("a.png"), noisy())


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("missing.png", 1, "missing.png: cannot be read: No such file"),
        ("empty.png", 1, "empty.png: the file is empty"),
        ("text.png", 1, "text.png: not an image"),
        ("a.png -o nowhere/b.png", 1, "no folder nowhere"),
        ("a.png -o text.png/b/", 1, "text.png/b: cannot be made"),
        ("a.png --max-pixels 1e3", 1, "a.png: 160x128 is over the limit"),
        ("a.png -o b.xyz", 2, "b.xyz"),
        ("a.png -o b.png --format jpg", 2, "contradicts"),
        ("a.png text.png -o b.png", 2, "must name a folder"),
        ("a.png text.png -o b.heic", 2, "must name a folder"),
        ("a.png --output=", 2, "the name is empty"),
        ("a.png --method paper --patch-size 9999", 2, "--patch-size must be"),
        ("a.png --sigma -1", 2, "--sigma"),
        ("a.png --sigma nan", 2, "--sigma"),
        ("a.png --strength inf", 2, "--strength"),
        ("a.png --window 9", 2, "--method paper"),
        ("a.png --overwrite --skip-existing", 2, "together"),
    ],
)
def test_a_mistake_gets_one_line_and_no_output(qhosvd, line, code, words):
    save("a.png", noisy())
    Path("empty.png").touch()
    Path("text.png").write_text("not a picture")
    (message,) = qhosvd(f"denoise {line}", code=code).err.splitlines()
    assert words in message
    assert listing() == ["a.png", "empty.png", "text.png"]


@pytest.mark.parametrize("option", ["classical", "keep_hot_pixels"])
def test_switches_reach_the_denoiser(qhosvd, option):
    pixels = with_hot_pixels(from_camera(photograph()[:128, :128], 300), demosaiced=False)
    save("a.png", pixels)
    qhosvd(f"denoise a.png -o b.png --{option.replace('_', '-')}")
    assert np.array_equal(load("b.png"), qhcli.denoise(pixels, **{option: True}))
    assert not np.array_equal(load("b.png"), qhcli.denoise(pixels))


def test_a_region_is_that_part_of_the_whole_result(qhosvd):
    alpha = np.indices(noisy().shape[:2]).sum(axis=0).astype(np.uint8)
    save("a.png", np.dstack([noisy(), alpha]))
    whole = qhosvd("denoise a.png -o whole.png --json").records[0]
    part = qhosvd("denoise a.png -o part.png --json --region 30,10,20,15").records[0]
    assert part["noise"] == whole["noise"]
    gaps = np.abs(load("part.png").astype(int) - load("whole.png")[10:25, 30:50])
    assert gaps.mean() < 1 and not gaps[..., 3].any()


@pytest.mark.parametrize("region", ["0,0,41,30", "0,1,40,30", "500,500,1,1"])
def test_a_region_outside_the_picture_gets_its_size(qhosvd, region):
    save("a.png", noisy()[:30, :40])
    (complaint,) = qhosvd(f"denoise a.png --region {region}", code=1).complaints
    assert "a.png" in complaint and "40x30" in complaint and not Path("a_denoised.png").exists()


@pytest.mark.parametrize("region", ["1,2,3", "0,0,0,5", "-1,0,5,5", "a,b,c,d", "1.5,0,5,5"])
def test_a_malformed_region_is_a_wrong_call(qhosvd, region):
    assert "--region" in qhosvd(f"denoise a.png --region={region}", code=2).err
