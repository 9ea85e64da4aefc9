"""Miao and Kou's denoiser: hard thresholding of the QHOSVD of groups of similar patches."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import log, prod, sqrt

import numpy as np

from qhcli.algebra.hosvd import FOR_PACKS, Solver, compose, decompose
from qhcli.patches.tiles import Grouping, Shrinker, filter_groups
from qhcli.runtime import lanes
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Advance


@dataclass(frozen=True)
class PaperSettings:
    patch_size: int
    group_size: int
    iterations: int
    eta: float
    window: int = 30
    solver: str = "native"

    @property
    def grouping(self) -> Grouping:
        patch = (self.patch_size, self.patch_size)
        return Grouping(patch, self.group_size, self.window, STEP, tile=8)


TABLE = {  # by σ on the 0–255 scale
    10: PaperSettings(patch_size=6, group_size=70, iterations=8, eta=0.70),
    20: PaperSettings(patch_size=6, group_size=70, iterations=8, eta=0.55),
    30: PaperSettings(patch_size=7, group_size=90, iterations=14, eta=0.45),
    50: PaperSettings(patch_size=8, group_size=120, iterations=20, eta=0.35),
}
STEP = 4  # between reference patches
FEEDBACK = 0.1  # the share of what was removed that each round puts back


def settings_for(sigma: float) -> PaperSettings:
    """The table's nearest row to σ on the 0–255 scale, with η interpolated."""
    nearest = min(TABLE, key=lambda row: abs(row - round(sigma, 6)))
    eta = np.interp(sigma, list(TABLE), [row.eta for row in TABLE.values()])
    return replace(TABLE[nearest], eta=float(eta))


def denoise_paper(noisy: Array, sigma: float, settings: PaperSettings, advance: Advance) -> Array:
    """Denoise (H, W, C) with C = 1 or 3. Returns float32 in units of σ."""
    return iterate(
        noisy,
        sigma,
        settings,
        partial(_hard_threshold, settings.eta, FOR_PACKS[settings.solver]),
        advance,
    )


def iterate(
    noisy: Array,
    sigma: float,
    settings: PaperSettings,
    make_shrinker: Callable[[tuple[int, ...]], Shrinker],
    advance: Advance,
) -> Array:
    """The paper's grouping, rounds and averaging, in units of σ."""
    estimate = np.divide(noisy, np.float64(sigma), out=np.empty(noisy.shape, np.float32))
    for rounds_left in reversed(range(settings.iterations)):
        for rows, band in filter_groups(
            [estimate],
            settings.grouping,
            make_shrinker,
            lambda share: advance(share / settings.iterations),
        ):
            estimate[rows] = band + FEEDBACK * (noisy[rows] / sigma - band) if rounds_left else band
    return estimate


def _hard_threshold(eta: float, solver: Solver, shape: tuple[int, ...]) -> Shrinker:
    *sides, channels = shape
    threshold = eta * sqrt(2 * log(prod(sides)))
    tensors, weights = lanes.empty((*sides, 4)), lanes.empty((channels,))
    tensors[...] = 0

    def shrink(pack: Array) -> Array:
        # The paper stacks patches along the last mode, and mode order matters.
        tensors[..., 1:, :] = pack  # grey is r = g = b
        core, factors = decompose(np.moveaxis(tensors, 0, 2), range(3), solver)
        core *= np.einsum("...ql,...ql->...l", core, core)[..., None, :] >= threshold**2
        pack[...] = np.moveaxis(compose(core, factors, solver), 2, 0)[..., 1 : 1 + channels, :]
        weights[...] = 1
        return weights

    return shrink
