"""`qhcli.inpaint`."""

from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from qhcli.api.pictures import as_frame, as_picture, developed, from_caller, to_caller
from qhcli.files.picture import Picture
from qhcli.inpainting.pipeline import fill_holes
from qhcli.runtime.pixels import Array, nan_pixels, to_dtype
from qhcli.runtime.progress import Progress, reporting_to


@overload
def inpaint(image: Picture, mask: Picture | ArrayLike | None = None, **options: Any) -> Picture: ...
@overload
def inpaint(image: ArrayLike, mask: Picture | ArrayLike | None = None, **options: Any) -> Array: ...
def inpaint(  # type: ignore[misc]
    image: Picture | ArrayLike,
    mask: Picture | ArrayLike | None = None,
    *,
    progress: Progress | None = None,
) -> Picture | Array:
    """Fill in the missing pixels of a picture.

    Args:
        image: A `Picture`; or an array (H, W, 3) or (H, W) of integers, or of floats of any range.
            A pixel with a NaN is missing.
        mask: An array (H, W) that is true or not 0 where a pixel is missing, or a `Picture` that
            is white there. Without one, the wholly transparent pixels of a `Picture` are missing.
        progress: Called now and then with the stage, in a few words, and the fraction that is done.

    Returns:
        A `Picture` for a `Picture`, and an array for an array, of the same shape and dtype. Only
        the missing pixels have changed.

    >>> inpaint([[1.0, 1.0], [np.nan, 1.0]]).tolist()
    [[1.0, 1.0], [1.0, 1.0]]
    """
    picture, marked = from_caller(image, finite=False), None
    if mask is not None:
        marked = white_in(mask) if isinstance(mask, Picture) else np.asarray(mask, bool)
        if marked.shape != picture.pixels.shape[:2]:
            raise ValueError(f"mask must have shape {picture.pixels.shape[:2]}, not {marked.shape}")
    with reporting_to(progress) as report:
        filled, count = inpaint_picture(picture, marked, report)
        if not count:
            raise ValueError("no pixel is missing: the mask covers nothing, and there is no NaN")
    result = to_caller(filled)
    return result if isinstance(image, Picture) else result.pixels


def white_in(mask: Picture) -> Array:
    """Where any channel is over half of white, which programs also write as 1 or 255."""
    levels, white = np.atleast_3d(developed(mask).pixels).max(axis=2), mask.encoding.white
    top = levels.max()
    marked: Array = levels > (top if top in (1, 255) else white) / 2
    return marked if mask.alpha is None else marked & (mask.alpha > white / 2)


def inpaint_picture(
    picture: Picture, marked: Array | None, progress: Progress
) -> tuple[Picture, int]:
    """The filled picture, not rounded, and how many of its pixels were missing."""
    frame = as_frame(picture)
    pixels, alpha = frame.pixels, None if frame.alpha is None else frame.alpha.copy()
    hidden = np.zeros(pixels.shape[:2], bool) if alpha is None else ~(alpha > 0)
    wanted = nan_pixels(pixels) | (hidden if marked is None else marked)
    # What is transparent tells nothing, even where it is to stay so.
    missing, result = wanted | hidden, pixels.astype(np.result_type(pixels, np.float32))
    values = fill_holes(np.atleast_3d(pixels), missing, progress)
    np.atleast_3d(result)[wanted] = values[wanted[missing]]
    if alpha is not None and marked is None:
        alpha[wanted] = frame.encoding.white
    elif alpha is not None:
        alpha[wanted] = to_dtype(fill_holes(alpha[..., None], wanted)[:, 0], alpha.dtype)
    filled = as_picture(replace(frame, pixels=result, alpha=alpha), picture.metadata)
    return filled, int(wanted.sum())
