"""The denoiser. Its stages, in order, are these:

1. Find the noise: measure it, or take the σ that was given.
2. Take out stuck pixels and banding.
3. Shrink the QHOSVD of groups of similar patches (`passes`).
4. Let the corrector mend that estimate. If the noise is white, refine it and polish it.
5. Give faint points their light back (`points`), and a grey picture its broad mean.
6. Apply the strength, leave some grain in 8 bits, and undo the bias of clipping (`finishing`).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qhcli.colour.encoding import Encoding
from qhcli.colour.frame import Frame
from qhcli.denoising.corrector import correct
from qhcli.denoising.finishing import finish
from qhcli.denoising.noisy import Noisy
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.paper import denoise_paper, settings_for
from qhcli.denoising.passes.multiscale import first_estimate, refine
from qhcli.denoising.passes.settings import METHODS, passes_of, refinements_of
from qhcli.denoising.points import restore_points
from qhcli.denoising.strength import Strength
from qhcli.noise.clipping import Limits, as_clipped
from qhcli.noise.measuring import measure_near
from qhcli.noise.model import Noise, at_pixels
from qhcli.noise.stuck.faults import Faults
from qhcli.noise.stuck.finder import find_stuck_pixels
from qhcli.noise.subject import Subject
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Area, relative_to, whole, widened
from qhcli.runtime.grids import reduced, smoothed
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Advance, Progress, advancing, no_progress, share_of
from qhcli.runtime.threads import release_memory

_CONTEXT = 96  # pixels around a region that bear on it
_BROAD = 20  # pixels: the σ of a mean that holds next to no noise
_PERIOD = 96  # pixels after which most grids of patches repeat
_RESOLUTION = 1e6  # float32 cannot see a picture this much fainter than its noise, or the reverse
_TAUGHT = 0.007, 0.02  # of white: the corrector's lessons had fainter noise in their truth
_SLIGHT = 0.05  # a share of the polisher's change that is not worth its time
_NOISY_SHARE = 0.1  # of a picture: with less, a sharp spot is more likely a glint than a fault


class Clean(NamedTuple):
    pixels: Array
    """Floats in the picture's own units, not rounded."""
    stuck: int = 0
    """How many stuck pixels were removed."""


def find_noise(
    frame: Frame,
    options: DenoiseOptions,
    progress: Progress = no_progress,
    region: Area | None = None,
) -> Noise:
    """Stage 1, for the whole picture or only for a `region`."""
    if options.sigma is not None:
        return Noise.white(options.sigma, frame.pixels.shape)
    progress("measuring the noise", 0)
    area = region or whole(frame.pixels.shape)
    with_stuck = not options.mends_hot_pixels
    return measure_near(frame, area, trained=options.is_trained, with_stuck=with_stuck)


def remove_noise(
    frame: Frame,
    noise: Noise,
    options: DenoiseOptions,
    region: Area | None = None,
    progress: Progress = no_progress,
    iso: float | None = None,
) -> Clean:
    """The other stages. What is transparent or NaN has no effect, and stays as it is.

    Only the `region` is denoised and returned, and it looks as it would in the whole. `iso` is
    the speed at which a photograph was taken.
    """
    subject = Subject.of(frame)
    image = subject.image
    region = region or whole(image.shape)
    strength = Strength.of(options, image.shape[2])
    noise = noise.scaled(strength.gains)
    is_paper = options.method == "paper"
    # The default methods take black out first; the paper's works on the values as they are.
    ends = float(image.min()), float(image.max())
    extent = max(map(abs, ends)) if is_paper else ends[1] - ends[0]
    faintest = (extent if is_paper else subject.units.span) / _RESOLUTION
    if not (extent and strength.shares.any() and noise.sigma > faintest):
        return Clean(frame.pixels[region].copy())
    context = context_of(region, image.shape)
    inside = relative_to(region, context)
    noise = replace(
        noise.over(context), sigma=min(noise.sigma, extent * (_RESOLUTION if is_paper else 2))
    )
    advance = advancing(progress, "denoising")
    if is_paper:
        result = _as_published(image[context], noise.sigma, frame.encoding, options, advance)
        return Clean(subject.restored(result[inside], region))

    faults = stuck_pixels(subject, context, noise, frame.encoding, options)
    limits = Limits.of(image, frame.encoding)
    noisy = Noisy(image[context], subject.units, as_clipped(noise, image[context], limits), faults)
    estimate = _estimate(noisy, options, strength, advance)
    result = finish(estimate, noisy, strength, noise, image, frame.encoding, iso)
    stuck = int(faults.inside(inside).is_centre.sum())
    return Clean(subject.restored(result[inside], region), stuck)


