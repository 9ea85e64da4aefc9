import os
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile

from qhcli.jobs.reports import command_line
from tests.cli.scenes import listing, load, noisy, save, sharp
from tests.fusion import stacks
from tests.report.pages import AWKWARD, Page

FAST = "--report r.html --method fast"


def test_crops_show_changed_dark_and_plain_parts_as_they_are(qhosvd, rng):
    clean = np.full((256, 4 * 256), 255.0)
    clean[:, 256:768] = np.repeat([30, 150], 256)
    clean[:, 768:] = stacks.photograph(shape=(256, 256))[..., 1]
    pixels = stacks.noisy(clean, 8, rng)
    pixels[:, :256] = 255  # plainer still, but with no noise to judge
    save("n.png", pixels)
    qhosvd(f"denoise n.png -o o.png --sigma 8 {FAST}")
    page, result = Page(), load("o.png")
    for number, (kind, level) in enumerate(
        [("Most changed", 0), ("Dark", 30), ("Plain", 150)], start=1
    ):
        before, after, removed = (
            page.pictures[f"{number}. {kind}, {x}"] for x in ("before", "after", "what was removed")
        )
        assert np.array_equal(before, page.crop(pixels, number))
        assert np.array_equal(after, page.crop(result, number))
        assert np.corrcoef(removed.ravel(), (before - after.astype(int)).ravel())[0, 1] > 0.98
        assert np.median(after) == pytest.approx(level, abs=2) if level else after.std() > 30
    qhosvd("denoise n.png -o plain.png --sigma 8 --method fast")
    assert Path("plain.png").read_bytes() == Path("o.png").read_bytes()


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell's quoting")
@pytest.mark.parametrize(
    "options",
    [
        "--method fast --strength 0.5 --classical --keep-hot-pixels",
        "--method fast --sigma 12.5 --region 30,20,100,80",
        "--method paper --sigma 15 --iterations 1 --group-size 8 --eta 0.5",
    ],
)
def test_each_command_gives_the_crop_under_it(qhosvd, options):
    save(name := f"-{AWKWARD}.png", noisy())
    qhosvd(f"denoise --report r.html {options} --", name)
    page, results = Page(), []
    for command in page.all("code"):
        program, *words = shlex.split(command)
        qhosvd("", *words)
        output, strength = (words[words.index(flag) + 1] for flag in ("-o", "--strength"))
        results.append(page.crop(load(output), 1).astype(int))
        shown = page.pictures[f"1. Most changed, at strength {strength}"]
        assert program == "qhosvd" and np.abs(shown - results[-1]).max() <= 1
    before, after = (
        page.pictures[f"1. Most changed, {x}"].astype(int) for x in ("before", "after")
    )
    lower, higher = (np.abs(each - before).mean() for each in results)
    assert lower < np.abs(after - before).mean() < higher


@pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize("name", [AWKWARD, "two\nlines", os.fsdecode(b"caf\xe9 'x'"), "*"])
def test_a_shell_reads_any_name_back(name):
    line = command_line("printf", "%s", Path(name))
    assert line.isprintable()
    assert subprocess.check_output(["bash", "-c", line]) == os.fsencode(name)


def test_the_plot_follows_noise_that_grows_with_brightness(qhosvd, rng):
    clean = np.tile(np.linspace(30, 200, 256), (256, 1))
    save("n.png", stacks.noisy(clean, clean / 15, rng))
    qhosvd(f"denoise n.png {FAST}")
    lines = [x["points"] for tag, x in Page().elements if tag == "polyline"]
    measured, removed = (np.array([p.split(",") for p in x.split()], float)[:, 1] for x in lines)
    assert measured[0] > measured[-1] + 40  # y runs down the page
    assert np.abs(measured - removed).mean() < 15


def test_a_page_that_nothing_can_compress_is_under_10_mb(qhosvd, rng):
    save("n.png", rng.integers(256, size=(900, 900, 3), dtype="u1"))
    qhosvd(f"denoise n.png --sigma 1 {FAST}")
    assert len(Page().pictures) == 19 and Path("r.html").stat().st_size < 10e6


@pytest.mark.parametrize("options", ["--sigma 0", "--strength 0", ""])
@pytest.mark.parametrize("shape", [(1, 1), (3, 250, 3), (40, 40, 4)])
def test_tiny_pictures_and_nothing_to_do(qhosvd, rng, shape, options):
    save("n.png", rng.integers(100, 120, size=shape, dtype="u1"))
    qhosvd(f"denoise n.png {FAST} {options}")
    assert Page().pictures["1. Most changed, after"].shape[:2] == shape[:2]


def test_a_file_of_many_pages_shows_its_middle_one(qhosvd):
    pages = np.array([noisy(seed=seed)[..., 1] for seed in range(3)])
    tifffile.imwrite("n.tif", pages * np.uint16(257), photometric="minisblack")
    qhosvd(f"denoise n.tif --sigma 15 {FAST}")
    page = Page()
    assert np.array_equal(page.pictures["1. Most changed, before"], pages[1])
    assert "2 of 3" in page.text and "sigma 15" in page.text


def test_it_takes_one_picture_and_spares_an_earlier_result(qhosvd):
    save("a.png", noisy())
    save("a_denoised.png", sharp())
    assert "on one picture, not on 2" in qhosvd(f"denoise . -o out {FAST}", code=2).err
    assert "exists already" in qhosvd(f"denoise a.png {FAST}", code=1).err
    assert listing() == ["a.png", "a_denoised.png"]
    assert np.array_equal(load("a_denoised.png"), sharp())


def test_the_first_crop_shows_where_most_structure_was_removed(qhosvd, rng):
    pixels = stacks.noisy(np.full((256, 1024), 120), 2, rng)
    pixels[:, :200] = rng.choice([0, 255], (8, 5)).repeat(32, axis=0).repeat(40, axis=1)
    pixels[100:150:8, 800:850] += 12  # faint lines, which this σ takes for noise
    save("n.png", pixels)
    qhosvd(f"denoise n.png -o o.png --sigma 25 --classical {FAST}")
    assert 125 < Page().pictures["1. Most changed, before"].max() < 150
