"""The pages in a real browser, checked by what it draws."""

import os
from pathlib import Path

import numpy as np
import pytest

from tests.cli.scenes import save
from tests.fusion.stacks import in_strips, noisy, photograph
from tests.report import browser as driving
from tests.report.browser import END, ENTER, HOME, RIGHT, TAB
from tests.report.pages import AWKWARD, Page

pytestmark = pytest.mark.skipif(
    not (driving.CHROMIUM and driving.DRIVER), reason="needs chromium and chromedriver on PATH"
)

NAME = ("long" * 25 if os.name == "nt" else AWKWARD + "long" * 20) + ".png"
CLEAR_OF_THE_HANDLE = np.s_[10:200]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with driving.started(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture(params=["fuse", "denoise"])
def sides(request, qhosvd, rng):
    """Writes r.html, and gives the two pictures of its first slider."""
    if request.param == "denoise":
        save(NAME, noisy(photograph(shape=(256, 256)), 15, rng))
        qhosvd("denoise -o o.png --report r.html --method fast", NAME)
        return [Page().pictures[f"1. Most changed, {when}"] for when in ("before", "after")]
    near, far = in_strips(photograph(shape=(300, 380)))
    save("near.png", near)
    save(NAME, far)
    qhosvd("fuse near.png -o o.png --report r.html", NAME)
    return [Page().pictures[f"Crop 1 of the {x}"] for x in ("reference", "result")]


def assert_split(browser, sides, column):
    drawn = browser.screenshot(".slider")[CLEAR_OF_THE_HANDLE]
    first, second = (side[CLEAR_OF_THE_HANDLE] for side in sides)
    assert drawn.shape == first.shape and (first != second).mean() > 0.2
    left, right = np.s_[:, 8 : max(column - 8, 0)], np.s_[:, column + 8 : -8]
    assert np.array_equal(drawn[left], first[left])
    assert np.array_equal(drawn[right], second[right])


def test_the_slider_follows_keys_and_mouse(browser, sides):
    browser.open("r.html")
    assert_split(browser, sides, 128)
    browser.press(TAB, END)
    assert (
        browser.value("getComputedStyle(document.querySelector('.slider')).outlineStyle") != "none"
    )
    assert_split(browser, sides, 256)
    browser.press(HOME, *[RIGHT] * 10)
    assert_split(browser, sides, 51)
    browser.drag(".slider", -100, 64)
    assert_split(browser, sides, 192)


def test_it_stands_alone_and_fits_a_narrow_window(browser, sides):
    Path("elsewhere").mkdir()
    browser.open(Path("r.html").rename("elsewhere/r.html"), width=320)
    stops = browser.value("document.querySelectorAll('input, summary').length")
    browser.press(*[TAB] * stops, ENTER)
    assert browser.value("document.querySelectorAll('details:not([open])').length") == 0
    assert browser.value("document.documentElement.scrollWidth") <= 320
    assert browser.value("[...document.images].every(image => image.naturalWidth)")
    assert browser.value("document.querySelector('.slider').offsetWidth") == 256
    assert browser.value("performance.getEntriesByType('resource').length") == 0
    assert NAME in browser.value("document.body.innerText")
    assert browser.value("document.scripts.length") == 1
    assert browser.complaints() == []
