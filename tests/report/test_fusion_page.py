import re
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile

from tests.cli.scenes import frames, listing, load, save, save_frames, sharp
from tests.fusion.stacks import in_strips, moved, photograph, shoot
from tests.report.pages import Page, fusion_page


def table_of(page):
    return np.reshape(page.all("td")[: 9 * 3], (3, 9))


def test_crops_are_the_files_own_pixels_and_the_result_is_unchanged(qhosvd):
    stack = shoot(drift=True).frames[::2]
    page = fusion_page(qhosvd, stack, "--reference 03.png")
    assert np.array_equal(page.pictures["Crop 1 of the result"], page.crop(load("o.png"), 1))
    assert np.array_equal(page.pictures["Crop 1 of the reference"], page.crop(stack[2], 1))
    qhosvd("fuse f -o plain.png --reference 03.png")
    assert Path("plain.png").read_bytes() == Path("o.png").read_bytes()


def test_a_cropped_result_meets_the_same_part_of_the_reference(qhosvd):
    near, middle, far = in_strips(photograph(), 3)
    near = moved(near, [[1, 0, -9], [0, 1, -6]])
    page = fusion_page(qhosvd, [near, middle, far], "--crop --blend none")
    before, after = (page.pictures[f"Crop 1 of the {x}"] for x in ("reference", "result"))
    assert before.shape == after.shape != middle.shape
    assert (before == after)[:, 80:110].mean() > 0.9


