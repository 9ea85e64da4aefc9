"""Mending the outlines of near objects, where no frame is right.

Beside a depth edge, a frame shows blur(α·F) + (1 − blur α)·blur B, for a foreground F with cover α
over a background B. Focused on B it has F's veil, and focused on F it has B blurred. The two
together nearly determine both, and a small network has learnt how.
"""

from typing import Any

import cv2
import numpy as np

from qhcli.frames.units import Units
from qhcli.frames.view import View
from qhcli.fusion.refined.focus import FocusCurves
from qhcli.fusion.refined.settings import CELL, REFINED
from qhcli.runtime.areas import Area, cells_of, in_tiles, marked, relative_to, whole, widened
from qhcli.runtime.grids import enlarged, reduced, smoothed
from qhcli.runtime.networks import infer, windows
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Progress
from qhcli.runtime.threads import parallel_map

THUMBNAIL = 2 * CELL  # how many times too small a thumbnail is; the network's coarsest step
_TILE, _MARGIN = 256, 16
_BRIGHTEST = 4  # in spans; the network has seen nothing beyond


def thumbnail(planes: Array) -> Array:
    """The means (h, w, C) of a frame's planes (C, H, W), in half precision."""

    def shrunk(plane: Array) -> Array:
        return reduced(reduced(reduced(plane, 2), 2), 2)  # OpenCV halves fastest

    return _bounded(np.dstack([shrunk(plane) for plane in planes])).astype(np.float16)


class Outlines:
    """The depth edges, and beside each the frames that are sharp on its two sides."""

    def __init__(
        self, curves: FocusCurves, thumbnails: list[Array], reference: View, position: int
    ) -> None:
        """The reference is at this position in the stack."""
        self._reference, self._position, self._labels = reference, position, curves.labels
        self._units = Units.of(reference.source, reference.visible)
        self._sides = _extremes([curves.labels, curves.rivals], REFINED.outline_reach)
        coarse = [curves.labels[::2, ::2]]
        self._far_sides = [x for r in REFINED.veil_reaches for x in _extremes(coarse, r)]
        self._veils = [_chosen(thumbnails, labels) for labels in self._far_sides]
        self.cells = self._edges(curves.width)
        """Those that may be changed."""
        # The two sides and the copy. Memory that is never written to is never taken.
        height, width, channels = reference.source.shape
        self._planes = np.zeros((3, channels, height, width), np.float16)

    def _edges(self, peak_width: Array) -> Array:
        """Where the depth jumps by more than a focus curve's width, and as far as that veils."""
        first, last = self._sides
        jumps = last - first > cv2.erode(peak_width, _disc(REFINED.outline_reach)) - 0.5
        first, last = (each.astype(np.float32) for each in self._veils[:2])
        veil = smoothed(np.abs(last - first).mean(axis=2), 1)
        is_veiled = enlarged(veil, 2, whole(jumps.shape)) > REFINED.faintest_veil
        around = cv2.dilate(jumps.view(np.uint8), _disc(2 * REFINED.veil_reaches[0])) > 0
        return np.asarray(jumps | (around & is_veiled))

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
        cells = cells_of(area, CELL)
        wanted = [self.cells[cells] & (side[cells] == position) for side in self._sides]
        if not np.any(wanted):
            return
        planes = _bounded(self._units.planes(pixels))
        for kept, each in zip(self._planes, wanted, strict=False):
            np.copyto(kept[:, *area], planes, where=_at_pixels(each, planes.shape[1:]))

    def take_copy(self, pixels: Array) -> None:
        def keep(tile: Area) -> None:
            if area := marked(self.cells, CELL, tile):
                self._planes[2][:, *area] = _bounded(self._units.planes(pixels[area]))

        in_tiles(keep, pixels.shape)

    def describe(self, pixels: Array, area: Area) -> list[Array]:
        """The network's inputs, planes first: at full size, by cell, and as thumbnails."""
        cells, small = cells_of(area, CELL), cells_of(area, THUMBNAIL)
        fused, reference = (
            _bounded(self._units.planes(each[area])) for each in (pixels, self._reference.source)
        )
        others = np.concatenate([self._planes[:, :, *area], reference[None]], dtype=np.float32)
        others -= fused
        others *= _at_pixels(self.cells[cells], fused.shape[1:])
        own, (first, last) = self._labels[cells], (side[cells] for side in self._sides)
        depths = [self.cells[cells], *(_steps(x - own) for x in (first, last, self._position))]
        veils = np.array([each[small].transpose(2, 0, 1) for each in self._veils])
        far = [_steps(side[small] - own[::2, ::2]) for side in self._far_sides]
        groups: tuple[list[Any], ...] = (
            [_in_colour(fused[None]), _in_colour(others)],
            [depths],
            [_in_colour(veils), far],
        )
        size = veils.shape[2:]
        return [
            _padded(np.concatenate(group, dtype=np.float32), size, factor)
            for group, factor in zip(groups, (THUMBNAIL, 2, 1), strict=True)
        ]

    def mend(self, pixels: Array, progress: Progress) -> None:
        """Change the fused picture in place."""

        def change(area: Area) -> Array:
            seen = widened(area, _MARGIN, pixels.shape)
            inputs = self.describe(pixels, seen)
            planes = _held(infer("outlines", *inputs), inputs[0])
            if pixels.shape[2] == 1:
                planes = planes.mean(axis=0, keepdims=True)
            height, width = (side.stop - side.start for side in seen)
            planes = planes[:, :height, :width]
            planes *= _at_pixels(self.cells[cells_of(seen, CELL)], (height, width)) * _kept(planes)
            return planes[:, *relative_to(area, seen)].astype(np.float16)

        tiles = (window.tile for window in windows(pixels.shape, _TILE, 0, THUMBNAIL))
        coarse = reduced(self.cells.astype(np.float32), 2) > 0
        areas = [area for tile in tiles if (area := marked(coarse, THUMBNAIL, tile))]
        changes = list[Array]()  # all are found first, since each tile looks at its neighbours
        for planes in parallel_map(change, areas):
            progress("mending outlines", len(changes) / len(areas))
            changes.append(planes)
        for area, planes in zip(areas, changes, strict=True):
            pixels[area] += self._units.span * planes.astype(pixels.dtype).transpose(1, 2, 0)


