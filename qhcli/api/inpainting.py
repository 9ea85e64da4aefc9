"""`qhcli.inpaint`."""

import numpy as np
from numpy.typing import ArrayLike

from qhcli.inpainting.pipeline import fill_holes
from qhcli.runtime.pixels import Array, as_image, nan_pixels, to_dtype
from qhcli.runtime.progress import Progress, reporting_to


def inpaint(
    image: ArrayLike, mask: ArrayLike | None = None, *, progress: Progress | None = None
) -> Array:
    """Fill in the missing pixels of a picture.

    Args:
        image: (H, W, 3) or (H, W), integers or floats. Floats may have any range, and a pixel with
            a NaN is missing.
        mask: (H, W), and true or not 0 where a pixel is missing.
        progress: Called now and then with the stage, in a few words, and the fraction that is done.

    Returns:
        An array of the same shape and dtype, in which only the missing pixels have changed.

    >>> inpaint([[1.0, 1.0], [np.nan, 1.0]]).tolist()
    [[1.0, 1.0], [1.0, 1.0]]
    """
    result = as_image(image, finite=False).copy()
    missing, pixels = nan_pixels(result), np.atleast_3d(result)
    if mask is not None:
        if np.shape(mask) != missing.shape:
            raise ValueError(f"mask must have shape {missing.shape}, not {np.shape(mask)}")
        missing |= np.asarray(mask, bool)
    if not missing.any():
        raise ValueError("no pixel is missing: the mask covers nothing, and there is no NaN")
    with reporting_to(progress) as report:
        pixels[missing] = to_dtype(fill_holes(pixels, missing, report), result.dtype)
    return result
