"""Removing a camera's noise: the QHOSVD's estimate, and then the corrector."""

from qhcli.denoising.network.corrector import corrections
from qhcli.denoising.network.estimator import CameraNoise
from qhcli.denoising.noise.clipping import Limits
from qhcli.denoising.passes.multiscale import denoise_constrained
from qhcli.denoising.passes.settings import passes_before_corrector
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Advance

_VIEWS = {"fast": 1, "standard": 1, "best": 4}


def denoise_trained(
    image: Array, noise: CameraNoise, method: str, dtype: type, advance: Advance
) -> Array:
    """Denoise (H, W, C) into floats of `dtype`.

    The corrector would undo a mere change of σ. So a strength s over 1 raises σ and keeps only 1/s²
    of the correction, and one under 1 takes that share of the whole change.
    """
    strength = noise.strength  # which is in `noise.sigma` already
    noise = noise.scaled(max(1 / strength, 1))

    def by_half(done: float) -> None:
        advance(done / 2)

    estimate = first_estimate(image, noise, method, dtype, by_half)
    for tile, change in corrections(image, estimate, noise, _VIEWS[method], by_half):
        estimate[tile] += change / max(strength, 1) ** 2
    if (share := min(strength * noise.trust, 1)) < 1:
        estimate -= image
        estimate *= share
        estimate += image
    return estimate


def first_estimate(
    image: Array, noise: CameraNoise, method: str, dtype: type, advance: Advance
) -> Array:
    """What the corrector starts from. It has learnt what clipping does, so that is left to it."""
    passes = passes_before_corrector(method, image.shape[2])
    return denoise_constrained(image, noise, passes, dtype, advance, Limits())
