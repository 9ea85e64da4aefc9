"""From pixels and a description of their noise to denoised floats, by any method."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from qhcli.denoising import opponent
from qhcli.denoising.noise.clipping import likely_white
from qhcli.denoising.noise.model import Noise
from qhcli.denoising.paper import denoise_paper, settings_for
from qhcli.denoising.passes.multiscale import denoise_constrained
from qhcli.denoising.passes.settings import METHODS, passes_of
from qhcli.runtime.pixels import Array, as_image
from qhcli.runtime.threads import Progress, no_progress

_RESOLUTION = 1e6  # float32 cannot see a picture this much fainter than its noise, or the reverse
_LARGEST = {"patch_size": 32, "group_size": 512, "window": 256, "iterations": 1000}


def remove_noise(
    pixels: Array,
    noise: Noise,
    method: str = "standard",
    *,
    white: float | None = None,
    progress: Progress = no_progress,
    **paper_settings: float | None,
) -> Array:
    """Denoise an (H, W) or (H, W, 3) image. Returns unrounded floats in the same units.

    An integer type says that the noise may have been clipped.
    `white` places σ in the paper's table.
    """
    pixels = as_image(pixels)
    chosen = check_settings(method, paper_settings)
    dtype = np.result_type(pixels.dtype, np.float32).type
    darkest, brightest = float(pixels.min()), float(pixels.max())
    # The default methods take the middle level out first; the paper's works on the values.
    extent = max(brightest, -darkest) if method == "paper" else brightest - darkest
    if not extent or noise.sigma <= extent / _RESOLUTION:
        return pixels.astype(dtype)
    noise = replace(noise, sigma=min(noise.sigma, extent * _RESOLUTION))

    done = 0.0

    def advance(share: float) -> None:
        nonlocal done
        done += share
        progress("denoising", min(done, 1.0))

    advance(0)
    image = opponent.with_channels(pixels)
    if method == "paper":
        settings = settings_for(noise.sigma * 255 / (white or likely_white(pixels)))
        result = denoise_paper(image, noise.sigma, replace(settings, **chosen), advance)  # type: ignore[arg-type]
        result = result.astype(dtype, copy=False)
        result *= noise.sigma
    else:
        passes = passes_of(method, image.shape[2])
        result = denoise_constrained(image, noise, passes, dtype, advance)
    if result.size < pixels.size:
        result = result.repeat(3, axis=2)
    return result.reshape(pixels.shape)


def check_settings(method: str, settings: dict[str, float | None]) -> dict[str, float]:
    """The paper's settings that were given, once they and the method are found valid."""
    if method not in (*METHODS, "paper"):
        raise ValueError(f"method must be one of {', '.join(METHODS)} or paper, not {method!r}")
    chosen = {name: value for name, value in settings.items() if value is not None}
    for name, value in chosen.items():
        if method != "paper":
            raise ValueError(f"{name} is a setting of the method 'paper' only")
        if name == "eta" and not 0 <= value < np.inf:
            raise ValueError(f"eta must be a finite number, 0 or more, not {value}")
        if name != "eta" and not (isinstance(value, Integral) and 1 <= value <= _LARGEST[name]):
            limit = _LARGEST[name]
            raise ValueError(f"{name} must be a whole number from 1 to {limit}, not {value}")
    return chosen