def _held(change: Array, pictures: Array) -> Array:
    """Between the values that the frames show close by, so that nothing rings."""
    fused, others = pictures[:3], pictures[3:].reshape(-1, *change.shape)
    least, greatest = (fused + pick(others, axis=0, initial=0) for pick in (np.min, np.max))
    near = np.ones((2 * REFINED.bounding_reach + 1,) * 2, np.uint8)
    for own, plane, low, high in zip(fused, change, least, greatest, strict=True):
        np.clip(plane, cv2.erode(low, near) - own, cv2.dilate(high, near) - own, out=plane)
    return change


def _kept(change: Array) -> Array:
    """The share of a change that is made: none of a faint one, so that copies stay exact."""
    size = np.sqrt(smoothed(np.square(change).mean(axis=0), REFINED.difference_window))
    return np.asarray(np.clip(size / REFINED.least_mending - 1, 0, 1))


def _extremes(labels: list[Array], radius: int) -> list[Array]:
    """The first and the last frame that wins anywhere so near."""
    first, last = (pick(labels, axis=0).astype(np.uint16) for pick in (np.min, np.max))
    return [
        x.astype(int) for x in (cv2.erode(first, _disc(radius)), cv2.dilate(last, _disc(radius)))
    ]


def _chosen(thumbnails: list[Array], labels: Array) -> Array:
    result = np.empty_like(thumbnails[0])
    for position, each in enumerate(thumbnails):
        result[labels == position] = each[labels == position]
    return result


def _disc(radius: int) -> Array:
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    return np.asarray(np.hypot(y, x) < radius + 0.5, np.uint8)


def _at_pixels(cells: Array, shape: tuple[int, ...]) -> Array:
    return cells.repeat(CELL, axis=1).repeat(CELL, axis=0)[: shape[0], : shape[1]]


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
