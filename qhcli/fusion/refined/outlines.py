"""Mending the outlines of near objects, where no frame is right.

Beside a depth edge, a frame shows blur(α·F) + (1 − blur α)·blur B, for a foreground F with cover α
over a background B. Focused on B it has F's veil, and focused on F it has B blurred. The two
together nearly determine both, and a small network has learnt how.
"""

from math import prod

import cv2
import numpy as np

from qhcli.frames.units import Units, rounded_like
from qhcli.frames.view import View
from qhcli.fusion.refined.focus import FocusCurves
from qhcli.fusion.refined.settings import CELL, REFINED
from qhcli.runtime.areas import Area, cells_of, in_tiles, marked, relative_to, whole, widened
from qhcli.runtime.grids import enlarged, reduced, smoothed
from qhcli.runtime.networks import infer
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Progress
from qhcli.runtime.shelf import Shelf
from qhcli.runtime.threads import parallel_map

THUMBNAIL = 2 * CELL  # how many times too small a thumbnail is; the network's coarsest step
_SMALLEST, _LARGEST, _MARGIN = 80, 224, 8  # of the areas that the network is shown
_COPY = np.s_[9:12]  # among the planes that the network is given: the copy less the fused picture
_OVERHEAD = 2000  # pixels that take as long as calling it does
_BRIGHTEST = 4  # in spans; the network has seen nothing beyond
_ROUNDING = 1e-5  # in spans, of float32


def thumbnail(planes: Array) -> Array:
    """The means (h, w, C) of a frame's planes (C, H, W), in half precision."""

    def shrunk(plane: Array) -> Array:
        return reduced(reduced(reduced(plane, 2), 2), 2)  # OpenCV halves fastest

    return _bounded(np.dstack([shrunk(plane) for plane in planes])).astype(np.float16)


