"""`qhcli.denoise_burst`."""

import warnings
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from qhcli.api import takes
from qhcli.bursts.options import BurstOptions
from qhcli.bursts.pipeline import merge_burst
from qhcli.frames.stack import as_frames
from qhcli.runtime.pixels import Array, to_dtype
from qhcli.runtime.progress import Progress, part_of, reporting_to


@takes(BurstOptions)
def denoise_burst(
    frames: Iterable[ArrayLike],
    sigma: float | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Array:
    """Merge two or more noisy pictures of one scene, and remove the noise that is left.

    Args:
        frames: Arrays of one dtype and shape, (H, W, 3) or (H, W). Floats may have any range. One
            that is of no use is left out with a warning.
        sigma: The standard deviation of white Gaussian noise in one frame, in the arrays' own
            units. Without it the noise is measured, from the differences between the frames.
        progress: Called now and then with the stage, in a few words, and the fraction that is done.

    Returns:
        An array of the frames' dtype and, unless cropped, their shape. Whatever moves is where the
        reference has it.

    >>> import numpy as np
    >>> scene = np.random.default_rng(0).random((64, 64, 3))
    >>> frames = np.random.default_rng(1).normal(scene, 0.1, (9, 64, 64, 3))
    >>> bool((denoise_burst(frames, 0.1) - scene).std() < 0.04)
    True
    """
    chosen = BurstOptions(sigma=sigma, **options)
    burst = as_frames(frames, chosen.reference, "a burst")
    with reporting_to(progress) as report:
        merged = merge_burst(burst, chosen, part_of(report, 0, 2))
        result = merged.denoised(chosen, merged.area, progress=part_of(report, 1, 2))
    for index, reason in merged.left_out.items():
        warnings.warn(f"frame {index} was left out: {reason}", stacklevel=2)
    return to_dtype(result, merged.frame.pixels.dtype)
