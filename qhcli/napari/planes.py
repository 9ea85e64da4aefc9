"""The public functions, applied to an array with any number of axes. Nothing here knows Qt.

Two of the axes are a picture's rows and columns; such a picture is a *plane*. Each place along
the other axes is done by itself, so channels never mix, and a lazy array is read piece by piece.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import qhcli
from qhcli.api import public
from qhcli.api.fusion import fusion_of
from qhcli.api.pictures import to_caller
from qhcli.files.picture import Picture
from qhcli.fusion.options import FuseOptions
from qhcli.fusion.refined.focus import FocusVolume
from qhcli.fusion.result import Fused
from qhcli.runtime.pixels import Array, nan_pixels
from qhcli.runtime.progress import Progress, part_of

Place = tuple[int, ...]
"""An index along every axis. Those of a plane's rows and columns are ignored."""
Keep = Callable[[Fused, FocusVolume], None]

_ALL = slice(None)
_MARGIN = 128  # pixels around a trial: enough for the search for patches, and to measure noise in
_NEAR = 6  # planes on either side of a trial
_GRID = 16  # a trial's surroundings start at a multiple of this, to keep a JPEG's blocks in phase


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

    def index(self, place: Place, rows: slice = _ALL, columns: slice = _ALL) -> tuple[Any, ...]:
        spans = dict(zip(self.axes, (rows, columns), strict=True))
        return tuple(spans.get(axis, at) for axis, at in enumerate(place))

    def __getitem__(self, place: Place) -> Array:
        return np.asarray(self.data[self.index(place)])

    def along(self, axis: int, place: Place) -> list[Array]:
        return [self[(*place[:axis], at, *place[axis + 1 :])] for at in range(self.shape[axis])]

    def counts(self, *merged: int) -> tuple[int, ...]:
        """How many results there are along each axis, if the `merged` ones become one."""
        return tuple(1 if x in (*self.axes, *merged) else n for x, n in enumerate(self.shape))


def denoised(
    planes: Planes, progress: Progress, axis: int | None = None, **options: Any
) -> list[Array]:
    """Each plane, with the help of its neighbours along `axis` if that is given."""
    waiting: dict[Place, Array] = {}

    def denoise(place: Place, part: Progress) -> list[Array]:
        if axis is None:
            return [_pixels(qhcli.denoise(_image(planes[place]), progress=part, **options))]
        if place not in waiting:
            stack = _image(np.array(planes.along(axis, place)), is_stack=True)
            axes = "ZYXS" if planes.rgb else "ZYX"
            for at, plane in enumerate(
                _pixels(qhcli.denoise(stack, axes=axes, progress=part, **options))
            ):
                waiting[*place[:axis], at, *place[axis + 1 :]] = plane
        return [waiting.pop(place)]

    return _gathered(denoise, planes.counts(), planes.axes, progress)


def denoised_plane(
    planes: Planes, place: Place, progress: Progress, axis: int | None = None, **options: Any
) -> list[Array]:
    """A `region` of one plane, with a length of 1 along all other axes.

    Of a lazy array, only the region's surroundings are read, and the noise is measured in those.
    """
    left, top, width, height = options.pop("region")
    rows = columns = slice(0, None)
    if not isinstance(planes.data, np.ndarray):
        rows = _surroundings(top, height, planes.shape[planes.axes[0]])
        columns = _surroundings(left, width, planes.shape[planes.axes[1]])
    spans = [slice(at, at + 1) for at in place]
    spans[planes.axes[0]] = rows
    spans[planes.axes[1]] = columns
    if axis is not None:
        spans[axis] = slice(max(place[axis] - _NEAR, 0), place[axis] + _NEAR)
    window = Planes(np.asarray(planes.data[*spans]), planes.axes, planes.rgb)
    region = left - columns.start, top - rows.start, width, height
    (result,) = denoised(window, progress, axis, region=region, **options)
    return [result if axis is None else result.take([place[axis] - spans[axis].start], axis)]


def _surroundings(start: int, length: int, whole: int) -> slice:
    """A span with a margin on each side. What does not fit on one side is added to the other."""
    wanted = length + 2 * _MARGIN
    first = max(min(start - _MARGIN, whole - wanted), 0)
    return slice(first - first % _GRID, min(first + wanted, whole))


def fused(
    planes: Planes,
    axis: int,
    progress: Progress,
    *,
    depth_map: bool,
    keep: Keep | None = None,
    **options: Any,
) -> list[Array]:
    """The fused planes, and their depth maps if asked for. `axis` keeps a length of 1.

    If there is just one stack, `keep` is given what retouching it needs.
    """
    focus = FocusVolume() if keep and max(planes.counts(axis)) == 1 else None

    def fuse(place: Place, part: Progress) -> list[Array]:
        frames = map(_image, planes.along(axis, place))
        done = public(fusion_of)(frames, FuseOptions(**options), part, depth=depth_map, focus=focus)
        if keep and focus:
            keep(done.fused, focus)
        picture = to_caller(done.picture)
        pixels = picture.pixels if done.frames.are_arrays else _pixels(picture)
        return [pixels] if done.fused.depth is None else [pixels, done.fused.depth]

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
    masks = Planes(labels, (planes.axes[0] - lacking, planes.axes[1] - lacking))
    filled = []

    def inpaint(place: Place, part: Progress) -> list[Array]:
        plane = planes[place]
        mask = masks[place[lacking:]] != 0
        if not (mask.any() or nan_pixels(plane).any()):
            return [plane]
        filled.append(place)
        return [_pixels(qhcli.inpaint(_image(plane), mask, progress=part, **options))]

    result = _gathered(inpaint, planes.counts(), planes.axes, progress)
    if not filled:
        raise ValueError("the mask is empty; paint over what is to be filled")
    return result


def _common_reference(planes: Planes, axis: int) -> int | None:
    """The middle frame, so that channels coincide even if each is a layer of its own.

    A single stack in colour has all its channels, so the method may choose.
    """
    is_whole = planes.rgb and max(planes.counts(axis)) == 1
    return None if is_whole else planes.shape[axis] // 2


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


def _image(plane: Array, is_stack: bool = False) -> Any:
    """RGBA becomes a `Picture`, which keeps alpha apart."""
    is_rgba = plane.shape[2 + is_stack :] == (4,)
    return Picture(plane[..., :3], plane[..., 3]) if is_rgba else plane


def _pixels(result: Picture | Array) -> Array:
    """Undo `_image`."""
    if not isinstance(result, Picture):
        return result
    if result.alpha is None:
        opaque = np.full(result.pixels.shape[:2], result.encoding.white, result.pixels.dtype)
        return np.dstack([result.pixels, opaque])
    return np.concatenate([result.pixels, result.alpha[..., None].astype(result.pixels.dtype)], -1)