class Outlines:
    """The depth edges, and beside each the frames that are sharp on its two sides."""

    def __init__(
        self, curves: FocusCurves, thumbnails: Shelf[Array], reference: View, position: int
    ) -> None:
        """The reference is at this position in the stack."""
        self._reference, self._position, self._labels = reference.source, position, curves.labels
        self._units = Units.of(reference.source, reference.visible)
        self._sides = _extremes([curves.labels, curves.rivals], REFINED.outline_reach)
        coarse = [curves.labels[::2, ::2]]
        self._far_sides = [x for r in REFINED.veil_reaches for x in _extremes(coarse, r)]
        self._veils = _chosen(thumbnails, self._far_sides)
        first, last = (each.astype(np.float32) for each in self._veils[:2])
        veil = smoothed(np.abs(last - first).mean(axis=2), 1)
        self._veil = enlarged(veil, 2, whole(curves.labels.shape))
        self.cells = self._edges(curves)
        """Those that may be changed."""
        # The two sides and the copy. Memory that is never written to is never taken.
        self._pictures = np.zeros((3, *reference.source.shape), reference.source.dtype)

    def _edges(self, curves: FocusCurves) -> Array:
        """Where the depth jumps by more than a focus curve's width, and as far as that veils."""
        first, last = self._sides
        near = _disc(REFINED.outline_reach)
        jumps = last - first > cv2.erode(curves.width, near) - 0.5
        jumps &= cv2.dilate(curves.confidence, near) > REFINED.least_confidence
        around = cv2.dilate(jumps.view(np.uint8), _disc(2 * REFINED.veil_reaches[0])) > 0
        return np.asarray(jumps | (around & (self._veil > REFINED.faintest_veil)))

    def avoid(self, hidden: Array, position: int) -> None:
        """Change nothing where this frame would be looked at, but does not show."""
        first, last = (
            x.repeat(2, 0).repeat(2, 1)[whole(self.cells.shape)] for x in self._far_sides[-2:]
        )
        is_seen = (first <= position) & (position <= last) | (position == self._position)
        is_seen |= self.wants(position)
        self.cells &= ~(is_seen & (reduced(hidden.view(np.uint8) * np.uint8(255), CELL) > 0))

    def wants(self, position: int) -> Array:
        """The cells that it needs of this frame."""
        first, last = self._sides
        return np.asarray(self.cells & ((first == position) | (last == position)))

    def take(self, pixels: Array, area: Area, position: int) -> None:
        """Keep what it needs of this area of a frame."""
        cells, pixels = cells_of(area, CELL), rounded_like(pixels, self._pictures)
        for picture, side in zip(self._pictures, self._sides, strict=False):
            if (wanted := self.cells[cells] & (side[cells] == position)).any():
                cv2.copyTo(pixels, _at_pixels(wanted, pixels.shape), picture[area])

    def take_copy(self, pixels: Array) -> None:
        def keep(tile: Area) -> None:
            if area := marked(self.cells, CELL, tile):
                self._pictures[2][area] = rounded_like(pixels[area], self._pictures)

        in_tiles(keep, pixels.shape)

    def describe(self, pixels: Array, area: Area) -> list[Array]:
        """The network's inputs, planes first: at full size, by cell, and as thumbnails."""
        cells, small = cells_of(area, CELL), cells_of(area, THUMBNAIL)
        planes = np.empty((5, pixels.shape[2], *pixels[area].shape[:2]), np.float32)
        for own, each in zip(planes, (pixels, *self._pictures, self._reference), strict=True):
            self._units.paste(each[area], own, 0, 0)
        fused, others = _bounded(planes)[0], planes[1:]
        others -= fused
        others *= _at_pixels(self.cells[cells], fused.shape[1:]).astype(np.float32)
        own, (first, last) = self._labels[cells], (side[cells] for side in self._sides)
        depths = [self.cells[cells], *(_steps(x - own) for x in (first, last, self._position))]
        veils = np.array([each[small].transpose(2, 0, 1) for each in self._veils])
        far = [_steps(side[small] - own[::2, ::2]) for side in self._far_sides]
        groups = (
            _in_colour(planes),
            np.array(depths, np.float32),
            np.concatenate([_in_colour(veils), far], dtype=np.float32),
        )
        return [
            _padded(group, veils.shape[2:], factor)
            for group, factor in zip(groups, (THUMBNAIL, 2, 1), strict=True)
        ]

    def mend(self, pixels: Array, progress: Progress) -> None:
        """Change the fused picture in place."""
        need = self._need()

        def change(area: Area) -> Array:
            seen = widened(area, _MARGIN, pixels.shape)
            inputs = self.describe(pixels, seen)
            planes = _held(infer("outlines", *inputs), inputs[0])
            if pixels.shape[2] == 1:
                planes = planes.mean(axis=0, keepdims=True)
            inner = relative_to(area, seen)
            share = _kept(planes, inputs[0][_COPY])[inner] * enlarged(need, CELL, area)
            return np.asarray(planes[:, *inner] * share)

        areas = _covering(reduced(need, 2) > 0, whole(pixels.shape))
        changes = list[Array]()  # all are found first, since each area looks at its neighbours
        for planes in parallel_map(change, areas):
            progress("mending outlines", len(changes) / len(areas))
            changes.append(planes)
        for area, planes in zip(areas, changes, strict=True):
            pixels[area] += self._units.span * planes.astype(pixels.dtype).transpose(1, 2, 0)

    def _need(self) -> Array:
        """For each cell, from 0 to 1. Little can have spilt where the two sides look alike."""
        contrast = np.zeros(self.cells.shape, np.float32)

        def compare(tile: Area) -> None:
            if area := marked(self.cells, CELL, tile):
                first, last = (self._units.planes(each[area]) for each in self._pictures[:2])
                contrast[cells_of(area, CELL)] = _difference(first, last)

        in_tiles(compare, self._reference.shape)
        contrast = smoothed(np.maximum(contrast, self._veil) * self.cells, REFINED.outline_reach)
        inside = cv2.erode(self.cells.view(np.uint8), np.ones((3, 3)))  # so that it fades within
        return np.asarray(np.clip(contrast / REFINED.least_contrast - 1, 0, 1) * inside)


