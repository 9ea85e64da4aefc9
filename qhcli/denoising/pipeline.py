"""From pixels and a description of their noise to denoised floats, by any method."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from qhcli.denoising import colour
from qhcli.denoising.clipping import likely_white
from qhcli.denoising.constrained import METHODS, denoise_constrained
from qhcli.denoising.noise import Noise
from qhcli.denoising.paper import denoise_paper, settings_for
from qhcli.runtime.pixels import Array, as_image
from qhcli.runtime.threads import Progress, no_progress

_FAINTEST = 1e-6  # of the largest value: float32 cannot see noise below this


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

    An integer type says that the noise may have been clipped. `white` places σ in the paper's table.
    """
    pixels = as_image(pixels)
    chosen = check_settings(method, paper_settings)
    dtype = np.result_type(pixels.dtype, np.float32).type
    if noise.sigma <= _FAINTEST * (float(pixels.max()) - float(pixels.min())):
        return pixels.astype(dtype)

    done = 0.0

    def advance(share: float) -> None:
        nonlocal done
        done += share
        progress("denoising", min(done, 1.0))

    advance(0)
    if method == "paper":
        settings = settings_for(noise.sigma * 255 / (white or likely_white(pixels)))
        image = pixels.reshape(*pixels.shape[:2], -1)
        result = denoise_paper(image, noise.sigma, replace(settings, **chosen), advance)  # type: ignore[arg-type]
        result = result.astype(dtype, copy=False)
        result *= noise.sigma
    else:
        image = colour.with_channels(pixels)
        result = denoise_constrained(image, noise, METHODS[method], dtype, advance)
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
        if name != "eta" and not (isinstance(value, Integral) and value >= 1):
            raise ValueError(f"{name} must be a whole number, 1 or more, not {value}")
    return chosen
