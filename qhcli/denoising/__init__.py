"""Denoising: the paper's method, the default ones, and the noise estimate."""

from numpy.typing import ArrayLike

from qhcli.denoising.noise.estimation import measure_noise
from qhcli.denoising.noise.model import Noise
from qhcli.denoising.pipeline import remove_noise
from qhcli.runtime.pixels import Array, as_image, to_dtype

__all__ = ["denoise", "estimate_noise"]


def denoise(
    image: ArrayLike,
    sigma: float | None = None,
    *,
    method: str = "standard",
    strength: float = 1.0,
    patch_size: int | None = None,
    group_size: int | None = None,
    window: int | None = None,
    iterations: int | None = None,
    eta: float | None = None,
) -> Array:
    """Remove the noise from a photograph.

    Args:
        image: (H, W, 3) or (H, W), integers or floats. Floats may have any range.
        sigma: The standard deviation of white Gaussian noise, in the array's own units. Without it
            the noise is measured, with how it varies by brightness, colour and scale.
        method: "fast", "standard", "best", or "paper" for Miao and Kou's algorithm.
        strength: Multiplies the noise, for more or less smoothing.
        patch_size, group_size, window, iterations, eta: For "paper": replace its table's settings.

    Returns:
        An array of the same shape and dtype. Integers are rounded and clipped; floats are not.

    >>> import numpy as np
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (64, 64, 3))
    >>> bool(denoise(noisy, 0.1).std() < 0.01)
    True
    """
    pixels = as_image(image)
    noise = (measure_noise(pixels) if sigma is None else Noise.white(sigma)).scaled(strength)
    result = remove_noise(
        pixels,
        noise,
        method,
        patch_size=patch_size,
        group_size=group_size,
        window=window,
        iterations=iterations,
        eta=eta,
    )
    return to_dtype(result, pixels.dtype) if noise.sigma else pixels.copy()


def estimate_noise(image: ArrayLike) -> float:
    """The standard deviation of the noise in one channel of a typical pixel, in the array's units.

    `image` is (H, W, 3) or (H, W). The figure is that of the noise before any clipping, and is 0
    for an image too small to tell. `denoise` without a sigma uses more than this one number.

    >>> import numpy as np
    >>> round(estimate_noise(np.random.default_rng(0).normal(128, 10, (256, 256, 3))))
    10
    """
    return measure_noise(as_image(image)).sigma
