"""The public functions, applied to an array with any number of axes. Nothing here knows Qt.

Two of the axes are a picture's rows and columns; such a picture is a *plane*. Each place along
the other axes is done by itself, so channels never mix, and a lazy array is read piece by piece.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import qhcli
from qhcli.files.picture import Picture
from qhcli.runtime.pixels import Array, nan_pixels
from qhcli.runtime.progress import Progress, part_of

Place = tuple[int, ...]
"""An index along every axis. Those of a plane's rows and columns are ignored."""


@dataclass(frozen=True)
class Planes:
    data: Any
    """Any array that NumPy can take a slice of."""
    axes: tuple[int, int]
    """Those of a plane's rows and columns, in rising order."""
    rgb: bool = False
    """Whether `data` has one more axis at its end, for RGB or RGBA."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[: len(self.data.shape) - self.rgb])

    def index(self, place: Place) -> tuple[int | slice, ...]:
        return tuple(slice(None) if axis in self.axes else at for axis, at in enumerate(place))

    def __getitem__(self, place: Place) -> Array:
        return np.asarray(self.data[self.index(place)])

    def along(self, axis: int, place: Place) -> list[Array]:
        return [self[(*place[:axis], at, *place[axis + 1 :])] for at in range(self.shape[axis])]

    def counts(self, *merged: int) -> tuple[int, ...]:
        """How many results there are along each axis, if the `merged` ones become one."""
        return tuple(1 if x in (*self.axes, *merged) else n for x, n in enumerate(self.shape))


def denoised(planes: Planes, progress: Progress, **options: Any) -> list[Array]:
    def denoise(place: Place, part: Progress) -> list[Array]:
        return [_pixels(qhcli.denoise(_image(planes[place]), progress=part, **options))]

    return _gathered(denoise, planes.counts(), planes.axes, progress)


def denoised_plane(planes: Planes, place: Place, progress: Progress, **options: Any) -> list[Array]:
    """One plane alone, with a length of 1 along all other axes."""
    others = tuple(axis for axis in range(len(place)) if axis not in planes.axes)
    plane = Planes(np.expand_dims(planes[place], others), planes.axes, planes.rgb)
    return denoised(plane, progress, **options)


def fused(
    planes: Planes, axis: int, progress: Progress, *, depth_map: bool, **options: Any
) -> list[Array]:
    """The fused planes, and their depth maps if asked for. `axis` keeps a length of 1."""

    def fuse(place: Place, part: Progress) -> list[Array]:
        frames = map(_image, planes.along(axis, place))
        result = qhcli.fuse(frames, return_depth=depth_map, progress=part, **options)
        return [_pixels(result[0]), result[1]] if depth_map else [_pixels(result)]

    options["reference"] = _common_reference(planes, axis)
    return _gathered(fuse, planes.counts(axis), planes.axes, progress)


def merged(planes: Planes, axis: int, progress: Progress, **options: Any) -> list[Array]:
    """The bursts along `axis`, which keeps a length of 1."""

    def merge(place: Place, part: Progress) -> list[Array]:
        frames = map(_image, planes.along(axis, place))
        return [_pixels(qhcli.denoise_burst(frames, progress=part, **options))]

    options["reference"] = _common_reference(planes, axis)
    return _gathered(merge, planes.counts(axis), planes.axes, progress)


def inpainted(planes: Planes, labels: Any, progress: Progress, **options: Any) -> list[Array]:
    """Fill what is labelled or NaN. Labels may lack leading axes, and then serve all along them."""
    lacking = len(planes.shape) - len(labels.shape)
    if not 0 <= lacking <= planes.axes[0] or tuple(labels.shape) != planes.shape[lacking:]:
        raise ValueError(
            f"the mask has shape {tuple(labels.shape)}, but the image has {planes.shape}; "
            "New mask adds one that fits"
        )
    masks, filled = Planes(labels, (planes.axes[0] - lacking, planes.axes[1] - lacking)), []

    def inpaint(place: Place, part: Progress) -> list[Array]:
        plane, mask = planes[place], masks[place[lacking:]] != 0
        if not (mask.any() or nan_pixels(plane).any()):
            return [plane]
        filled.append(place)
        return [_pixels(qhcli.inpaint(_image(plane), mask, progress=part, **options))]

    result = _gathered(inpaint, planes.counts(), planes.axes, progress)
    if not filled:
        raise ValueError("the mask is empty; paint over what is to be filled")
    return result


def _common_reference(planes: Planes, axis: int) -> int | None:
    """Several stacks must be aligned to the same frame, or their channels would not coincide."""
    return planes.shape[axis] // 2 if max(planes.counts(axis)) > 1 else None


def _gathered(
    work: Callable[[Place, Progress], list[Array]],
    counts: Sequence[int],
    axes: tuple[int, int],
    progress: Progress,
) -> list[Array]:
    """Call `work` at each place, and put each of the planes that it returns in a whole array."""
    wholes: list[Planes] = []
    for done, place in enumerate(np.ndindex(*counts)):
        part = part_of(progress, done, int(np.prod(counts)))
        part("reading", 0)
        results = work(place, part)
        wholes = wholes or [_room_for(plane, counts, axes) for plane in results]
        for whole, plane in zip(wholes, results, strict=True):
            whole.data[whole.index(place)] = plane
    return [whole.data for whole in wholes]


def _room_for(plane: Array, counts: Sequence[int], axes: tuple[int, int]) -> Planes:
    shape = [*counts, *plane.shape[2:]]
    shape[axes[0]], shape[axes[1]] = plane.shape[:2]
    return Planes(np.empty(shape, plane.dtype), axes, plane.ndim == 3)


def _image(plane: Array) -> Any:
    """RGBA becomes a `Picture`, which keeps alpha apart."""
    return Picture(plane[..., :3], plane[..., 3]) if plane.shape[2:] == (4,) else plane


def _pixels(result: Picture | Array) -> Array:
    """Undo `_image`."""
    if not isinstance(result, Picture):
        return result
    if result.alpha is None:
        opaque = np.full(result.pixels.shape[:2], result.encoding.white, result.pixels.dtype)
        return np.dstack([result.pixels, opaque])
    return np.dstack([result.pixels, result.alpha.astype(result.pixels.dtype)])
