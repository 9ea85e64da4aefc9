"""From pixels and a description of their noise to denoised floats, by any method."""

from dataclasses import replace
from functools import partial

import numpy as np

from qhcli.colour.encoding import Encoding
from qhcli.denoising import opponent
from qhcli.denoising.network.corrector import correct
from qhcli.denoising.network.detector import spread_pixels
from qhcli.denoising.network.estimator import estimate_noise_map
from qhcli.denoising.noise.blocks import blocks_by_scale, sample_tiles
from qhcli.denoising.noise.clipping import Limits, as_clipped, undo_bias
from qhcli.denoising.noise.estimation import estimate_from
from qhcli.denoising.noise.hot_pixels import Faults, find_hot_pixels, lone_pixels, mend_hot_pixels
from qhcli.denoising.noise.model import Noise, at_pixels
from qhcli.denoising.noise.plain import as_plain
from qhcli.denoising.noisy import Noisy
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.paper import denoise_paper, settings_for
from qhcli.denoising.passes.multiscale import denoise_constrained
from qhcli.denoising.passes.settings import passes_before_corrector, passes_of
from qhcli.frames.units import Units
from qhcli.frames.view import Frame, mirrored_into_gaps
from qhcli.runtime.areas import Area, in_bands, whole
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Advance, Progress, no_progress
from qhcli.runtime.threads import parallel_map, release_memory

_CONTEXT = 96  # pixels
_PERIOD = 96  # after which most grids of patches repeat
_RESOLUTION = 1e6  # float32 cannot see a picture this much fainter than its noise, or the reverse
_NOISY_SHARE = 0.1  # of a picture: with less, a sharp spot is more likely a glint than a fault
_MEASURABLE = 1e150  # squares must stay finite


def measure_noise(frame: Frame, options: DenoiseOptions) -> Noise:
    """Measure the noise of a picture. One that offers no evidence has none."""
    image = _as_seen(frame)
    if max(float(image.max()), -float(image.min())) > _MEASURABLE:
        raise ValueError(f"noise cannot be measured in values beyond {_MEASURABLE:g}")
    read_flattest = partial(_read_flattest, image, frame.encoding, options)
    if not options.is_trained:
        return read_flattest()
    mapped = estimate_noise_map(image, frame.visible)
    noise = (mapped.sigma and as_plain(mapped, image, read_flattest)) or mapped
    return noise.certain() if frame.encoding.sensor else noise  # no sensor is free of noise


def _read_flattest(image: Array, encoding: Encoding, options: DenoiseOptions) -> Noise:
    tiles = sample_tiles(image)
    if options.mends_hot_pixels:
        tiles = list(parallel_map(partial(mend_hot_pixels, detector=lone_pixels), tiles))
    scales = blocks_by_scale(tiles)
    return (
        estimate_from(scales, image, Limits.of(image, encoding))
        if scales
        else Noise.white(0, image.shape)
    )


def remove_noise(
    frame: Frame,
    noise: Noise,
    options: DenoiseOptions,
    *,
    region: Area | None = None,
    progress: Progress = no_progress,
) -> Array:
    """Denoise a picture. Returns floats in the same units, not rounded.

    Only the `region` is denoised and returned; it looks as it would in the whole. What is
    transparent has no effect, and stays as it is.
    """
    pixels, visible, encoding = frame.pixels, frame.visible, frame.encoding
    image, is_paper = _as_seen(frame), options.method == "paper"
    region, dtype = region or whole(pixels.shape), np.result_type(pixels.dtype, np.float32)
    darkest, brightest = float(image.min()), float(image.max())
    # The default methods take black out first; the paper's works on the values.
    extent = max(brightest, -darkest) if is_paper else brightest - darkest
    context, inside = _with_context(region, image.shape)
    if not extent or noise.sigma <= extent / _RESOLUTION:
        return pixels[region].copy()
    noise = replace(noise.over(context), sigma=min(noise.sigma, extent * _RESOLUTION))

    done = 0.0

    def advance(share: float) -> None:
        nonlocal done
        done += share
        progress("denoising", min(done, 1.0))

    advance(0)
    if is_paper:
        settings = settings_for(noise.sigma * 255 / encoding.ceiling)
        settings = replace(settings, **options.paper_settings)
        result = denoise_paper(image[context], noise.sigma, settings, advance).astype(
            dtype, copy=False
        )
        result *= noise.sigma
    else:
        result = _denoise(
            image[context], noise, options, Units.of(image), Limits.of(image, encoding), advance
        )
    result = result[inside]
    if result.size < pixels[region].size:
        result = result.repeat(3, axis=2)
    result = result.reshape(pixels[region].shape)
    if visible is not None:
        np.copyto(
            np.atleast_3d(result), np.atleast_3d(pixels[region]), where=~visible[region][..., None]
        )
    return result


