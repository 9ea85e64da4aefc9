"""Fill the holes with waves; then denoise, round after round, with σ falling.

    X ← X + relaxation·(denoise(X, σ) − X)   on the missing pixels alone

The denoiser treats the error of the fill as noise, and replaces it with what similar patches show.
Only patches that touch a hole are denoised, so the time depends on the holes, not on the picture.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.colour import opponent
from qhcli.colour.units import Units
from qhcli.denoising.passes.settings import THRESHOLD, Pass
from qhcli.inpainting.grain import grain_for
from qhcli.inpainting.masks import distances_from, grown, no_data
from qhcli.inpainting.waves import fill_with_waves
from qhcli.patches import grid
from qhcli.patches.tiles import Grouping, filter_crops, spans_along
from qhcli.patches.transfer import on_canvas
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Progress, no_progress, part_of
from qhcli.runtime.threads import parallel_map


@dataclass(frozen=True)
class Inpainting:
    each_round: Pass
    rounds: int = 20
    sigmas: tuple[float, float] = (0.2, 0.01)
    """The σ of the first round and of the last, as shares of the picture's range."""
    relaxation: float = 1.9
    hidden_reach: int = 4
    """Transparent pixels this near to a hole are estimated as if they were part of it."""
    tile: int = 12
    """The reference patches along a tile's side. Tiles are small, as a scratch crosses few."""


INPAINTING = Inpainting(Pass(THRESHOLD, patch=10, group=24, window=40, step=7))


class _Tile(NamedTuple):
    area: Area
    references: Array
    holes: Array
    """The flat indices of its missing pixels."""
    numbers: Array
    """The index of each of those in the list of the whole picture's missing pixels."""


def fill_holes(
    pixels: Array,
    wanted: Array,
    hidden: Array | None = None,
    *,
    grain: bool = False,
    progress: Progress = no_progress,
) -> Array:
    """Values (N, C) for the N `wanted` pixels of (H, W, C), within the known pixels' range.

    The `hidden` pixels are unknown too, but nobody asks for their values.
    """
    missing = wanted if hidden is None else wanted | hidden
    if missing.all():
        raise ValueError("every pixel is missing, so there is nothing to fill them from")
    shape = int(wanted.sum()), pixels.shape[2]
    known = pixels.copy()
    known[missing] = pixels[np.unravel_index(missing.argmin(), missing.shape)]
    low = float(known.min())
    high = float(known.max())
    if not np.isfinite(high - low):
        raise ValueError("the picture contains infinity, where it is not missing")
    if low == high or not wanted.any():
        return np.full(shape, low)
    blank = no_data(known) & ~missing
    if blank.any():
        del known
        filled = fill_holes(pixels, wanted, blank | missing, grain=grain, progress=progress)
        # What lies nearer to the blank area than to any data is taken to be part of it.
        is_blank = distances_from(blank) < distances_from(~(blank | missing))
        marker = pixels[np.unravel_index(blank.argmax(), blank.shape)]
        return np.where(is_blank[wanted, None], marker, filled)
    units = Units.of(known, ~missing)
    parts = opponent.to_opponent(opponent.with_channels(known), units.low, units.span)
    del known
    # Hidden pixels beside a hole share its patches, so they are estimated with it.
    holes = wanted if hidden is None else missing & grown(wanted, INPAINTING.hidden_reach)
    stages = 3 if grain else 2
    fill_with_waves(parts, missing, holes, part_of(progress, 0, stages))
    _refine(parts, holes, part_of(progress, 1, stages))
    filled = parts[wanted]
    if grain:
        filled += grain_for(parts, missing, wanted, part_of(progress, 2, stages))
    values = filled @ opponent.axes(parts.shape[2]) * units.span + units.low
    return np.broadcast_to(values.clip(low, high), shape)


def _refine(parts: Array, missing: Array, progress: Progress) -> None:
    """Run the rounds on the `missing` pixels of the opponent channels `parts`, in place."""
    holes = np.flatnonzero(missing)
    settings, channels = INPAINTING, parts.shape[2]
    grouping = replace(settings.each_round.grouping, matched=None, tile=settings.tile)
    grouping, shrinker = grouping.fitted_to(parts.shape), settings.each_round.rule.shrinker
    tiles, flat = _tiles(missing, holes, grouping), parts.reshape(-1, channels)
    white_noise = np.ones((1, 1, channels), np.float32), (0, 0)

    def estimates(sigma: float, tile: _Tile) -> Array:
        crop = on_canvas(parts[tile.area])
        crop /= sigma
        sums = filter_crops([crop], tile.references, grouping, shrinker, white_noise)
        return np.asarray(sums.reshape(2, -1, channels)[:, tile.holes])

    for done, sigma in enumerate(np.geomspace(*settings.sigmas, settings.rounds).tolist()):
        progress("inpainting", done / settings.rounds)
        total, mass = sums = np.zeros((2, len(holes), channels), np.float32)
        for tile, each in zip(tiles, parallel_map(partial(estimates, sigma), tiles), strict=True):
            sums[:, tile.numbers] += each
        flat[holes] += settings.relaxation * (sigma * total / mass - flat[holes])


def _tiles(missing: Array, holes: Array, grouping: Grouping) -> list[_Tile]:
    """The tiles in which some reference patch touches a hole, with only those patches."""
    down, across = map(partial(spans_along, grouping=grouping), missing.shape, grouping.patch)
    touches = cv2.dilate(missing.view(np.uint8), np.ones(grouping.patch), anchor=(0, 0))
    tiles = []
    for rows, columns in product(down, across):
        area, references = (rows.reach, columns.reach), grid.corners(rows.starts, columns.starts)
        if len(references := references[touches[area][*references.T] > 0]):
            y, x = np.nonzero(missing[area])
            places = (y + area[0].start) * missing.shape[1] + x + area[1].start
            numbers = np.searchsorted(holes, places)
            tiles.append(_Tile(area, references, np.flatnonzero(missing[area]), numbers))
    return tiles
