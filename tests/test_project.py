"""The docs' Python examples run, their links lead somewhere, and the layers hold."""

import ast
import doctest
import re
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
MODULES = sorted(ROOT.glob("qhcli/*/**/*.py"))
SOURCES = {path: path.read_text(encoding="utf-8") for path in MODULES}
# In each package, a part may import only from the parts in earlier tiers.
LAYERS = {
    "qhcli": "runtime < algebra < patches < metrics < colour < noise < frames"
    " < denoising fusion < enlarging inpainting volumes < bursts < files < api < report < jobs"
    " < cli napari",
    "qhcli.frames": "motion spline cleaning < exposure resampling < view < stack < alignment < dust"
    " < survey < corrections",
    "qhcli.denoising": "options < noisy passes paper strength"
    " < corrector finishing points < pipeline",
    "qhcli.bursts": "options settings < brackets consensus < placing merging darkening"
    " < differences survey < pipeline",
    "qhcli.fusion": "options retouching < refined paper < result < pipeline",
    "qhcli.volumes": "choosing slabs < noise < pipeline",
    "qhcli.files": "errors depth < formats atomic complaints < metadata < picture"
    " < microscopy < codecs < reading writing < series",
    "qhcli.colour": "encoding opponent shadows units < frame gaps highlights"
    " < development < stabilising < demosaicing",
    "qhcli.api": "public takes messages pictures hyperstacks < exporting inputs noise_notes"
    " < scenes < frames < results < volumes < algebra denoising files fusion inpainting",
    "qhcli.report": "markup crops focus < page pictures plots advice < fusion denoising",
    "qhcli.jobs": "messages < settings outputs < job depth_maps layers reports review sources"
    " < denoise_job fuse_job inpaint_job scoring < planning running",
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


def imports_of(path):
    for node in ast.walk(ast.parse(SOURCES[path])):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{each.name}" for each in node.names)


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_down_the_layers(package):
    layers = LAYERS[package].split("<")
    tiers = {part: tier for tier, parts in enumerate(layers) for part in parts.split()}

    def part_of(name):
        found = re.match(rf"{package}\.([a-z]\w*)", name)
        return found and found[1]

    for path in SOURCES:
        if own := part_of(module_name(path)):
            for other in filter(None, map(part_of, imports_of(path))):
                assert other == own or tiers[other] < tiers[own], (path, other)


def test_no_modules_import_each_other_in_a_circle():
    names = {module_name(path): path for path in SOURCES}

    def module_of(name):
        return name if name in names else name.rpartition(".")[0]

    graph = {name: set(map(module_of, imports_of(path))) - {name} for name, path in names.items()}
    assert set(TopologicalSorter(graph).static_order()) >= set(names)


@pytest.mark.parametrize("package", sorted({module_name(x.parent / "__init__") for x in SOURCES}))
def test_the_parts_of_a_package_import_each_other_one_way_only(package):
    parts = {name.stem for name in ROOT.joinpath(*package.split(".")).iterdir()}

    def part_of(name):
        found = re.match(rf"{package}\.(\w+)", name)
        return found[1] if found and found[1] in parts else None

    order = TopologicalSorter()
    for path in SOURCES:
        if own := part_of(module_name(path)):
            order.add(own, *set(map(part_of, imports_of(path))) - {own, None})
    order.prepare()  # raises an error that names the circle


def test_training_and_benchmarks_do_not_import_each_other():
    for path in ROOT.glob("benchmarks/**/*.py"):
        assert not re.search(r"^ *(from|import) training", path.read_text("utf-8"), re.M), path


def test_jobs_reach_the_methods_only_through_the_api():
    methods = re.compile(r"qhcli\.(colour|denoising|bursts|inpainting|fusion)\.(?!options)")
    used = {x for path in SOURCES if "jobs" in path.parts for x in imports_of(path)}
    types = {"qhcli.fusion.pipeline.AlignmentError", "qhcli.fusion.refined.focus.FocusVolume"}
    types.add("qhcli.fusion.pipeline.StrokeError")
    assert set(filter(methods.match, used)) <= types


def test_only_the_command_line_knows_click():
    users = [path for path in SOURCES if any(x.startswith("click") for x in imports_of(path))]
    assert {path.parent.name for path in users} == {"cli"}
