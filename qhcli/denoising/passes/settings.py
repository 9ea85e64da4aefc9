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

    def for_channels(self, channels: int) -> "Pass":
        """A grey patch has a third of the samples, so it needs another rule, or to be larger."""
        if channels == 3:
            return self
        if isinstance(self.rule, Threshold):
            return replace(self, rule=GREY_THRESHOLD)
        return replace(self, patch=self.patch + 2, enough=2 * self.enough)

    @property
    def cost(self) -> float:
        """Roughly, the time for one pixel: it keeps the progress bar steady."""
        area = self.patch**2
        per_value = 1 if isinstance(self.rule, Threshold) else area / 8
        return (self.group * area * per_value + 0.3 * self.window**2) / self.step**2


class Passes(NamedTuple):
    full: Pass  # at the image's own size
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


class Method(NamedTuple):
    thorough: Pass
    """The first estimate where the noise is strongest: at full size if it is white, or else at the
    smaller sizes, where a wide search costs little."""
    light: Pass
    """The first estimate at the other sizes."""
    refinements: tuple[Pass, ...] = ()
    views: int = 1
    """How many mirrored views the corrector is shown each time."""
    uncorrected: str | None = None
    """The method whose passes make the first estimate instead, if no corrector is to mend it."""


METHODS = {
    "fast": Method(
        thorough=Pass(THRESHOLD, patch=8, group=12, window=16, step=8),
        light=Pass(THRESHOLD, patch=8, group=8, window=16, step=8),
        uncorrected="standard",
    ),
    "standard": Method(
        thorough=Pass(THRESHOLD, patch=8, group=24, window=32, step=6, enough=16),
        light=Pass(THRESHOLD, patch=8, group=16, window=24, step=6, enough=6),
        refinements=(Pass(WIENER, patch=4, group=56, window=48, step=4, enough=10, share=0.8),),
    ),
    "best": Method(
        thorough=Pass(THRESHOLD, patch=8, group=48, window=32, step=5),
        light=Pass(THRESHOLD, patch=8, group=32, window=24, step=5),
        refinements=(
            Pass(WIENER, patch=5, group=80, window=64, step=4, enough=20, share=0.8),
            Pass(WIENER, patch=3, group=48, window=48, step=3, enough=20, share=0.4),
        ),
        views=4,
    ),
}
_PRIOR = Pass(THRESHOLD, patch=6, group=16, window=20, step=5, enough=8)


def passes_of(method: str, channels: int, is_white: bool) -> Passes:
    thorough, light = (each.for_channels(channels) for each in METHODS[method][:2])
    return Passes(thorough, light) if is_white else Passes(light, thorough)


def refinements_of(method: str, channels: int) -> list[Pass]:
    return [each.for_channels(channels) for each in METHODS[method].refinements]


def passes_as_prior(channels: int) -> Passes:
    """For a method that denoises many times over, and so needs each time to be quick."""
    return Passes(_PRIOR.for_channels(channels), None)
