"""The four widgets of the Plugins menu. A field has the name of the keyword that it sets."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import (
    CheckBox,
    ComboBox,
    Container,
    FloatSpinBox,
    PushButton,
    SpinBox,
    Widget,
)
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from napari.utils.notifications import show_error

from qhcli.bursts.options import MOVING
from qhcli.denoising.options import METHODS
from qhcli.fusion.options import BLENDS
from qhcli.napari import planes
from qhcli.napari.layers import (
    Destination,
    axis_names,
    labels_over,
    place_shown,
    planes_of,
    position_of,
    region_shown,
)
from qhcli.napari.retouching import Retouching
from qhcli.napari.running import Runner


class _Form(Container):
    """An image layer and other `inputs`, the `fields` of options, and a button for each action."""

    def __init__(
        self,
        viewer: ViewerModel,
        inputs: list[Widget],
        fields: list[Widget],
        actions: dict[str, Callable[[], None]],
    ) -> None:
        self._viewer, self._fields = viewer, fields
        self.image = _layer_choice("image", viewer, Image)
        if viewer.layers.selection.active in self.image.choices:
            self.image.value = viewer.layers.selection.active
        self.buttons = {text: PushButton(text=text) for text in actions}
        for text, action in actions.items():
            self.buttons[text].clicked.connect(partial(self._act, action))
        self.runner = Runner(list(self.buttons.values()))
        super().__init__(widgets=[self.image, *inputs, *fields, self.runner])
        for event in viewer.layers.events.inserted, viewer.layers.events.removed:
            event.connect(self.reset_choices)

    @property
    def _planes(self) -> planes.Planes:
        return planes_of(self.image.value, self._viewer)

    @property
    def _options(self) -> dict[str, Any]:
        return {field.name: field.value for field in self._fields}

    def _act(self, action: Callable[[], None], *_: object) -> None:
        try:
            if self.image.value is None:
                raise ValueError("open an image first")
            action()
        except ValueError as error:
            show_error(f"qhosvd: {error}")

    def _destination(self, origin: Any = 0, merged: int | None = None) -> Destination:
        """An enlarged result's pixels lie evenly within the source's."""
        step = np.ones(self.image.value.ndim)
        step[list(self._planes.axes)] /= self._options.get("scale", 1)
        return Destination(self._viewer, self.image.value, origin + (step - 1) / 2, step, merged)

    def _run(
        self, work: Callable[..., Any], destination: Destination, title: str, **look: Any
    ) -> None:
        def show(results: list[Any]) -> None:
            picture, *depth = results
            if depth:
                destination.add(depth[0], "depth", **_DEPTH_LOOK)
            self._added(destination.add(picture, title, **look), destination)

        self.runner.start(partial(work, **self._options), show)

    def _added(self, result: Image, destination: Destination) -> None:
        """Called with each new result."""


class _StackForm(_Form):
    """A form whose action makes one picture of all those along an axis."""

    def __init__(
        self, viewer: ViewerModel, label: str, fields: list[Widget], actions: dict[str, Any]
    ) -> None:
        self._kind = label.removesuffix(" axis")
        self.axis = ComboBox(name="axis", label=label)
        super().__init__(viewer, [self.axis], fields, actions)
        self.axis.choices = self._axes
        self.image.changed.connect(self._propose_axis)
        viewer.dims.events.order.connect(self.axis.reset_choices)

    def _axes(self, _: Widget) -> list[tuple[str, int]]:
        """Those that can hold frames, the likeliest first."""
        if (layer := self.image.value) not in self._viewer.layers:
            return []
        counts = self._planes.counts()
        names = axis_names(layer, self._viewer)

        def likelihood(axis: int) -> tuple[bool, bool, int]:
            kind = _AXIS_KINDS.get(names[axis].lower())
            # Unlabelled, depth is usually the last slider, and time the longest.
            return kind == self._kind, kind is None, axis if self._kind == "depth" else counts[axis]

        axes = sorted((x for x, n in enumerate(counts) if n > 1), key=likelihood, reverse=True)
        return [(f"{names[x]} ({counts[x]} frames)", x) for x in axes]

    def _propose_axis(self) -> None:
        self.axis.reset_choices()
        if self.axis.choices:
            self.axis.value = self.axis.choices[0]

    def _merge(self, work: Callable[..., Any], title: str) -> None:
        if (axis := self.axis.value) is None:
            raise ValueError("the image has only one frame; choose a stack")
        origin = np.zeros(self.image.value.ndim)
        origin[axis] = place_shown(self.image.value, self._viewer)[axis]
        self._run(partial(work, self._planes, axis), self._destination(origin, axis), title)


class Fuse(_StackForm):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        fields = [
            ComboBox(name="blend", choices=BLENDS, tooltip=_BLEND),
            _switch("align", True, "Undo shift, rotation and changes of magnification."),
            _switch("exposure", True, "Match the frames' brightness.", "match exposure"),
            _switch("denoise", False, "Also remove the result's noise."),
            _switch("depth_map", False, "Add a layer that shows where each pixel is sharpest."),
        ]
        actions = {"Fuse": self._fuse, "Retouch": self._retouch}
        super().__init__(napari_viewer, "depth axis", fields, actions)
        self._kept: list[Any] = []
        """What retouching needs of the last fusion."""
        self.retouching: Retouching | None = None

    def _fuse(self) -> None:
        self._kept = kept = []
        self._merge(partial(planes.fused, keep=lambda *found: kept.extend(found)), "fused")

    def _added(self, result: Image, destination: Destination) -> None:
        self._kept += result, destination

    def _retouch(self) -> None:
        if len(self._kept) < 4:
            raise ValueError("first fuse a layer that holds one stack")
        if self.retouching is not None:
            self.retouching.hide()
        self.retouching = Retouching(*self._kept)
        self._kept = []
        self.append(self.retouching)


class MergeBurst(_StackForm):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        fields = [
            *_denoising_fields(),
            ComboBox(name="moving", label="moving things", choices=MOVING, tooltip=_MOVING),
            _switch("align", True, "Match the frames' position and exposure."),
        ]
        actions = {"Merge": partial(self._merge, planes.merged, "merged")}
        super().__init__(napari_viewer, "time axis", fields, actions)


class Denoise(_StackForm):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        actions = {"Try the visible part": self._try, "Denoise": self._denoise}
        super().__init__(napari_viewer, "depth axis", _denoising_fields(), actions)
        self.axis.label = "neighbours along"

    def _axes(self, widget: Widget) -> list[tuple[str, Any]]:
        """An axis that is labelled as depth is proposed; any other must be asked for."""
        axes: list[tuple[str, Any]] = super()._axes(widget)
        is_depth = bool(axes) and _AXIS_KINDS.get(axes[0][0].split()[0].lower()) == "depth"
        axes.insert(is_depth, ("none: each slice alone", None))
        return axes

    def _denoise(self) -> None:
        work = partial(planes.denoised, self._planes, axis=self.axis.value)
        self._run(work, self._destination(), "denoised")

    def _try(self) -> None:
        if self._viewer.dims.ndisplay != 2:
            raise ValueError("switch to the 2D view to try the visible part")
        source, place = self._planes, place_shown(self.image.value, self._viewer)
        region, origin = region_shown(self.image.value, source.axes), np.array(place)
        origin[list(source.axes)] = region[1], region[0]
        work = partial(planes.denoised_plane, source, place, axis=self.axis.value, region=region)
        self._run(work, self._destination(origin), "trial", blending="translucent")


class Inpaint(_Form):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        self.mask = _layer_choice("mask", napari_viewer, Labels)
        fields = [
            SpinBox(name="grow", max=100, tooltip="Widen the mask by this many pixels."),
            _switch("grain", True, "Give the fill grain like that around it."),
        ]
        actions = {"New mask": self._new_mask, "Inpaint": self._inpaint}
        super().__init__(napari_viewer, [self.mask], fields, actions)

    def _new_mask(self) -> None:
        image, empty = self.image.value, np.zeros(self._planes.shape, np.uint8)
        layer = self._viewer.add_labels(empty, name=f"{image.name} mask", **position_of(image))
        self.mask.value, layer.mode = layer, "paint"

    def _inpaint(self) -> None:
        if self.mask.value is None:
            raise ValueError("press New mask, and paint over what is to be filled")
        labels = labels_over(self.image.value, self.mask.value)
        work = partial(planes.inpainted, self._planes, labels)
        self._run(work, self._destination(), "inpainted")


_AXIS_KINDS = {"z": "depth", "depth": "depth", "t": "time", "time": "time"}
_AXIS_KINDS |= {"c": "channel", "channel": "channel"}
_BLEND = "none copies each pixel from one frame, full blends everywhere, and auto chooses."
_MOVING = "keep shows them as one frame has them, and remove shows what most frames do."
_DEPTH_LOOK = {
    "rgb": False,
    "colormap": "viridis",
    "contrast_limits": (0, 1),
    "gamma": 1,
    "blending": "translucent",
    "visible": False,
}


def _denoising_fields() -> list[Widget]:
    more = "Above 1 smooths more, and below 1 less."
    colour = [("as the strength", None), *((f"{x:g}", x) for x in (0, 0.5, 1, 1.5, 2, 3))]
    return [
        ComboBox(name="method", choices=METHODS, value="standard"),
        FloatSpinBox(name="strength", value=1, max=10, step=0.1, tooltip=more),
        ComboBox(name="colour_strength", choices=colour, tooltip="For colour noise alone."),
        ComboBox(name="scale", choices=(1, 2, 3), tooltip="Enlarge the result by this factor."),
        _switch("classical", False, "Use no trained network."),
        _switch("keep_hot_pixels", False, "Leave single bright pixels in."),
    ]


def _switch(name: str, value: bool, tooltip: str, text: str | None = None) -> CheckBox:
    return CheckBox(name=name, value=value, text=text or name.replace("_", " "), tooltip=tooltip)


def _layer_choice(name: str, viewer: ViewerModel, kind: type[Layer]) -> ComboBox:
    def layers(_: Widget) -> list[tuple[str, Any]]:
        return [(layer.name, layer) for layer in viewer.layers if isinstance(layer, kind)]

    return ComboBox(name=name, choices=layers)
