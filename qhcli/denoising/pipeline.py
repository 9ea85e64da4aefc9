"""From a picture to a description of its noise, and from both to denoised floats.

The default methods take these steps:

1. Take out hot pixels and banding.
2. Shrink the QHOSVD of groups of similar patches (`passes`).
3. Unless the noise is plain, or no network is wanted, let the corrector mend that estimate.
4. Give faint points their light back (`points`), and a grey picture its broad mean.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from qhcli.colour import opponent
from qhcli.colour.encoding import Encoding
from qhcli.colour.frame import Frame
from qhcli.denoising.corrector import correct
from qhcli.denoising.noisy import Noisy
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.paper import denoise_paper, settings_for
from qhcli.denoising.passes.multiscale import denoise_constrained
from qhcli.denoising.passes.settings import passes_before_corrector, passes_of
from qhcli.denoising.points import restore_points
from qhcli.noise.blocks import blocks_by_scale, sample_tiles
from qhcli.noise.clipping import Limits, as_clipped, undo_bias
from qhcli.noise.estimation import estimate_from
from qhcli.noise.estimator import estimate_noise_map
from qhcli.noise.model import Noise, at_pixels
from qhcli.noise.plain import as_plain
from qhcli.noise.stuck.detector import trained_detector
from qhcli.noise.stuck.spots import (
    Faults,
    beyond_noise,
    find_hot_pixels,
    lone_pixels,
    mend_hot_pixels,
)
from qhcli.noise.subject import Subject
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Area, in_bands, whole
from qhcli.runtime.grids import reduced, smoothed
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Advance, Progress, no_progress
from qhcli.runtime.threads import parallel_map, release_memory

Counter = Callable[[int], object]

_CONTEXT = 96  # pixels around a region that bear on it
_BROAD = 20  # pixels: the σ of a mean that holds next to no noise
_PERIOD = 96  # pixels after which most grids of patches repeat
_RESOLUTION = 1e6  # float32 cannot see a picture this much fainter than its noise, or the reverse
_NOISY_SHARE = 0.1  # of a picture: with less, a sharp spot is more likely a glint than a fault
_MEASURABLE = 1e150  # squares must stay finite


def measure_noise(frame: Frame, options: DenoiseOptions) -> Noise:
    """Measure the noise of a picture. One that offers no evidence has none."""
    subject = Subject.of(frame)
    if abs(subject.units.low) + subject.units.span > _MEASURABLE:
        raise ValueError(f"noise cannot be measured in values beyond {_MEASURABLE:g}")
    read_flattest = partial(_read_flattest, subject, frame.encoding, options)
    if not options.is_trained:
        return read_flattest()
    mapped = estimate_noise_map(subject.image, subject.units, subject.visible)
    plain = mapped.sigma and as_plain(mapped, subject.image, subject.units, read_flattest)
    noise = plain or mapped
    return noise.certain() if frame.encoding.sensor else noise  # no sensor is free of noise


def _read_flattest(subject: Subject, encoding: Encoding, options: DenoiseOptions) -> Noise:
    """The estimate with no trained part."""
    tiles, units = sample_tiles(subject.image), subject.units
    if options.mends_hot_pixels:
        tiles = list(parallel_map(lambda tile: mend_hot_pixels(tile, units, lone_pixels), tiles))
    if not (scales := blocks_by_scale(tiles, units)):
        return Noise.white(0, subject.image.shape)
    return estimate_from(scales, subject.image, Limits.of(subject.image, encoding))


def remove_noise(
    frame: Frame,
    noise: Noise,
    options: DenoiseOptions,
    *,
    region: Area | None = None,
    progress: Progress = no_progress,
    on_hot_pixels: Counter | None = None,
) -> Array:
    """Denoise a picture. Returns floats in the same units, not rounded.

    Only the `region` is denoised and returned; it looks as it would in the whole. What is
    transparent or NaN has no effect, and stays as it is. `on_hot_pixels` is told how many went.
    """
    subject, is_paper = Subject.of(frame), options.method == "paper"
    image, units, region = subject.image, subject.units, region or whole(frame.pixels.shape)
    darkest, brightest = float(image.min()), float(image.max())
    # The default methods take black out first; the paper's works on the values as they are.
    extent = max(brightest, -darkest) if is_paper else brightest - darkest
    if not extent or noise.sigma <= (extent if is_paper else units.span) / _RESOLUTION:
        return frame.pixels[region].copy()
    context, inside = _with_context(region, image.shape)
    noise = replace(noise.over(context), sigma=min(noise.sigma, extent * _RESOLUTION))
    advance = _advancing(progress)

    if is_paper:
        settings = settings_for(noise.sigma * 255 / frame.encoding.ceiling)
        settings = replace(settings, **options.paper_settings)
        result = denoise_paper(image[context], noise.sigma, settings, advance)
        result = result.astype(np.result_type(image.dtype, np.float32), copy=False)
        result *= noise.sigma
        return subject.restored(result[inside], region)

    faults, share = Faults.none(image.shape[2]), float(noise.trust.mean()) / _NOISY_SHARE
    if options.mends_hot_pixels and (share := min(share, 4 * noise.strength, 1)):
        is_raw = bool(frame.encoding.sensor)
        detector = trained_detector(image, units, is_raw) if options.is_trained else lone_pixels
        detector = beyond_noise(detector, noise.sigma / units.span)
        faults = find_hot_pixels(image[context], units, detector).scaled(share)
        if on_hot_pixels and share > 0.5:
            on_hot_pixels(int(faults.inside(inside).is_centre.sum()))
        release_memory()
    noisy, limits = Noisy(image[context], units, noise, faults), Limits.of(image, frame.encoding)
    return subject.restored(_denoise(noisy, options, limits, advance)[inside], region)


def _denoise(noisy: Noisy, options: DenoiseOptions, limits: Limits, advance: Advance) -> Array:
    """Steps 2 to 4, on opponent channels in units of σ."""
    image, channels = noisy.image, noisy.image.shape[2]
    is_corrected = options.is_trained and not noisy.noise.is_plain
    # The corrector would undo a lower σ. So under a strength of 1, it makes a share of its change.
    noise, shares = noisy.noise.by_channel(channels, least=1 if is_corrected else 0)
    noisy = replace(noisy, noise=noise)
    estimate = noisy.opponent(whole(image.shape))
    if is_corrected:
        passes = passes_before_corrector(options.method, channels, noise.is_white)
        estimate = denoise_constrained(estimate, noise, passes, lambda x: advance(x / 2))
        release_memory()
        correct(estimate, noisy, options.method, lambda x: advance(x / 2))
    else:
        passes = passes_of(options.method, channels)
        estimate = denoise_constrained(estimate, as_clipped(noise, image, limits), passes, advance)
    restore_points(estimate, noisy)
    if channels == 1:
        _restore_mean(estimate, noisy)

    def weaken(rows: slice) -> None:
        estimate[rows] += (1 - shares) * (
            noisy.opponent((rows, slice(0, image.shape[1]))) - estimate[rows]
        )

    if shares.min() < 1:
        in_bands(weaken, image.shape)
    result = _as_pixels(estimate, noisy)
    if not is_corrected and shares.min() == 1:
        undo_bias(result, image, noise, limits, whole(image.shape))
    return result


def _restore_mean(estimate: Array, noisy: Noisy) -> None:
    """Give back the broad mean of what was removed from a grey picture, which may be measured.

    Where photons are few, matching prefers the patches that have none, and so loses light.
    """
    area = whole(estimate.shape)
    lost = smoothed(reduced(noisy.opponent(area) - estimate, NOISE_CELL), _BROAD / NOISE_CELL)
    estimate += at_pixels(lost, area)


def _as_pixels(estimate: Array, noisy: Noisy) -> Array:
    """Back to the image's channels and units. Where noise is unlikely, only hot pixels go."""
    result = estimate.astype(np.result_type(noisy.image.dtype, np.float32), copy=False)
    sigma, trust = noisy.noise.sigma, noisy.noise.trust

    def convert(rows: slice) -> None:
        band, area = result[rows], (rows, slice(0, estimate.shape[1]))
        np.multiply(opponent.from_opponent(estimate[rows]), sigma, out=band, dtype=band.dtype)
        band += noisy.units.low
        if (share := at_pixels(trust, area)).min() < 1:
            pixels = noisy.pixels(area, band.dtype)
            band[...] = pixels + share * (band - pixels)

    in_bands(convert, estimate.shape)
    return result


def _advancing(progress: Progress) -> Advance:
    done = 0.0

    def advance(share: float) -> None:
        nonlocal done
        done += share
        progress("denoising", min(done, 1.0))

    advance(0)
    return advance


def _with_context(region: Area, shape: tuple[int, ...]) -> tuple[Area, Area]:
    """The pixels that bear on a region, and where it lies among them."""
    context, inside = [], []
    for span, length in zip(region, shape, strict=False):
        first = max(span.start - _CONTEXT, 0) // _PERIOD * _PERIOD
        context.append(slice(first, min(span.stop + _CONTEXT, length)))
        inside.append(slice(span.start - first, span.stop - first))
    return (context[0], context[1]), (inside[0], inside[1])