def test_each_frames_share_motion_exposure_and_depth(qhosvd):
    near, middle, far = in_strips(photograph(), 3)
    page = fusion_page(qhosvd, [moved(near, [[1, 0, 5], [0, 1, -3]]), middle, far // 2])
    values = np.char.strip(table_of(page)[:, 1:8], "%°").astype(float)
    assert values[:, 0] == pytest.approx([33] * 3, abs=6)
    assert values[:, 1:3] == pytest.approx(np.array([[5, -3], [0, 0], [0, 0]]), abs=0.5)
    assert values[:, 6] == pytest.approx([0, 0, 100], abs=6)
    bars = [x["d"] for _, x in page.elements if x.get("class") == "bars"]
    heights = [[float(a) - float(b) for a, b in re.findall(r" (\S+?)V(\S+?)H", d)] for d in bars]
    assert min(heights[0]) > 0 and np.argmax(heights[1:], axis=1).tolist() == [0, 2]
    depth = page.pictures["The depth map"]
    assert [np.median(x) for x in np.array_split(depth, 3, 1)] == pytest.approx(
        [0, 128, 255], abs=30
    )


def test_frames_left_out_and_why(qhosvd):
    stack = in_strips(photograph(), 4)
    page = fusion_page(qhosvd, [photograph("coffee"), *stack, 0 * stack[0]])
    assert "4 used of 6" in page.text
    assert re.search(r"Frame 1, f.01.png: it is too unlike the others", page.text)
    assert re.search(r"Frame 6, f.06.png: it is all but blank", page.text)


def test_dust_is_ringed_where_it_is(qhosvd):
    dusty, clean = shoot("dust", drift=True).frames, shoot(drift=True).frames
    page = fusion_page(qhosvd, dusty)
    x, y = np.array([(x["cx"], x["cy"]) for tag, x in page.elements if tag == "circle"], int).T
    dirt = np.abs(np.mean(dusty, 0) - np.mean(clean, 0)).max(2)
    assert len(x) > 20 and (dirt[y, x] > 3).mean() > 0.9
    assert re.search(r"Removed: \d+ dust spots", page.text)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [("u2", 257, 0), ("u2", 16, 100), ("i2", 4, -500), ("f4", 1 / 255, 0), ("f4", 1e20, 0)],
)
def test_any_depth_and_range_can_be_seen(qhosvd, dtype, gain, offset):
    grey = np.array(frames(3), float)[..., 1]
    tifffile.imwrite("s.tif", (grey * gain + offset).astype(dtype), photometric="minisblack")
    qhosvd("fuse s.tif -o o.tif --report r.html")
    page = Page()
    assert np.abs(page.pictures["Crop 1 of the reference"] - grey[1]).mean() < 20
    assert ("as black" in page.text) == (gain not in (257, 1 / 255))
    assert "s.tif (page 2)" in page.text


def test_colours_are_shown_through_their_profile(qhosvd):
    linear = imagecodecs.cms_profile("gray", gamma=1.0)
    for name, frame in zip(("a.png", "b.png"), frames(), strict=True):
        save(name, frame[..., 1], icc_profile=linear)
    qhosvd("fuse a.png b.png -o o.png --report r.html")
    shown = Page().pictures["Crop 1 of the result"][..., 1]
    assert shown[load("o.png") == 128] == pytest.approx(188, abs=2)


def test_what_is_transparent_is_not_shown(qhosvd):
    alpha = np.full(sharp().shape[:2], 255, np.uint8)
    alpha[:, :30] = 0
    page = fusion_page(qhosvd, [np.dstack([frame, alpha]) for frame in frames()])
    assert np.ptp(page.pictures["Crop 1 of the result"][:, :30]) == 0
    assert not page.all("strong")


def test_a_hyperstack_shows_its_first_stack_and_says_so(qhosvd):
    channels = np.moveaxis(frames(3), 3, 0)[:2]
    tifffile.imwrite("c.ome.tif", channels, metadata={"axes": "CZYX"}, photometric="minisblack")
    qhosvd("fuse c.ome.tif -o o.tif --report r.html")
    page = Page()
    assert np.array_equal(page.pictures["Crop 1 of the result"], tifffile.imread("o.tif")[0])
    assert "the first of 2" in page.text


@pytest.mark.parametrize("shape", [(1, 1), (2, 40), (17, 3), (3, 2000), (40, 40)])
@pytest.mark.parametrize("top", [1, 256])
def test_tiny_and_blank_frames(qhosvd, rng, shape, top):
    page = fusion_page(qhosvd, rng.integers(top, size=(2, *shape, 3), dtype="u1"), "--no-align")
    assert np.array_equal(page.pictures["Crop 1 of the result"], page.crop(load("o.png"), 1))
    assert "nan" not in str([{**x, "src": "", "content": ""} for _, x in page.elements])


def test_hundreds_of_frames(qhosvd):
    tifffile.imwrite("s.tif", np.array(in_strips(photograph()[:32, :, 1], 200)))
    qhosvd("fuse s.tif -o o.png --report r.html --no-align")
    assert len(Page().all("td")) == 200 * 9
    assert Path("r.html").stat().st_size < 200_000


@pytest.mark.parametrize(
    ("options", "code", "complaint"),
    [
        ("-o o.png --report a.png", 2, "a.png does not end in .html"),
        ("-o o.png --report absent/r.html", 1, "there is no folder absent"),
        ("--batch . -o out --report r.html", 2, "--report only works on one stack"),
        ("input.html -o o.png --report input.html", 1, "an input is never replaced"),
        ("absent.png -o o.png --report r.html", 1, "absent.png"),
    ],
)
def test_refusals_come_before_anything_is_written(qhosvd, options, code, complaint):
    save_frames("a.png", "b.png")
    save("input.html", sharp(), format="PNG")
    (line,) = qhosvd(f"fuse a.png b.png {options}", code=code).complaints
    assert complaint in line
    assert listing() == ["a.png", "b.png", "input.html"]


def test_dry_runs_resuming_and_replacing(qhosvd):
    save_frames("a.png", "b.png")
    line, page = "fuse a.png b.png -o o.png --report r.html", Path("r.html")
    qhosvd(f"{line} --dry-run")
    assert listing() == ["a.png", "b.png"]
    qhosvd("fuse a.png b.png -o o.png")
    qhosvd(f"{line} --skip-existing")
    assert Page().pictures
    page.write_text("old")
    qhosvd(f"{line} --skip-existing")
    assert page.read_text() == "old"
    qhosvd(line)
    assert Page().pictures


def test_the_first_crop_shows_where_the_frames_disagree(qhosvd):
    stack = in_strips(np.tile(photograph("immunohistochemistry"), (2, 4, 1)), 2, sigma=1.5)
    stack[0][200:240, 700:740] = photograph()[60:100, 60:100] * [0, 1, 0]
    page = fusion_page(qhosvd, stack, "--no-align")
    marker = stack[0][..., 0] == 0
    assert page.crop(marker, 1).sum() > 0.9 * marker.sum()
