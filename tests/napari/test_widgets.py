"""The widgets, in Qt but off screen, on a viewer that draws nothing."""

import os
import subprocess
import sys
import threading
import time
import warnings
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest

import qhcli
from tests.cli.scenes import frames, noisy, sharp

LOOK = {"colormap": "magma", "contrast_limits": [10, 200], "gamma": 0.8}


@pytest.fixture(scope="module")
def application():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    pytest.importorskip("napari", reason="needs the napari extra")
    qt = pytest.importorskip("qtpy.QtWidgets", reason="needs Qt", exc_type=ImportError)
    return qt.QApplication.instance() or qt.QApplication([])


@pytest.fixture
def viewer(application):
    return import_module("napari.components").ViewerModel()


@pytest.fixture
def open_widget(viewer):
    """Makes a widget as the Plugins menu does: by its name in the manifest."""
    manifest = import_module("npe2").PluginManifest.from_distribution("qhosvd")
    paths = {each.id: each.python_name for each in manifest.contributions.commands}

    def make(name):
        (found,) = (each for each in manifest.contributions.widgets if each.display_name == name)
        module, _, attribute = paths[found.command].partition(":")
        return getattr(import_module(module), attribute)(viewer)

    return make


@pytest.fixture
def press(application):
    """Presses a button and waits for the work. Returns what napari was told to show."""
    manager = import_module("napari.utils.notifications").notification_manager

    def press(widget, text, meanwhile=lambda: None):
        manager.records.clear()
        widget.buttons[text].native.click()
        meanwhile()
        deadline = time.monotonic() + 600
        while widget.runner.cancel.enabled and time.monotonic() < deadline:
            application.processEvents()
            time.sleep(0.01)
        assert widget.buttons[text].enabled
        return [(str(each.severity), str(each.message)) for each in manager.records]

    return press


def assert_lies_over(result, index, source, source_index):
    world = source.data_to_world(source_index)[-result.ndim :]
    np.testing.assert_allclose(result.data_to_world(index), world)
    assert (result.colormap.name, result.contrast_limits, result.gamma) == tuple(LOOK.values())


def test_fuse_adds_the_picture_and_its_depth_over_a_lazy_stack(viewer, open_widget, press):
    stack, widget = np.array(frames())[..., 1], open_widget("Fuse")
    lazy = import_module("dask.array").from_array(stack, chunks=(1, -1, -1))
    source = viewer.add_image(lazy, scale=(3, 0.5, 0.25), translate=(1, 7, 9), rotate=20, **LOOK)
    widget.depth_map.value = True
    assert press(widget, "Fuse") == []
    _, depth, fused = viewer.layers
    expected = qhcli.fuse(stack, reference=1, return_depth=True)
    assert np.array_equal(fused.data, expected[0]) and np.array_equal(depth.data, expected[1])
    assert_lies_over(fused, (5, 8), source, (0, 5, 8))


def test_a_burst_is_merged_along_the_chosen_axis(viewer, open_widget, press, rng):
    data = np.uint8(rng.normal(sharp()[:48, :48, 1], 12, (3, 2, 48, 48)).clip(0, 255))
    source = viewer.add_image(data, scale=(1, 2, 0.5, 0.5), **LOOK)
    viewer.dims.set_current_step(1, 1)
    widget = open_widget("Merge burst")
    widget.axis.value, widget.classical.value = 1, True
    press(widget, "Merge")
    merged = viewer.layers[-1]
    assert merged.data.shape == (3, 1, 48, 48)
    expected = qhcli.denoise_burst(data[2], reference=1, classical=True)
    assert np.array_equal(merged.data[2, 0], expected)
    assert_lies_over(merged, (2, 0, 5, 8), source, (2, 1, 5, 8))


def test_colour_has_a_strength_of_its_own(viewer, open_widget, press):
    viewer.add_image(noisy(), rgb=True)
    widget = open_widget("Denoise")
    widget.strength.value, widget.colour_strength.value = 0, 1
    assert press(widget, "Denoise") == []
    expected = qhcli.denoise(noisy(), strength=0, colour_strength=1)
    assert np.array_equal(viewer.layers[-1].data, expected)


@pytest.mark.parametrize("level", [0, 1])
def test_denoise_tries_the_visible_part(viewer, open_widget, press, level):
    data = np.moveaxis(noisy(), -1, 0)
    source = viewer.add_image([data, data[:, ::2, ::2]], scale=(1, 2, 3), rotate=30, **LOOK)
    viewer.dims.set_current_step(0, 2)
    source.data_level = level
    source.corner_pixels = np.array([[0, 20, 40], [0, 51, 87]]) // (1 + level)
    widget = open_widget("Denoise")
    widget.strength.value = 0.7
    assert press(widget, "Try the visible part") == []
    expected = qhcli.denoise(data[2], strength=0.7, region=(40, 20, 48, 32))
    assert np.array_equal(viewer.layers[-1].data, [expected])
    assert_lies_over(viewer.layers[-1], (0, 0, 0), source, (2, 20, 40))


@pytest.mark.parametrize(("label", "axes"), [("z", "ZYX"), ("t", "IYX")])
def test_denoise_proposes_a_depth_axis_only(viewer, open_widget, press, label, axes):
    data = np.moveaxis(noisy()[:32, :40], -1, 0)
    viewer.add_image(data, axis_labels=(label, "y", "x"), **LOOK)
    assert press(open_widget("Denoise"), "Denoise") == []
    np.testing.assert_array_equal(viewer.layers[-1].data, qhcli.denoise(data, axes=axes))


