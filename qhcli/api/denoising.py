"""`qhcli.denoise` and `qhcli.estimate_noise`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qhcli.api import takes
from qhcli.denoising.noise.model import Noise
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import measure_noise, remove_noise
from qhcli.runtime.pixels import Array, as_image, to_dtype
from qhcli.runtime.progress import Progress, reporting_to


@takes(DenoiseOptions)
def denoise(
    image: ArrayLike,
    sigma: ArrayLike | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Array:
    """Remove the noise from a photograph.

    Args:
        image: (H, W, 3) or (H, W), integers or floats. Floats may have any range.
        sigma: The standard deviation of white Gaussian noise, in the array's own units: one
            number, or a map (H, W). Without it the noise is measured, by place, colour and scale.
        progress: Called now and then with the stage, in a few words, and the fraction that is done.

    Returns:
        An array of the same shape and dtype. Integers are rounded and clipped; floats are not.

    >>> import numpy as np
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (64, 64, 3))
    >>> bool(denoise(noisy, 0.1).std() < 0.01)
    True
    """
    pixels, sigmas = as_image(image), np.asarray(0 if sigma is None else sigma, float)
    if sigmas.shape not in ((), pixels.shape[:2]):
        raise ValueError(
            f"sigma must be a number or have shape {pixels.shape[:2]}, not {sigmas.shape}"
        )
    extreme = float(sigmas.max() if sigmas.min() >= 0 else sigmas.min())  # for the options to check
    chosen = DenoiseOptions(sigma=None if sigma is None else extreme, **options)
    if sigmas.ndim and chosen.method == "paper":
        raise ValueError("sigma must be one number for the method 'paper'")
    with reporting_to(progress) as report:
        if sigma is None:
            report("measuring the noise", 0)
        noise = (
            measure_noise(pixels, chosen) if sigma is None else Noise.white(sigmas, pixels.shape)
        )
        noise = noise.scaled(chosen.strength)
        result = remove_noise(pixels, noise, chosen, progress=report)
    return to_dtype(result, pixels.dtype) if noise.sigma else pixels.copy()


def estimate_noise(image: ArrayLike) -> float:
    """The standard deviation of the noise in one channel of a typical pixel, in the array's units.

    `image` is (H, W, 3) or (H, W). White noise is given as it was before any clipping. The figure
    is 0 for an image that looks clean, or is too small to tell. `denoise` without a sigma uses more
    than this one number.

    >>> import numpy as np
    >>> round(estimate_noise(np.random.default_rng(0).normal(128, 10, (256, 256, 3))))
    10
    """
    return measure_noise(as_image(image), DenoiseOptions()).sigma
