"""The settings of the default denoisers. training/tune_gains.py fits the two rules."""

from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

from qhcli.denoising.passes.threshold import EnergyWeights, Threshold
from qhcli.denoising.passes.wiener import Wiener
from qhcli.patches.tiles import Grouping

_TILE = 128  # pixels


@dataclass(frozen=True)
class Pass:
    """One round of match, gather, shrink and aggregate. `Grouping` explains the sizes."""

    rule: Threshold | Wiener
    patch: int
    group: int
    window: int
    step: int
    enough: float = inf
    share: float = 1.0  # of the new estimate, against the one before

    @property
    def grouping(self) -> Grouping:
        # In a noisy image, the colour channels would add more noise to a distance than picture.
        taper, matched = (2.5, 1) if isinstance(self.rule, Threshold) else (2.0, None)
        sizes = (self.patch, self.patch), self.group, self.window, self.step
        return Grouping(*sizes, taper, self.enough, matched, tile=_TILE // self.step)

    @property
    def cost(self) -> float:
        """Roughly, the time for one pixel: it keeps the progress bar steady."""
        area = self.patch**2
        per_value = 1 if isinstance(self.rule, Threshold) else area / 8
        return (self.group * area * per_value + 0.3 * self.window**2) / self.step**2


class Passes(NamedTuple):
    full: tuple[Pass, ...]  # at the image's own size
    coarse: Pass | None  # at each smaller one


THRESHOLD = Threshold(
    grey=EnergyWeights(
        bias=1.72,
        flat_bias=8.0,
        noise_floor=124.0,
        lines=0.181,
        patch=0.244,
        fibre=0.0465,
        fibre_by_patch=0.258,
    ),
    colour=EnergyWeights(
        bias=1.86,
        flat_bias=8.0,
        noise_floor=40.0,
        own=0.02,
        patch=0.526,
        fibre_by_patch=0.093,
        grey=0.0572,
    ),
)
# With a third of the samples, a grey group's factors follow more of its noise.
_MONOCHROME = EnergyWeights(
    bias=3.27,
    flat_bias=8.0,
    noise_floor=156.0,
    lines=0.16,
    patch=0.774,
    fibre=0.056,
    fibre_by_patch=0.09,
)
GREY_THRESHOLD = Threshold(grey=_MONOCHROME, colour=_MONOCHROME)
WIENER = Wiener(direction=0.2, direction_by_patch=0.46, excess=0.5, bias=1.55, mean=35.0)


METHODS = {
    "fast": Passes(
        (Pass(THRESHOLD, patch=8, group=28, window=28, step=6, enough=24),),
        coarse=Pass(THRESHOLD, patch=8, group=16, window=32, step=7, enough=6),
    ),
    "standard": Passes(
        (
            Pass(THRESHOLD, patch=8, group=32, window=24, step=6),
            Pass(WIENER, patch=4, group=48, window=48, step=4, enough=14),
        ),
        coarse=Pass(THRESHOLD, patch=8, group=32, window=24, step=7),
    ),
    "best": Passes(
        (
            Pass(THRESHOLD, patch=8, group=48, window=32, step=4),
            Pass(WIENER, patch=6, group=80, window=56, step=4, enough=45),
            Pass(WIENER, patch=3, group=48, window=56, step=2, enough=30, share=0.5),
        ),
        coarse=Pass(THRESHOLD, patch=8, group=32, window=24, step=5),
    ),
}
GREY_METHODS = {
    "fast": Passes(
        (Pass(GREY_THRESHOLD, patch=9, group=32, window=24, step=6),),
        coarse=Pass(GREY_THRESHOLD, patch=8, group=16, window=16, step=8),
    ),
    "standard": Passes(
        (
            Pass(GREY_THRESHOLD, patch=10, group=32, window=32, step=7),
            Pass(WIENER, patch=6, group=64, window=48, step=4, enough=35),
        ),
        coarse=Pass(GREY_THRESHOLD, patch=10, group=32, window=24, step=7),
    ),
    "best": Passes(
        (
            Pass(GREY_THRESHOLD, patch=10, group=48, window=32, step=4),
            Pass(WIENER, patch=6, group=64, window=56, step=3, enough=60),
            Pass(WIENER, patch=4, group=48, window=56, step=2, enough=40, share=0.4),
        ),
        coarse=Pass(GREY_THRESHOLD, patch=10, group=32, window=24, step=5),
    ),
}
_LIGHT = Pass(THRESHOLD, patch=8, group=16, window=16, step=7)
_USUAL = Pass(THRESHOLD, patch=8, group=24, window=20, step=6, enough=10)
_PRIOR = Pass(THRESHOLD, patch=6, group=16, window=20, step=5, enough=8)
_FULL = Pass(THRESHOLD, patch=8, group=32, window=24, step=4)
BEFORE_CORRECTOR = {
    "fast": Passes((Pass(THRESHOLD, patch=8, group=12, window=16, step=8),), _LIGHT),
    # A camera's noise is strongest at the coarser scales, where a wide search costs little.
    "standard": Passes(
        (Pass(THRESHOLD, patch=8, group=16, window=24, step=7, enough=8),),
        coarse=Pass(THRESHOLD, patch=8, group=24, window=40, step=7, enough=10),
    ),
    "best": Passes((_FULL,), _FULL),
}
# In grey, smaller groups would leave more peaks of the noise as specks.
GREY_BEFORE_CORRECTOR = BEFORE_CORRECTOR | {"standard": Passes((_USUAL,), _LIGHT)}
WHITE_BEFORE_CORRECTOR = {
    "fast": Passes((_USUAL,), _LIGHT),
    "standard": Passes(
        (_USUAL, Pass(WIENER, patch=4, group=40, window=32, step=4, enough=10)), _LIGHT
    ),
    "best": Passes((_FULL, *METHODS["best"].full[1:]), _FULL),
}
"""Refinement gains half a decibel on white noise, but next to nothing on a camera's."""

PILOT_PULL = 0.5
"""How far the first estimate's coarse content moves to the half-size result, for white noise."""

COARSE_PULL_POWER = 2.5
"""Where noise is g times stronger at half size, 1 − g⁻ᵖ of the coarse content comes from there."""


def passes_of(method: str, channels: int) -> Passes:
    return (METHODS if channels == 3 else GREY_METHODS)[method]


def passes_before_corrector(method: str, channels: int, is_white: bool) -> Passes:
    correlated = BEFORE_CORRECTOR if channels == 3 else GREY_BEFORE_CORRECTOR
    (first, *later), coarse = (WHITE_BEFORE_CORRECTOR if is_white else correlated)[method]
    rule = THRESHOLD if channels == 3 else GREY_THRESHOLD
    return Passes((replace(first, rule=rule), *later), coarse and replace(coarse, rule=rule))


def passes_as_prior(channels: int) -> Passes:
    """For a method that denoises many times over, and so needs each time to be quick."""
    rule = THRESHOLD if channels == 3 else GREY_THRESHOLD
    return Passes((replace(_PRIOR, rule=rule),), None)