def _difference(first: Array, last: Array) -> Array:
    """The mean in each cell, without the finest noise."""
    return reduced(np.abs([reduced(plane, 2) for plane in first - last]).mean(axis=0), CELL // 2)


def _covering(thumbnail: Array, area: Area) -> list[Area]:
    """Rectangles that hold all that is marked. One is halved if that spares the network work."""

    def work(areas: list[Area]) -> int:
        return sum(prod(x.stop - x.start + 2 * _MARGIN for x in each) + _OVERHEAD for each in areas)

    if not (least := marked(thumbnail, THUMBNAIL, area)):
        return []
    rows, columns = least
    longer = max(least, key=lambda side: side.stop - side.start)
    if (length := longer.stop - longer.start) <= _SMALLEST:
        return [least]
    middle = longer.start + length // (2 * THUMBNAIL) * THUMBNAIL
    halves = [
        each
        for half in (slice(longer.start, middle), slice(middle, longer.stop))
        for each in _covering(thumbnail, (half, columns) if longer is rows else (rows, half))
    ]
    return halves if length > _LARGEST else min([least], halves, key=work)


def _held(change: Array, pictures: Array) -> Array:
    """Between the values that the frames show close by, so that nothing rings."""
    fused, others = pictures[:3], pictures[3:].reshape(-1, *change.shape)
    least, greatest = (fused + pick(others, axis=0, initial=0) for pick in (np.min, np.max))
    near = np.ones((2 * REFINED.bounding_reach + 1,) * 2, np.uint8)
    for own, plane, low, high in zip(fused, change, least, greatest, strict=True):
        np.clip(plane, cv2.erode(low, near) - own, cv2.dilate(high, near) - own, out=plane)
    return change


def _kept(change: Array, blending: Array) -> Array:
    """The share of a change that is made: none of a faint one to a copy, which stays exact."""
    size = np.sqrt(smoothed(np.square(change).mean(axis=0), REFINED.difference_window))
    differs = np.asarray(np.abs(blending).max(axis=0) > _ROUNDING, np.float32)
    is_blended = smoothed(differs, REFINED.difference_window)
    return np.asarray(np.clip(size / REFINED.least_mending - 1, is_blended, 1))


def _extremes(labels: list[Array], radius: int) -> list[Array]:
    """The first and the last frame that wins anywhere so near."""
    first, last = (pick(labels, axis=0).astype(np.uint16) for pick in (np.min, np.max))
    return [
        x.astype(int) for x in (cv2.erode(first, _disc(radius)), cv2.dilate(last, _disc(radius)))
    ]


def _chosen(thumbnails: Shelf[Array], sides: list[Array]) -> list[Array]:
    """For each map of labels, a picture from the frames that it names."""
    pictures = [np.empty_like(thumbnails[0]) for _ in sides]
    for position, each in enumerate(thumbnails):
        for picture, labels in zip(pictures, sides, strict=True):
            np.copyto(picture, each, where=(labels == position)[..., None])
    return pictures


def _disc(radius: int) -> Array:
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    return np.asarray(np.hypot(y, x) < radius + 0.5, np.uint8)


def _at_pixels(cells: Array, shape: tuple[int, ...]) -> Array:
    return cells.view(np.uint8).repeat(CELL, axis=1).repeat(CELL, axis=0)[: shape[0], : shape[1]]


def _steps(frames: Array) -> Array:
    return np.asarray(np.arcsinh(frames) / 2)


def _bounded(planes: Array) -> Array:
    return np.clip(planes, -_BRIGHTEST, _BRIGHTEST, out=planes)


def _in_colour(pictures: Array) -> Array:
    """The planes of (N, C, H, W), with three for each grey picture."""
    count, _, height, width = pictures.shape
    return np.broadcast_to(pictures, (count, 3, height, width)).reshape(-1, height, width)


def _padded(planes: Array, size: tuple[int, ...], factor: int) -> Array:
    missing = [(0, factor * n - length) for n, length in zip(size, planes.shape[1:], strict=True)]
    return np.pad(planes, [(0, 0), *missing], "edge") if np.any(missing) else planes
