"""Frames, and how a stack of them streams past without being held."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

import cv2
import numpy as np

from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import Progress, parallel_map, thread_count

Loaded = TypeVar("Loaded")

_BAND_PIXELS = 1 << 17  # a band's few planes stay in the cache


@dataclass(frozen=True)
class Frame:
    """`pixels` is (H, W) or (H, W, 3). `alpha` is (H, W), and 0 where transparent."""

    pixels: Array
    alpha: Array | None = None


@dataclass(frozen=True)
class View:
    """A frame as the methods see it: (H, W, C), plausible even where it is not `visible`."""

    pixels: Array
    visible: Array | None = None

    @classmethod
    def of(cls, frame: Frame) -> "View":
        """Transparent pixels are painted over, or their edge would look like sharp detail."""
        pixels = np.atleast_3d(frame.pixels)
        if pixels.dtype not in (np.uint8, np.uint16):  # few types, so few kernels to compile
            pixels = pixels.astype(float_type(pixels), copy=False)
        if frame.alpha is None or (visible := frame.alpha > 0).all():
            return cls(pixels)
        if not visible.any():
            return cls(np.zeros_like(pixels), visible)
        units, painted = Units.of(cls(pixels, visible)), pixels.copy()
        for channel in range(pixels.shape[2]):
            plane = units.planes(pixels[..., channel, None])[0]
            paint = spread_into_gaps(plane, visible.astype(np.float32))[~visible]
            painted[..., channel][~visible] = paint.astype(np.float64) * units.span + units.low
        return cls(painted, visible)


@dataclass(frozen=True)
class Units:
    """The range that a picture really uses, so that no threshold depends on its container."""

    low: float
    span: float

    @classmethod
    def of(cls, view: View) -> "Units":
        step = 1 + int(np.sqrt(view.pixels.size / 40_000))
        for stride, tail in (step, 0.002), (1, 0):  # the second is for all but flat pictures
            sample = view.pixels[::stride, ::stride]
            if view.visible is not None:
                sample = sample[view.visible[::stride, ::stride]]
            if sample.size:
                ranks = [int(tail * sample.size), -1 - int(tail * sample.size)]
                low, high = map(float, np.partition(sample, ranks, axis=None)[ranks])
                if high > low:
                    return cls(low, high - low)
        level = float(view.pixels.flat[0])
        return cls(level, abs(level) or 1.0)

    def planes(self, pixels: Array, out: Array | None = None) -> Array:
        """Pixels (H, W, C) as float32 planes (C, H, W), on which the range is 0 to 1."""
        planes = np.empty((pixels.shape[2], *pixels.shape[:2]), np.float32) if out is None else out

        def convert(rows: slice) -> None:
            _to_planes(np.ascontiguousarray(pixels[rows]), self.low, self.span, planes, rows.start)

        in_bands(convert, pixels.shape)
        return planes


@dataclass(frozen=True)
class Stack:
    """Some of a job's frames, read afresh for each pass."""

    read: Callable[[int], Frame]
    indices: Sequence[int]
    count: int
    """Of all the job's frames, with any that are not in `indices`."""
    shape: tuple[int, int, int]
    """Of each view."""
    reference: int
    progress: Progress
    place: Callable[[int, Frame], View] = lambda _, frame: View.of(frame)

    def part(self, start: float, stop: float) -> "Stack":
        """The same frames, for work that fills this part of the progress bar."""
        progress = self.progress
        return replace(self, progress=lambda stage, x: progress(stage, start + x * (stop - start)))

    def view(self, index: int) -> View:
        return self.place(index, self.read(index))

    def stream(self, verb: str, load: Callable[[int], Loaded]) -> Iterator[tuple[int, Loaded]]:
        """Each index in turn with what `load` makes of it; the next is loaded meanwhile."""
        loader = ThreadPoolExecutor(1)
        try:
            upcoming = None
            for done, index in enumerate(self.indices):
                self.progress(f"{verb} frame {index + 1}/{self.count}", done / len(self.indices))
                loaded = upcoming.result() if upcoming else load(index)
                if thread_count() > 1 and done + 1 < len(self.indices):
                    upcoming = loader.submit(load, self.indices[done + 1])
                yield index, loaded
        finally:
            loader.shutdown(wait=False)

    def views(self, verb: str) -> Iterator[View]:
        return (self.place(index, frame) for index, frame in self.stream(verb, self.read))


def float_type(pixels: Array) -> np.dtype[np.floating]:
    """The narrowest float that holds these pixels exactly."""
    return np.dtype(np.float32 if np.can_cast(pixels.dtype, np.float32) else np.float64)


@kernel
def _to_planes(band: Array, low: float, span: float, planes: Array, top: int) -> None:
    height, width, channels = band.shape
    for y in range(height):
        values = band[y].ravel()
        for c in range(channels):
            row = planes[c, top + y]
            if channels == 3:  # spelled out, because only a constant stride vectorises
                for x in range(width):
                    row[x] = _in_range((values[np.uint64(3 * x + c)] - low) / span)
            else:
                for x in range(width):
                    row[x] = _in_range((values[x] - low) / span)


@inlined
def _in_range(value: float) -> float:
    """Sums of squares must fit in float32."""
    return min(max(value, -1e9), 1e9)


def in_bands(work: Callable[[slice], None], shape: tuple[int, ...]) -> None:
    """Do `work` on all threads, for each band of rows of a picture of this shape."""
    height, width = shape[:2]
    step = 8 * max(_BAND_PIXELS // width // 8, 8)
    bands = [slice(top, min(top + step, height)) for top in range(0, height, step)]
    for _ in parallel_map(work, bands) if len(bands) > 1 else map(work, bands):
        pass


def spread_into_gaps(plane: Array, known: Array) -> Array:
    """Keep `plane` where `known` is 1, and continue it smoothly to where `known` is 0."""
    if plane.size == 1 or known.min() >= 1:
        return plane
    support = cv2.pyrDown(known)
    coarse = cv2.pyrDown(plane * known) / np.maximum(support, 1e-30)
    coarse = spread_into_gaps(coarse, np.minimum(4 * support, 1))
    return np.asarray(known * plane + (1 - known) * cv2.pyrUp(coarse, dstsize=plane.shape[::-1]))