def _as_published(
    image: Array, sigma: float, encoding: Encoding, options: DenoiseOptions, advance: Advance
) -> Array:
    settings = replace(settings_for(sigma * 255 / encoding.ceiling), **options.paper_settings)
    result = denoise_paper(image, sigma, settings, advance)
    result = result.astype(np.result_type(image.dtype, np.float32), copy=False)
    result *= sigma
    return result


def stuck_pixels(
    subject: Subject, area: Area, noise: Noise, encoding: Encoding, options: DenoiseOptions
) -> Faults:
    """Stage 2. They are only dimmed in a nearly clean picture, or at a very low strength."""
    image = subject.image
    strength = max(options.strength, options.colour_strength or 0)
    share = min(float(noise.trust.mean()) / _NOISY_SHARE, 4 * strength, 1)
    if not (options.mends_hot_pixels and share):
        return Faults.none(image.shape[2])
    is_raw = bool(encoding.sensor)
    faults = find_stuck_pixels(image, subject.units, area, noise.sigma, options.is_trained, is_raw)
    release_memory(image.shape)
    return faults.scaled(share)._replace(is_centre=faults.is_centre & (share > 0.5))


def _estimate(noisy: Noisy, options: DenoiseOptions, strength: Strength, advance: Advance) -> Array:
    """Stages 3 to 5, on opponent channels in units of σ."""
    noise = noisy.noise
    area = whole(noisy.image.shape)
    channels = noisy.image.shape[2]
    trust = float(options.is_trained)  # in the corrector
    if options.sigma is not None:
        trust *= float(np.interp(noise.sigma / noisy.units.span, _TAUGHT, (0, 1)))
    # After the corrector, refinement gains nothing on correlated noise.
    is_refined = noise.is_white or not trust
    refinements = refinements_of(options.method, channels) if is_refined else []
    # The polisher knows noise that was simply added. Under any other, it would smooth texture.
    is_polished = bool(refinements) and trust * noise.additive > _SLIGHT
    step = share_of(advance, 1 / (1 + bool(trust) + bool(refinements) + is_polished))
    method = METHODS[options.method]
    first = options.method if trust == 1 else method.uncorrected or options.method
    passes = passes_of(first, channels, noise.is_white)
    estimate = first_estimate(noisy.opponent(area), noise, passes, step)
    release_memory(estimate.shape)
    shares = trust * strength.correction
    if trust:
        correct(estimate, noisy, shares, step, method.views)
    if refinements:
        # A share of the corrected estimate is kept, and twice as much if no polisher follows.
        kept = trust * (1 - refinements[0].share) * (2 - noise.additive)
        refinements[0] = replace(refinements[0], share=1 - kept)
        refine(estimate, noisy.opponent(area), noise, refinements, step)
    if is_polished:
        correct(estimate, noisy, shares * noise.additive, step, method.views, "polisher")
    restore_points(estimate, noisy)
    if channels == 1:
        _restore_mean(estimate, noisy)
    return estimate


def _restore_mean(estimate: Array, noisy: Noisy) -> None:
    """Give back the broad mean of what was removed from a grey picture, which may be measured.

    Where photons are few, matching prefers the patches that have none, and so loses light.
    """
    area = whole(estimate.shape)
    lost = smoothed(reduced(noisy.opponent(area) - estimate, NOISE_CELL), _BROAD / NOISE_CELL)
    estimate += at_pixels(lost, area)


def context_of(region: Area, shape: tuple[int, ...]) -> Area:
    """The pixels that bear on a region, from where the whole picture's grid of patches starts."""
    rows, columns = (
        slice(side.start // _PERIOD * _PERIOD, side.stop)
        for side in widened(region, _CONTEXT, shape)
    )
    return rows, columns
