"""A `Picture` of many planes, whose `axes` say what they run over, and the planes themselves."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from qhcli.files.metadata.hyperstack import Position
from qhcli.files.microscopy.shaped import AXES, Shaped
from qhcli.files.picture import Picture
from qhcli.runtime.pixels import Array

Layout = dict[str, int]
"""The letter and the length of each axis that the planes run over, slowest first."""
_FIELDS = {"R": "image", **AXES}


def layout_of(positions: Sequence[Position]) -> Layout | None:
    """None if the positions do not run through a whole grid in order."""
    firsts = {}
    for letter, name in _FIELDS.items():
        places = np.array([getattr(position, name) for position in positions])
        if places.any():
            firsts[letter] = np.flatnonzero(places)[0], int(places.max()) + 1
    layout = {x: firsts[x][1] for x in sorted(firsts, key=firsts.__getitem__, reverse=True)}
    is_whole = prod(layout.values()) == len(positions) and positions_in(layout) == list(positions)
    return layout if is_whole else None


def positions_in(layout: Layout) -> list[Position]:
    """Each plane's place. The axes that are not T, Z or C together count as the `image`."""
    images: dict[tuple[int, ...], int] = {}
    positions = []
    for index in product(*map(range, layout.values())):
        places = dict(zip(layout, index, strict=True))
        named = {name: places.pop(letter, 0) for letter, name in AXES.items()}
        positions.append(Position(images.setdefault(tuple(places.values()), len(images)), **named))
    return positions


def split(stack: Picture) -> tuple[Layout, list[Picture]]:
    """The planes, in the order of their layout. They are views, and all have the metadata."""
    axes = stack.axes or ""
    shape = np.shape(stack.pixels)
    is_spelt = isinstance(axes, str) and axes.isalpha() and axes.isupper()
    if not is_spelt or not len(set(axes)) == len(axes) == len(shape) or {"X", "Y"} - set(axes):
        raise ValueError(
            f"axes must have a different capital letter for each of {len(shape)} axes, "
            f"with Y and X among them, not {axes!r}"
        )
    layout = {x: length for x, length in zip(axes, shape, strict=True) if x not in "YXS"}
    if 0 in shape:
        raise ValueError(f"image must not be empty, as its shape {shape} is")

    def planes(array: Array | None, letters: str) -> list[Any]:
        if array is None:
            return [None] * prod(layout.values())
        ordered = array.transpose([letters.index(x) for x in (*layout, *"YXS") if x in letters])
        return [ordered[index] for index in np.ndindex(*layout.values())]

    parts = (
        planes(stack.pixels, axes),
        planes(stack.alpha, axes.replace("S", "")),
        planes(stack.unrounded, axes),
    )
    return layout, [
        replace(stack, pixels=pixels, alpha=alpha, unrounded=unrounded, axes=None)
        for pixels, alpha, unrounded in zip(*parts, strict=True)
    ]


def joined(planes: Sequence[Picture], layout: Layout, axes: str) -> Picture:
    """Undo `split`. The result has the first plane's metadata."""

    def whole(name: str, letters: str) -> Any:
        arrays = [getattr(plane, name) for plane in planes]
        if any(array is None for array in arrays):
            return None
        ordered = [x for x in (*layout, *"YXS") if x in letters]
        array = np.stack(arrays).reshape(*layout.values(), *arrays[0].shape)
        return array.transpose([ordered.index(x) for x in letters])

    return replace(
        planes[0],
        pixels=whole("pixels", axes),
        alpha=whole("alpha", axes.replace("S", "")),
        unrounded=whole("unrounded", axes),
        encoding=max((plane.encoding for plane in planes), key=lambda each: each.ceiling),
        axes=axes,
    )


def bare_axes(layout: Layout) -> Shaped:
    """A description of a file that has these axes, and no calibration."""
    return Shaped(tuple(positions_in(layout)), "".join(layout), tuple(layout.values()), {})
