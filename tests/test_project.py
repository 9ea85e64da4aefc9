"""The docs' Python examples run, their links lead somewhere, and the layers hold."""

import doctest
import re
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
SOURCES = {path: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("qhcli/*/**/*.py"))}
LAYERS = {
    "runtime": 0,
    "algebra": 1,
    "patches": 2,
    "denoising": 3,
    "fusion": 3,
    "metrics": 3,
    "files": 4,
    "cli": 5,
}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.parametrize("name", [module_name(path) for path in SOURCES if ">>>" in SOURCES[path]])
def test_docstring_examples(name):
    failed, tried = doctest.testmod(import_module(name))
    assert tried and not failed


@pytest.mark.parametrize("page", [p.name for p in PAGES if ">>>" in p.read_text(encoding="utf-8")])
def test_manual_examples(page):
    failed, tried = doctest.testfile(ROOT / "docs" / page, module_relative=False, encoding="utf-8")
    assert tried and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        if name.startswith("http"):
            continue
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_imports_point_down_the_layers():
    for path, text in SOURCES.items():
        own = module_name(path).split(".")[1]
        for other in re.findall(r"^\s*(?:from|import) qhcli\.(\w+)", text, re.MULTILINE):
            assert other == own or LAYERS[other] < LAYERS[own], path