def _denoise(
    image: Array,
    noise: Noise,
    options: DenoiseOptions,
    units: Units,
    limits: Limits,
    advance: Advance,
) -> Array:
    """The default methods' stages, on grey and colour parts in units of σ."""
    strength, channels = noise.strength, image.shape[2]
    is_corrected = options.is_trained and not noise.is_plain
    if is_corrected:  # a strength under 1 takes that share of the change: an even grain
        noise = noise.scaled(max(1 / strength, 1))
    faults = Faults.none(channels)
    if options.mends_hot_pixels:
        faults = find_hot_pixels(image, spread_pixels if options.is_trained else lone_pixels)
        faults = faults.scaled(min(4 * strength, float(noise.trust.mean()) / _NOISY_SHARE, 1))
    release_memory()
    noisy = Noisy(image, units.low, noise, faults)
    parts = noisy.parts(whole(image.shape))

    if not is_corrected:
        passes = passes_of(options.method, channels)
        parts = denoise_constrained(parts, as_clipped(noise, image, limits), passes, advance)
        result = _as_pixels(parts, noisy)
        undo_bias(result, image, noise, limits, whole(image.shape))
        return result

    def by_half(done: float) -> None:
        advance(done / 2)

    def weaken(rows: slice) -> None:
        parts[rows] += (1 - strength) * (
            noisy.parts((rows, slice(0, image.shape[1]))) - parts[rows]
        )

    passes = passes_before_corrector(options.method, channels, noise.is_white)
    parts = denoise_constrained(parts, noise, passes, by_half)
    release_memory()
    correct(parts, noisy, units.span / noise.sigma, options.method, by_half)
    if strength < 1:
        in_bands(weaken, image.shape)
    return _as_pixels(parts, noisy)


def _as_pixels(parts: Array, noisy: Noisy) -> Array:
    """In the place of `parts` if the type allows. Where noise is unlikely, only hot pixels go."""
    result = parts.astype(np.result_type(noisy.image.dtype, np.float32), copy=False)
    sigma, trust = noisy.noise.sigma, noisy.noise.trust

    def convert(rows: slice) -> None:
        band, area = result[rows], (rows, slice(0, parts.shape[1]))
        np.multiply(opponent.from_opponent(parts[rows]), sigma, out=band, dtype=band.dtype)
        band += noisy.black
        if (share := at_pixels(trust, area)).min() < 1:
            pixels = noisy.pixels(area, band.dtype)
            band[...] = pixels + share * (band - pixels)

    in_bands(convert, parts.shape)
    return result


def _as_seen(frame: Frame) -> Array:
    """The pixels as (H, W, C), with nothing left of what is transparent."""
    pixels, visible = frame.pixels, frame.visible
    return opponent.with_channels(
        pixels if visible is None else mirrored_into_gaps(pixels, visible)
    )


def _with_context(region: Area, shape: tuple[int, ...]) -> tuple[Area, Area]:
    """The pixels that bear on a region, and where it lies among them."""
    context, inside = [], []
    for span, length in zip(region, shape, strict=False):
        first = max(span.start - _CONTEXT, 0) // _PERIOD * _PERIOD
        context.append(slice(first, min(span.stop + _CONTEXT, length)))
        inside.append(slice(span.start - first, span.stop - first))
    return (context[0], context[1]), (inside[0], inside[1])
