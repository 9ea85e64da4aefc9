"""Retouching a fused stack. A labels layer holds the strokes, and label n paints from frame n."""

import shlex
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Container, FileEdit, Label, PushButton, SpinBox
from napari.layers import Image
from napari.utils.notifications import show_error, show_info
from qtpy.QtCore import QTimer

import qhcli
from qhcli.fusion.refined.focus import FocusVolume
from qhcli.fusion.result import Fused
from qhcli.fusion.retouching import paint, tiles_near
from qhcli.napari.layers import Destination, planes_of, position_of
from qhcli.runtime.areas import Area, whole
from qhcli.runtime.pixels import Array, to_dtype


class Retouching(Container):
    """The controls for one result, whose alignment and focus curves it keeps."""

    def __init__(self, fused: Fused, focus: FocusVolume, result: Image, place: Destination) -> None:
        self._fused = fused
        self._focus = focus
        self._result = result
        self._axes = planes_of(result, place.viewer).axes
        self._views = lru_cache(4)(self._fused.stack.view)
        self._painted = np.zeros(fused.pixels.shape[:2], np.uint16)
        """The strokes that the result shows."""
        copy = np.array(result.data, ndmin=np.ndim(result.data) + (place.merged == 0))
        self.aligned = place.add(copy, "frame", visible=False, blending="translucent")
        empty = np.zeros(result.level_shapes[0], np.uint16)
        name = f"{place.source.name} strokes"
        self.strokes = place.viewer.add_labels(empty, name=name, opacity=0.2, **position_of(result))
        self.frame = SpinBox(name="frame", min=1, max=self._fused.stack.count)
        self.shown = CheckBox(text="show the frame (F)")
        self.sharp = Label(name="sharp_here", value="click on the picture")
        self.folder = FileEdit(name="folder", mode="d")
        self.save = PushButton(text="Save strokes")
        super().__init__(widgets=[self.frame, self.shown, self.sharp, self.folder, self.save])
        self.frame.changed.connect(self._choose_frame)
        self.shown.changed.connect(self._choose_frame)
        self.save.clicked.connect(self._save)
        self.strokes.bind_key(
            "f", lambda _: self.shown.set_value(not self.shown.value), overwrite=True
        )
        self.strokes.mouse_drag_callbacks.append(self._tell_sharp_frames)
        self.strokes.events.selected_label.connect(self._follow_label)
        # `paint` may come before the labels change. Undo sends none, but redraws the layer.
        self._timer = QTimer(self.native, singleShot=True, interval=0)
        self._timer.timeout.connect(self._repaint)
        for event in self.strokes.events.paint, self.strokes.events.set_data:
            event.connect(lambda _: self._timer.start())

    def _plane(self, layer: Any) -> Array:
        """A view of a layer's data without its axes of length 1, as (H, W, channels)."""
        return np.asarray(layer.data).reshape(*self._fused.pixels.shape[:2], -1)

    def _follow_label(self) -> None:
        if 1 <= self.strokes.selected_label <= self.frame.max:
            self.frame.value = self.strokes.selected_label

    def _choose_frame(self) -> None:
        index = self.frame.value - 1
        self.strokes.selected_label = self.frame.value
        self.aligned.visible = self.shown.value and index in self._fused.statistics
        if self.aligned.visible:
            self._show(self.aligned, whole(self._painted.shape), self._views(index).floats())
            self.aligned.refresh()

    def _show(self, layer: Image, area: Area, pixels: Array) -> None:
        channels = min(self._plane(layer).shape[-1], 3)  # any alpha stays
        self._plane(layer)[area[0], area[1], :channels] = to_dtype(pixels, layer.data.dtype)

    def _tell_sharp_frames(self, layer: Any, event: Any) -> None:
        point = layer.world_to_data(event.position)
        row, column = (round(point[axis]) for axis in self._axes)
        height, width = self._fused.pixels.shape[:2]
        if 0 <= row < height and 0 <= column < width:
            indices = list(self._fused.statistics)
            numbers = [indices[position] + 1 for position in self._focus.peaks_at(row, column)]
            self.sharp.value = ", ".join(f"frame {number}" for number in numbers) or "none"

    def _masks(self) -> Iterator[tuple[int, Array]]:
        """The index of each frame that has been painted from, and where."""
        for label in np.flatnonzero(np.bincount(self._painted.ravel())).tolist():
            if label - 1 in self._fused.statistics:
                yield label - 1, self._painted == label

    def _repaint(self) -> None:
        labels = self._plane(self.strokes)[..., 0]
        if not (changed := tiles_near(labels != self._painted)):
            return
        self._painted = labels.copy()
        pixels = np.atleast_3d(self._fused.pixels).copy()
        for index, mask in self._masks():
            if near := [tile for tile in changed if mask[tile.seen].any()]:
                paint(pixels, mask, self._views(index), near)
        for tile in changed:
            self._show(self._result, tile.area, pixels[tile.area])
        self._result.refresh()

    def _save(self) -> None:
        options = []
        try:
            for index, mask in self._masks():
                path = Path(
                    self.folder.value, f"{self.strokes.name}-{index + 1}.png".replace(" ", "-")
                )
                qhcli.write(mask * np.uint8(255), path)
                options.append(f"--retouch {index + 1} {shlex.quote(str(path))}")
        except qhcli.FileError as error:
            show_error(f"qhosvd: {error}")
            return
        show_info(f"qhosvd: {' '.join(options) or 'there are no strokes to save'}")
