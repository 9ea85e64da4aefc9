"""From pixels and a description of their noise to denoised floats, by any method."""

from dataclasses import replace
from functools import partial

import numpy as np

from qhcli.denoising import opponent
from qhcli.denoising.network.detector import spread_pixels
from qhcli.denoising.network.estimator import CameraNoise, estimate_with_network
from qhcli.denoising.network.trained import denoise_trained
from qhcli.denoising.noise.blocks import blocks_by_scale, sample_tiles
from qhcli.denoising.noise.clipping import Limits
from qhcli.denoising.noise.estimation import estimate_from
from qhcli.denoising.noise.hot_pixels import lone_pixels, mend_hot_pixels
from qhcli.denoising.noise.model import Noise
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.paper import denoise_paper, settings_for
from qhcli.denoising.passes.multiscale import denoise_constrained
from qhcli.denoising.passes.settings import passes_of
from qhcli.runtime.areas import Area, whole
from qhcli.runtime.pixels import Array, as_image, likely_white
from qhcli.runtime.progress import Progress, no_progress
from qhcli.runtime.threads import parallel_map

_CONTEXT = 96  # pixels
_PERIOD = 120  # after which most grids of patches repeat
_RESOLUTION = 1e6  # float32 cannot see a picture this much fainter than its noise, or the reverse
_MEASURABLE = 1e150  # squares must stay finite
_MENDING_STRENGTH = 0.25  # below this, hot pixels are only dimmed


def measure_noise(pixels: Array, options: DenoiseOptions) -> Noise:
    """Measure the noise of an (H, W) or (H, W, 3) image. One that offers no evidence has none.

    The result decides what `remove_noise` does: if it is `classical`, nothing trained is used.
    """
    image = opponent.with_channels(as_image(pixels))
    if max(float(image.max()), -float(image.min())) > _MEASURABLE:
        raise ValueError(f"noise cannot be measured in values beyond {_MEASURABLE:g}")
    tiles, detector = sample_tiles(image), None
    if not options.keep_hot_pixels and options.method != "paper":
        detector = lone_pixels if options.classical else spread_pixels
        tiles = list(parallel_map(partial(mend_hot_pixels, detector=detector), tiles))
    scales = blocks_by_scale(tiles)
    if not scales:
        return Noise(0.0)
    measure = (
        estimate_from if options.classical or options.method == "paper" else estimate_with_network
    )
    return replace(measure(scales, Limits.of(image)), hot_pixels=detector)


def remove_noise(
    pixels: Array,
    noise: Noise,
    options: DenoiseOptions,
    *,
    region: Area | None = None,
    white: float | None = None,
    progress: Progress = no_progress,
) -> Array:
    """Denoise an (H, W) or (H, W, 3) image. Returns unrounded floats in the same units.

    Only the `region` is denoised and returned; it looks as it would in the whole.
    An integer type says that the noise may have been clipped.
    `white` places σ in the paper's table.
    """
    pixels = as_image(pixels)
    method, region = options.method, region or whole(pixels.shape)
    dtype = np.result_type(pixels.dtype, np.float32).type
    darkest, brightest = float(pixels.min()), float(pixels.max())
    # The default methods take the middle level out first; the paper's works on the values.
    extent = max(brightest, -darkest) if method == "paper" else brightest - darkest
    context, inside = _with_context(region)
    is_flat = method != "paper" and pixels[context].min() == pixels[context].max()
    if is_flat or not extent or noise.sigma <= extent / _RESOLUTION:
        return pixels[region].astype(dtype)
    noise = replace(noise, sigma=min(noise.sigma, extent * _RESOLUTION))

    done = 0.0

    def advance(share: float) -> None:
        nonlocal done
        done += share
        progress("denoising", min(done, 1.0))

    advance(0)
    image = opponent.with_channels(pixels)[context]
    if noise.hot_pixels:
        image = mend_hot_pixels(image, noise.hot_pixels, min(noise.strength / _MENDING_STRENGTH, 1))
    if method == "paper":
        settings = settings_for(noise.sigma * 255 / (white or likely_white(pixels)))
        result = denoise_paper(
            image, noise.sigma, replace(settings, **options.paper_settings), advance
        )
        result = result.astype(dtype, copy=False)
        result *= noise.sigma
    elif isinstance(noise, CameraNoise):
        result = denoise_trained(image, noise, method, dtype, advance)
    else:
        passes = passes_of(method, image.shape[2])
        result = denoise_constrained(image, noise, passes, dtype, advance, Limits.of(pixels))
    result = result[inside]
    if result.size < pixels[region].size:
        result = result.repeat(3, axis=2)
    return result.reshape(pixels[region].shape)


def _with_context(region: Area) -> tuple[Area, Area]:
    """The pixels that bear on a region, and where it lies among them."""
    context, inside = [], []
    for span in region:
        start, stop = span.start, span.stop
        first = max(start - _CONTEXT, 0) // _PERIOD * _PERIOD
        context.append(slice(first, stop + _CONTEXT))
        inside.append(slice(start - first, stop - first))
    return (context[0], context[1]), (inside[0], inside[1])
