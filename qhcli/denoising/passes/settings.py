"""The settings of the default denoisers. benchmarks/tune_gains.py fits the two rules."""

from dataclasses import dataclass

from qhcli.denoising.passes.threshold import EnergyWeights, Threshold
from qhcli.denoising.passes.wiener import Wiener
from qhcli.patches.tiles import Grouping


@dataclass(frozen=True)
class Pass:
    """One round of match, gather, shrink and aggregate."""

    rule: Threshold | Wiener
    patch: int
    group: int
    window: int
    step: int
    share: float = 1.0  # of the new estimate, against the one before

    @property
    def grouping(self) -> Grouping:
        taper = 2.5 if isinstance(self.rule, Threshold) else 2.0
        return Grouping((self.patch, self.patch), self.group, self.window, self.step, taper)

    @property
    def cost(self) -> float:
        """Roughly, the time for one pixel: it keeps the progress bar steady."""
        area = self.patch**2
        per_value = 1 if isinstance(self.rule, Threshold) else area / 8
        return (self.group * area * per_value + 0.3 * self.window**2) / self.step**2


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

Passes = tuple[Pass, ...]

METHODS: dict[str, Passes] = {
    "fast": (Pass(THRESHOLD, patch=8, group=32, window=24, step=5),),
    "standard": (
        Pass(THRESHOLD, patch=8, group=32, window=32, step=5),
        Pass(WIENER, patch=4, group=48, window=48, step=4),
    ),
    "best": (
        Pass(THRESHOLD, patch=8, group=48, window=32, step=4),
        Pass(WIENER, patch=6, group=80, window=56, step=4),
        Pass(WIENER, patch=3, group=48, window=56, step=2, share=0.5),
    ),
}
GREY_METHODS: dict[str, Passes] = {
    "fast": (Pass(GREY_THRESHOLD, patch=10, group=32, window=24, step=5),),
    "standard": (
        Pass(GREY_THRESHOLD, patch=10, group=32, window=32, step=5),
        Pass(WIENER, patch=6, group=64, window=48, step=4),
    ),
    "best": (
        Pass(GREY_THRESHOLD, patch=10, group=48, window=32, step=4),
        Pass(WIENER, patch=6, group=64, window=56, step=3),
        Pass(WIENER, patch=4, group=48, window=56, step=2, share=0.4),
    ),
}

PILOT_PULL = 0.5
"""How far the first estimate's coarse content moves to the half-size result, before it guides."""

COARSE_PULL_POWER = 3.0
"""Where noise is g times stronger at half size, 1 − g⁻ᵖ of the coarse content comes from there."""


def passes_of(method: str, channels: int) -> Passes:
    return (METHODS if channels == 3 else GREY_METHODS)[method]
