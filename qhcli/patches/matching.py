"""Block matching: the nearest patches to each reference patch, by squared distance."""

import numpy as np

from qhcli.patches.transfer import canvas, on_canvas
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.lanes import bits, count, largest, load, lowest_bit, splat, store, where, width
from qhcli.runtime.pixels import Array

_MAX_BISECTIONS = 48  # distances that so many steps cannot separate count as equal


def match(
    guide: Array,
    references: Array,
    patch: tuple[int, int],
    window: int,
    k: int,
    enough: float = np.inf,
) -> Array:
    """The corners (N, k, 2) of the patches of `guide` (H, W, C) nearest to those at `references`.

    The search covers `window` × `window` corners centred on the reference and cut by the edges,
    which must leave k or more. The reference comes first, and the others in no particular order.
    A reference gets no group if each of its pixels lies in `enough` patches of earlier groups.
    """
    groups = np.empty((len(references), k, 2), np.int32)
    planes, cover = on_canvas(np.moveaxis(guide, -1, 0)), canvas(guide.shape[:2])
    return groups[: _match(planes, references, patch, window, cover, float(enough), groups)]


def fewest_candidates(shape: tuple[int, ...], patch: tuple[int, int], window: int) -> int:
    """How many patches the search is sure to see, even from a corner of the image."""
    side = (window + 1) // 2
    return min(shape[0] - patch[0] + 1, side) * min(shape[1] - patch[1] + 1, side)


@kernel
def _match(
    planes: Array,
    references: Array,
    patch: tuple[int, int],
    window: int,
    cover: Array,
    enough: float,
    groups: Array,
) -> int:
    lanes, found = width(planes), 0
    last_y, last_x = planes.shape[1] - patch[0], planes.shape[2] - patch[1]
    table = np.empty(min(window, last_y + 1) * (min(window, last_x + 1) + lanes), planes.dtype)
    lane_index = np.arange(lanes).astype(planes.dtype)
    for n in range(len(references)):
        y, x = references[n, 0], references[n, 1]
        if _is_covered(cover, (y, x), patch, enough):
            continue
        top, left = max(y - window // 2, 0), max(x - window // 2, 0)
        rows = min(y + (window - 1) // 2, last_y) - top + 1
        columns = min(x + (window - 1) // 2, last_x) - left + 1
        pitch = -(-columns // lanes) * lanes
        distances = table[: rows * pitch].reshape(rows, pitch)
        farthest = _measure(planes, (y, x), patch, (top, left), columns, lane_index, distances)
        distances[y - top, x - left] = np.inf
        groups[found, 0, 0], groups[found, 0, 1] = y, x
        _pick_nearest(distances, farthest, (top, left), groups[found, 1:])
        _add_cover(cover, groups[found], patch, lane_index)
        found += 1
    return found


@inlined
def _is_covered(cover: Array, corner: tuple[int, int], patch: tuple[int, int], by: float) -> bool:
    for y in range(corner[0], corner[0] + patch[0]):
        for x in range(corner[1], corner[1] + patch[1]):
            if cover[y, x] < by:
                return False
    return True


@inlined
def _add_cover(cover: Array, corners: Array, patch: tuple[int, int], lane_index: Array) -> None:
    for start in range(0, patch[1], width(cover)):
        ones = where(load(lane_index, (0,)) < patch[1] - start, 1, 0)
        for k in range(len(corners)):
            for y in range(patch[0]):
                place = (corners[k, 0] + y, corners[k, 1] + start)
                store(cover, place, load(cover, place) + ones)


@inlined
def _measure(
    planes: Array,
    reference: tuple[int, int],
    patch: tuple[int, int],
    origin: tuple[int, int],
    columns: int,
    lane_index: Array,
    distances: Array,
) -> float:
    """Fill in the distances, a vector of columns by four rows at a time. Returns the largest."""
    last, farthest = len(distances) - 1, splat(planes, 0)
    for row in range(0, len(distances), 4):
        rows = (row, min(row + 1, last), min(row + 2, last), min(row + 3, last))
        for column in range(0, columns, width(planes)):
            a = b = c = d = splat(planes, 0)
            for channel in range(len(planes)):
                for dy in range(patch[0]):
                    y = origin[0] + dy
                    for dx in range(patch[1]):
                        x = origin[1] + column + dx
                        pixel = planes[
                            channel, np.uintp(reference[0] + dy), np.uintp(reference[1] + dx)
                        ]
                        da = load(planes, (channel, y + rows[0], x)) - pixel
                        db = load(planes, (channel, y + rows[1], x)) - pixel
                        dc = load(planes, (channel, y + rows[2], x)) - pixel
                        dd = load(planes, (channel, y + rows[3], x)) - pixel
                        a, b, c, d = a + da * da, b + db * db, c + dc * dc, d + dd * dd
            inside = load(lane_index, (0,)) < columns - column
            farthest = max(farthest, where(inside, max(max(a, b), max(c, d)), 0))
            store(distances, (rows[0], column), where(inside, a, np.inf))
            store(distances, (rows[1], column), where(inside, b, np.inf))
            store(distances, (rows[2], column), where(inside, c, np.inf))
            store(distances, (rows[3], column), where(inside, d, np.inf))
    return largest(farthest)  # type: ignore[no-any-return]


@inlined
def _pick_nearest(distances: Array, farthest: float, origin: tuple[int, int], out: Array) -> None:
    """Bisect for the distance that admits just enough patches: counting is cheaper than sorting."""
    wanted, lanes = len(out), width(distances)
    low, high = np.float32(-1e-37), np.float32(farthest)
    for _ in range(_MAX_BISECTIONS):
        middle = np.float32(0.5 * (low + high))
        if not low < middle < high:
            break
        within = 0
        for i in range(0, distances.size, lanes):
            within += count(load(distances, (0, i)) <= middle)
        if within <= wanted:
            low = middle
        if within >= wanted:
            high = middle

    found = 0
    for above, limit in ((np.float32(-1), low), (low, high)):  # the sure ones, then the ties
        for row in range(len(distances)):
            for column in range(0, distances.shape[1], lanes):
                distance = load(distances, (row, column))
                hits = bits((distance > above) & (distance <= limit))
                while hits and found < wanted:
                    out[found, 0] = origin[0] + row
                    out[found, 1] = origin[1] + column + lowest_bit(hits)
                    found += 1
                    hits &= hits - 1
        if found == wanted:
            return
    for spare in range(found, wanted):  # distances overflowed: any patch inside will do
        out[spare, 0], out[spare, 1] = origin
