"""What the viewer shows of a layer, and how a result is laid exactly over it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.transforms import CompositeAffine
from scipy.ndimage import affine_transform

from qhcli.napari.planes import Place, Planes
from qhcli.runtime.pixels import Array

_LOOK = "colormap", "contrast_limits", "gamma", "blending", "opacity", "interpolation2d", "rgb"


def finest(layer: Layer) -> Any:
    """A layer's array, at full resolution if it has several."""
    return layer.data[0] if layer.multiscale else layer.data


def planes_of(layer: Image, viewer: ViewerModel) -> Planes:
    """The pictures' rows and columns are the two axes that the viewer has on screen."""
    lacking = viewer.dims.ndim - layer.ndim
    rows, columns = sorted([x - lacking for x in viewer.dims.order if x >= lacking][-2:])
    return Planes(finest(layer), (rows, columns), layer.rgb)


def place_shown(layer: Image, viewer: ViewerModel) -> Place:
    """The index in the layer at which the viewer's sliders stand."""
    point = np.rint(layer.world_to_data(viewer.dims.point))
    return tuple(point.clip(0, layer.level_shapes[0] - 1).astype(int).tolist())


def region_shown(layer: Image, axes: tuple[int, int]) -> tuple[int, int, int, int]:
    """The left, top, width and height of what is on screen, in full-resolution pixels."""
    first, last = layer.corner_pixels[:, axes]
    coarseness = layer.downsample_factors[layer.data_level][list(axes)]
    top, left = (first * coarseness).astype(int).tolist()
    ends = np.minimum(np.ceil((last + 1) * coarseness), layer.level_shapes[0][list(axes)])
    bottom, right = ends.astype(int).tolist()
    return left, top, right - left, bottom - top


def labels_over(image: Image, mask: Layer) -> Any:
    """A mask's labels, moved onto the image's pixels as the viewer shows them."""
    lacking = image.ndim - mask.ndim
    if lacking < 0:
        return finest(mask)
    # Where the image's first pixel, and its neighbour along each axis, lie in the mask.
    points = np.vstack([np.zeros(image.ndim), np.eye(image.ndim)[lacking:]])
    origin, *neighbours = (mask.world_to_data(image.data_to_world(x)) for x in points)
    matrix = np.transpose(np.subtract(neighbours, origin))
    if np.allclose(matrix, np.eye(mask.ndim)) and np.allclose(origin, 0):
        return finest(mask)
    shape = tuple(image.level_shapes[0][lacking:])
    painted = np.asarray(finest(mask)) != 0
    return affine_transform(painted, matrix, origin, shape, order=0, mode="grid-constant")


def axis_names(layer: Image, viewer: ViewerModel) -> list[str]:
    """Each axis's label: the layer's own, or the viewer's where the layer has only a number."""
    shown = viewer.dims.axis_labels[-layer.ndim :]
    pairs = zip(layer.axis_labels, shown, strict=True)
    return [other if re.fullmatch(r"(axis )?-?\d+", own) else own for own, other in pairs]


def position_of(layer: Image, origin: Any = 0, step: Any = 1, skip: int = 0) -> dict[str, Any]:
    """The keywords that put a new layer's index i at this one's index origin + step·i.

    The new layer lacks the first `skip` axes, which may be 0 or 1.
    """
    own = CompositeAffine(layer.scale, layer.translate, rotate=layer.rotate, shear=layer.shear)
    shear = np.asarray(layer.shear)  # a matrix, or its upper triangle row by row
    return {
        "scale": (layer.scale * step)[skip:],
        "translate": own(np.zeros(layer.ndim) + origin)[skip:],
        "rotate": layer.rotate[skip:, skip:],
        "shear": shear[skip:, skip:] if shear.ndim == 2 else shear[skip * (layer.ndim - 1) :],
        "affine": layer.affine.affine_matrix[skip:, skip:],
        "units": layer.units[skip:],
        "axis_labels": layer.axis_labels[skip:],
    }


@dataclass(frozen=True)
class Destination:
    """Where in the viewer a result of `source` belongs."""

    viewer: ViewerModel
    source: Image
    origin: Any = 0
    """The source's index at the result's first pixel."""
    step: Any = 1
    """The size of the result's pixels, in the source's."""
    merged: int | None = None
    """The axis along which frames have become one."""

    def add(self, data: Array, title: str, **look: Any) -> Image:
        """Add a layer that looks like the source, except as `look` says."""
        # napari lines layers up by their last axes, so only the first can go without harm.
        skip = int(self.merged == 0)
        layer = self.viewer.add_image(
            data[0] if skip else data,
            name=f"{self.source.name} {title}",
            **position_of(self.source, self.origin, self.step, skip),
            **{name: getattr(self.source, name) for name in _LOOK} | look,
        )
        if "contrast_limits" not in look:
            layer.contrast_limits_range = self.source.contrast_limits_range
        if layer.blending == "additive":  # or the two would add up to twice the brightness
            self.source.visible = False
        return layer
