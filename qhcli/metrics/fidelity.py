"""How near a picture is to its known truth."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from qhcli.metrics.local import Windows, on_scale, require_size
from qhcli.runtime.pixels import Array, as_image, usual_errors

_SSIM_RADIUS = 5


@usual_errors()
def psnr(image: ArrayLike, truth: ArrayLike, *, data_range: float | None = None) -> float:
    """Peak signal-to-noise ratio in dB, over all channels together; inf for identical images.

    Both images are (H, W) or (H, W, 3). White is `data_range` if given; otherwise each image has
    the white of its own dtype (1 for floats), so images of different depths compare.

    >>> round(psnr(np.full((4, 4), 0.6), np.full((4, 4), 0.5)), 6)
    20.0
    """
    error = np.mean([np.mean((x - y) ** 2) for x, y in _channels(image, truth, data_range)])
    return -10 * math.log10(error) + 0.0 if error else math.inf  # adding 0 turns -0 into 0


@usual_errors()
def ssim(image: ArrayLike, truth: ArrayLike, *, data_range: float | None = None) -> float:
    """Structural similarity (Wang et al. 2004), averaged over channels; 1 for identical images.

    Shapes and white are as for `psnr`. The window is an 11×11 Gaussian of σ = 1.5, so the images
    must be at least that large.

    >>> ramp = np.arange(256, dtype=np.uint8).reshape(16, 16)
    >>> round(ssim(ramp, ramp / 255), 6)
    1.0
    """
    scores = []
    for x, y in _channels(image, truth, data_range):
        require_size(x, 2 * _SSIM_RADIUS + 1, "SSIM")
        first, second = Windows.of(x, _SSIM_RADIUS), Windows.of(y, _SSIM_RADIUS)
        scores.append(first.similarity(second, 0.01**2, 0.03**2).mean())
    return float(np.mean(scores))


def _channels(
    image: ArrayLike, truth: ArrayLike, data_range: float | None
) -> Iterator[tuple[Array, Array]]:
    """Each channel of both images, with white at 1."""
    x, y = as_image(image), as_image(truth, "truth")
    if x.shape != y.shape:
        raise ValueError(f"the image has shape {x.shape}, but the truth has shape {y.shape}")
    if data_range is not None and not 0 < data_range < math.inf:
        raise ValueError(f"data_range must be a positive number, not {data_range}")
    x, y = np.atleast_3d(x, y)
    for channel in range(x.shape[2]):
        yield on_scale(x[..., channel], 1, data_range), on_scale(y[..., channel], 1, data_range)
