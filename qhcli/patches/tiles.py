"""One pass of match, gather, shrink and aggregate over an image of any size.

Tiles share out the reference patches, not the pixels: each reads all that its patches can reach and
their sums are added up, so there are no seams. Only one row of tiles is held at a time.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from qhcli.patches import grid
from qhcli.patches.matching import fewest_candidates, match
from qhcli.patches.transfer import aggregate, canvas, gather, group_variances, on_canvas, spread
from qhcli.runtime import lanes
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Advance
from qhcli.runtime.threads import parallel_map

Shrinker = Callable[..., Array]
"""Takes a pack of groups from each image, and then any variances (C, lanes). Filters the first in
place, and returns its weights."""


@dataclass(frozen=True)
class Grouping:
    """How groups are formed and put back."""

    patch: tuple[int, int]
    size: int  # patches in a group
    window: int  # side of the square of corners that is searched
    step: int  # between reference patches
    taper: float = 0.0  # β of the Kaiser window that patches are put back with
    enough: float = np.inf  # skip a reference patch whose pixels all have so many estimates
    matched: int | None = None  # how many of the channels matching compares; all by default
    tile: int = 16  # reference patches along a tile's side

    def fitted_to(self, shape: tuple[int, ...]) -> "Grouping":
        """With patches and groups cut down to what an image of this shape can supply."""
        patch = (min(self.patch[0], shape[0]), min(self.patch[1], shape[1]))
        size = min(self.size, fewest_candidates(shape, patch, self.window))
        return replace(self, patch=patch, size=size, step=min(self.step, max(patch)))


@dataclass(frozen=True)
class Span:
    """A tile along one axis."""

    starts: Array  # of its reference patches, from the start of `reach`
    reach: slice  # the pixels that their groups can touch


def filter_groups(
    images: Sequence[Array],
    grouping: Grouping,
    make_shrinker: Callable[[tuple[int, ...]], Shrinker],
    advance: Advance,
    variances: Array | None = None,
) -> Iterator[tuple[slice, Array]]:
    """Filter `images[0]` (H, W, C) in groups matched on `images[-1]`; yields (rows, their pixels).

    Rows that have been yielded are not read again, so the caller may overwrite them in any image.
    `make_shrinker` is given the shape (K, h, w, C) of a group, once for each tile.
    `variances` is the noise's, as (h, w, C) in cells of `NOISE_CELL` pixels.
    """
    shape = images[0].shape
    grouping = grouping.fitted_to(shape)
    down, across = (spans_along(shape[axis], grouping.patch[axis], grouping) for axis in (0, 1))

    def filter_tile(tile: tuple[Span, Span]) -> Array:
        crops = [on_canvas(image[tile[0].reach, tile[1].reach]) for image in images]
        references = grid.corners(tile[0].starts, tile[1].starts)
        if grouping.enough < np.inf:
            references = references[grid.sparse_first(len(tile[0].starts), len(tile[1].starts))]
        origin = tile[0].reach.start, tile[1].reach.start
        noise = None if variances is None else (variances, origin)
        return filter_crops(crops, references, grouping, make_shrinker, noise)

    tiles = parallel_map(filter_tile, product(down, across))
    carried = np.zeros((2, 0, *shape[1:]), np.float32)
    for rows, end in zip(down, [span.reach.start for span in down[1:]] + [shape[0]], strict=True):
        top = rows.reach.start
        sums = np.zeros((2, rows.reach.stop - top, *shape[1:]), np.float32)
        sums[:, : carried.shape[1]] = carried
        for columns in across:
            sums[:, :, columns.reach] += next(tiles)
            advance(1 / (len(down) * len(across)))
        (total, mass), carried = sums[:, : end - top], sums[:, end - top :]
        yield slice(top, end), total / mass


def spans_along(length: int, size: int, grouping: Grouping) -> list[Span]:
    starts, radius = grid.starts(length, size, grouping.step), grouping.window // 2
    spans = []
    for own in grid.runs(starts, grouping.tile):
        reach = slice(max(own[0] - radius, 0), min(own[-1] + radius + size, length))
        spans.append(Span(own - reach.start, reach))
    return spans


@cache
def _kaiser(side: int, beta: float) -> Array:
    return np.kaiser(side, beta).astype(np.float32)


def filter_crops(
    crops: list[Array],
    references: Array,
    grouping: Grouping,
    make_shrinker: Callable[[tuple[int, ...]], Shrinker],
    noise: tuple[Array, tuple[int, int]] | None,
) -> Array:
    """The weighted sum of the filtered patches, and the sum of the weights."""
    shape = (grouping.size, *grouping.patch, crops[0].shape[2])
    shrink, packs = make_shrinker(shape), [lanes.empty(shape) for _ in crops]
    down, across = (_kaiser(side, grouping.taper) for side in grouping.patch)
    window, width = np.outer(down, across), lanes.lane_count(np.float32)
    total, mass = sums = canvas((2, *crops[0].shape))

    groups = match(
        crops[-1][..., : grouping.matched],
        references,
        grouping.patch,
        grouping.window,
        grouping.size,
        grouping.enough,
    )
    places = grid.in_packs(groups, width)
    variances = noise and group_variances(*noise, grouping.patch, places)
    for index, corners in enumerate(places):
        for crop, pack in zip(crops, packs, strict=True):
            gather(crop, corners, pack)
        weights = shrink(*packs) if variances is None else shrink(*packs, variances[index])
        weights[:, len(groups) - index * width :] = 0  # spare lanes
        aggregate(packs[0], corners, weights, window, total, mass)
    spread(mass, down, across)
    return sums
