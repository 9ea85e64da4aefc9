import numpy as np
import pytest
import tifffile
from PIL import Image

import qhcli
from tests.cli.scenes import listing, load, noisy, save, sharp

MASK = np.eye(128, 160, dtype=bool)
WHITE = np.uint8(255) * MASK


@pytest.mark.parametrize(
    "mask",
    [
        MASK,
        WHITE,
        WHITE // 255,
        WHITE.astype(np.uint16),
        257 * WHITE.astype(np.uint16),
        np.dstack([WHITE, 0 * WHITE, 0 * WHITE]),
        np.dstack([WHITE | 255] * 3 + [WHITE]),
    ],
)
def test_a_mask_as_any_program_saves_it_gives_what_python_does(qhosvd, mask):
    save("a.png", np.where(MASK[..., None], 0, sharp()), dpi=(300, 300))
    save("mask.png", mask)
    assert not qhosvd("inpaint a.png --mask mask.png").complaints
    assert np.array_equal(load("a_inpainted.png"), qhcli.inpaint(sharp(), MASK))
    with Image.open("a_inpainted.png") as result:
        assert round(result.info["dpi"][0]) == 300


def test_grow_and_no_grain_give_what_python_does(qhosvd):
    save("a.png", noisy())
    save("mask.png", WHITE)
    qhosvd("inpaint a.png --mask mask.png --grow 2 --no-grain")
    assert np.array_equal(
        load("a_inpainted.png"), qhcli.inpaint(noisy(), MASK, grow=2, grain=False)
    )
    qhosvd("inpaint a.png --mask mask.png --grow -1", code=2)


def test_a_mask_that_may_be_inverted_gets_a_warning(qhosvd):
    save("a.png", sharp()[:40, :40])
    save("mask.png", ~WHITE[:40, :40])
    (warning,) = qhosvd("inpaint a.png --mask mask.png").complaints
    assert "mask.png: the mask covers 98% and may be inverted" in warning


def test_blank_pixels_of_a_fits_file_of_integers_are_filled(qhosvd):
    fits = pytest.importorskip("astropy.io.fits")
    counts = np.where(MASK, -999, 1000 + sharp()[..., 0].astype(np.int16))
    fits.writeto("a.fits", counts, fits.Header({"BLANK": -999}))
    qhosvd("inpaint a.fits -o b.fits")
    filled = fits.getdata("b.fits")
    assert np.array_equal(filled[~MASK], counts[~MASK]) and filled.min() >= 1000


def test_without_a_mask_transparent_and_nan_pixels_are_filled(qhosvd):
    save("a.png", np.dstack([sharp(), ~WHITE]))
    pages = np.float32([sharp()[..., 0], np.where(MASK, np.nan, sharp()[..., 1])])
    tifffile.imwrite("b.tif", pages, photometric="minisblack")
    qhosvd("inpaint a.png b.tif -o out")
    assert np.array_equal(load("out/a.png"), np.dstack([qhcli.inpaint(sharp(), MASK), WHITE | 255]))
    assert np.array_equal(tifffile.imread("out/b.tif"), [pages[0], qhcli.inpaint(pages[1])])


def test_with_a_mask_what_is_transparent_stays_so_and_has_no_effect(qhosvd):
    save("mask.png", WHITE)
    image = np.dstack([sharp(), WHITE | 255])
    for name, hidden in ("a", 0), ("b", 255):
        image[:, :40] = [hidden] * 3 + [0]
        save(f"{name}.png", image)
    qhosvd("inpaint a.png b.png --mask mask.png -o out")
    assert np.array_equal(load("out/a.png")[:, 40:], load("out/b.png")[:, 40:])
    assert np.array_equal(load("out/b.png")[~MASK], image[~MASK])


def test_one_mask_serves_the_folder_that_it_lies_in_and_an_odd_size_fails_alone(qhosvd):
    for name, pixels in ("1", sharp()), ("2", sharp()[:99]), ("mask", WHITE):
        save(f"scans/{name}.png", pixels)
    good, bad = qhosvd("inpaint scans --mask scans/mask.png -o out --json", code=1).records
    assert listing("out") == ["1.png"] and not good["error"] and "160x99" in bad["error"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a.png", "a.png: no pixel is transparent"),
        ("a.png --mask black.png", "black.png: the mask covers nothing"),
        ("a.png --mask white.png", "white.png: the mask covers everything"),
        ("a.png --mask small.png", "small.png is 160x9"),
        ("a.png --mask pages.tif", "pages.tif: the mask has 2 pages"),
        ("a.png black.png --mask none.png", "none.png"),
        ("a.png --mask mask.png -o mask.png", "also an input"),
        ("clear.png", "clear.png: every pixel is missing"),
    ],
)
def test_refusals(qhosvd, line, cause):
    pictures = {"a": sharp(), "black": 0 * WHITE, "white": WHITE | 255, "small": WHITE[:9]}
    for name, pixels in (pictures | {"mask": WHITE, "clear": np.dstack([0 * WHITE] * 4)}).items():
        save(f"{name}.png", pixels)
    tifffile.imwrite("pages.tif", np.array([WHITE] * 2), photometric="minisblack")
    before = listing()
    (complaint,) = qhosvd(f"inpaint {line}", code=1).complaints
    assert cause in complaint and listing() == before