def test_an_enlarged_result_covers_the_same_ground(viewer, open_widget, press):
    source = viewer.add_image(noisy()[:32, :40, 1], scale=(2, 3), translate=(5, 6), **LOOK)
    widget = open_widget("Denoise")
    widget.scale.value = 2
    assert press(widget, "Denoise") == [] and viewer.layers[-1].data.shape == (64, 80)
    assert_lies_over(viewer.layers[-1], (-0.5, 79.5), source, (-0.5, 39.5))


def test_inpaint_fills_what_is_painted_on_its_new_mask(viewer, open_widget, press):
    widget, image = open_widget("Inpaint"), noisy()
    viewer.add_image(image, scale=(2, 2))
    press(widget, "New mask")
    assert "the mask is empty" in press(widget, "Inpaint")[0][1]
    (mask := viewer.layers[-1]).paint((30, 40), 1)
    widget.grow.value = 1
    assert press(widget, "Inpaint") == []
    assert np.array_equal(viewer.layers[-1].data, qhcli.inpaint(image, mask.data, grow=1))


@pytest.mark.parametrize(
    ("position", "area"),
    [
        ({"translate": (30, 20)}, np.s_[40:44, 30:36]),
        ({"scale": (2, 2), "translate": (0.5, 0.5)}, np.s_[20:28, 20:32]),
        ({"rotate": 90, "translate": (50, 0)}, np.s_[35:41, 10:14]),
    ],
)
def test_a_mask_fills_what_it_is_shown_over(viewer, open_widget, press, rng, position, area):
    image = rng.random((2, 64, 64))
    mask = np.zeros((32, 32), np.uint8)
    mask[10:14, 10:16] = 5
    viewer.add_image(image)
    viewer.add_labels(mask, **position)
    assert press(open_widget("Inpaint"), "Inpaint") == []
    expected = np.zeros(image.shape, bool)
    expected[:, *area] = True
    assert np.array_equal(viewer.layers[-1].data != image, expected)


@pytest.mark.parametrize(
    ("labels", "depth", "time"),
    [(None, 1, 0), (tuple("zTyx"), 0, 1), (("0", "channel", "y", "x"), 0, 0)],
)
@pytest.mark.parametrize("labelled", ["layer", "viewer"])
def test_the_likeliest_axis_is_proposed(viewer, open_widget, labels, depth, time, labelled):
    layer = viewer.add_image(np.zeros((12, 5, 8, 8)))
    if labels:
        (layer if labelled == "layer" else viewer.dims).axis_labels = labels
    assert open_widget("Fuse").axis.value == depth
    assert open_widget("Merge burst").axis.value == time


def test_work_is_off_the_main_thread_and_can_be_cancelled(viewer, open_widget, press, monkeypatch):
    started, threads = threading.Event(), []

    def endless(image, progress, **_):
        threads.append(threading.current_thread())
        while True:
            progress("denoising", 0.5)
            started.set()
            time.sleep(0.01)

    def cancel():
        assert started.wait(600) and not widget.buttons["Denoise"].enabled
        widget.runner.cancel.native.click()

    monkeypatch.setattr(qhcli, "denoise", endless)
    viewer.add_image(noisy())
    widget = open_widget("Denoise")
    assert press(widget, "Denoise", cancel) == []
    assert len(viewer.layers) == 1 and threads != [threading.main_thread()]


def test_errors_and_warnings_show_in_napari(viewer, open_widget, press, monkeypatch):
    def failing(image, **_):
        for _ in range(3):
            warnings.warn("a doubt", stacklevel=1)
        raise ValueError("a fault")

    fuse = open_widget("Fuse")
    assert press(fuse, "Fuse") == [("error", "qhosvd: open an image first")]
    viewer.add_image(noisy())
    assert "only one frame" in press(fuse, "Fuse")[0][1]
    monkeypatch.setattr(qhcli, "denoise", failing)
    shown = press(open_widget("Denoise"), "Denoise")
    assert shown == [("warning", "qhosvd: a doubt"), ("error", "qhosvd: a fault")]


def test_the_command_line_imports_none_of_it():
    code = """if True:
        import sys, qhcli.cli.app
        from qhcli.jobs import denoise_job, fuse_job, inpaint_job
        print([name for name in sys.modules if "napari" in name or "qtpy" in name])"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_strokes_retouch_the_result_and_can_be_undone_and_saved(
    application, viewer, open_widget, press, tmp_path
):
    stack = np.array(frames())
    viewer.add_image(stack, rgb=True, name="bee")
    widget = open_widget("Fuse")
    assert "first fuse" in press(widget, "Retouch")[0][1]
    press(widget, "Fuse")
    press(widget, "Retouch")
    tools = widget.retouching
    result = viewer.layers["bee fused"]
    place = 40, stack.shape[2] - 20
    tools.strokes.mouse_drag_callbacks[-1](tools.strokes, SimpleNamespace(position=(0, *place)))
    assert tools.sharp.value == "frame 2"
    tools.shown.value = True
    assert tools.aligned.visible and np.array_equal(tools.aligned.data, stack[0])

    tools.strokes.brush_size = 30
    tools.strokes.paint(place, 1)
    application.processEvents()
    tools.folder.value = tmp_path
    tools.save.native.click()
    mask = qhcli.read(tmp_path / "bee-strokes-1.png")
    assert np.array_equal(result.data, qhcli.fuse(stack, retouch={0: mask}))
    assert not np.array_equal(result.data, qhcli.fuse(stack))
    tools.strokes.undo()
    application.processEvents()
    assert np.array_equal(result.data, qhcli.fuse(stack))
