"""`qhcli.inpaint`."""

from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from qhcli.api import takes
from qhcli.api.messages import python_warnings, warner
from qhcli.api.pictures import as_frame, as_picture, from_caller, painted_in, to_caller
from qhcli.files.picture import Picture, Warn
from qhcli.inpainting.masks import grown, looks_inverted
from qhcli.inpainting.options import InpaintOptions
from qhcli.inpainting.pipeline import fill_holes
from qhcli.runtime.pixels import Array, nan_pixels, to_dtype
from qhcli.runtime.progress import Progress, reporting_to


@overload
def inpaint(image: Picture, mask: Picture | ArrayLike | None = None, **options: Any) -> Picture: ...
@overload
def inpaint(image: ArrayLike, mask: Picture | ArrayLike | None = None, **options: Any) -> Array: ...
@takes(InpaintOptions)
def inpaint(
    image: Picture | ArrayLike,
    mask: Picture | ArrayLike | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Picture | Array:
    """Fill in the missing pixels of a picture.

    Args:
        image: A `Picture`; or an array (H, W, 3) or (H, W) of integers, or of floats of any range.
            A pixel with a NaN is missing.
        mask: An array (H, W) that is true or not 0 where a pixel is missing, or a `Picture` that
            is painted white there. Without one, a `Picture`'s wholly transparent pixels are.
        progress: Called now and then with the stage, in a few words, and the fraction that is done.

    Returns:
        A `Picture` for a `Picture`, and an array for an array, of the same shape and dtype. Only
        the missing pixels have changed.

    >>> inpaint([[1.0, 1.0], [np.nan, 1.0]]).tolist()
    [[1.0, 1.0], [1.0, 1.0]]
    """
    picture, marked = from_caller(image, finite=False), None
    if mask is not None:
        marked = painted_in(mask) if isinstance(mask, Picture) else np.asarray(mask, bool)
        if marked.shape != picture.pixels.shape[:2]:
            raise ValueError(f"mask must have shape {picture.pixels.shape[:2]}, not {marked.shape}")
    with python_warnings() as say, reporting_to(progress) as report:
        if marked is not None:
            warn_if_inverted(marked, warner(say))
        filled, count = inpaint_picture(picture, marked, InpaintOptions(**options), report)
        if not count:
            raise ValueError("no pixel is missing: the mask covers nothing, and there is no NaN")
    result = to_caller(filled)
    return result if isinstance(image, Picture) else result.pixels


def warn_if_inverted(marked: Array, warn: Warn) -> None:
    if looks_inverted(marked) and not marked.all():
        warn(f"the mask covers {marked.mean():.0%} and may be inverted; white is missing")


def inpaint_picture(
    picture: Picture, marked: Array | None, options: InpaintOptions, progress: Progress
) -> tuple[Picture, int]:
    """The filled picture, not rounded, and how many of its pixels were missing."""
    frame = as_frame(picture)
    pixels, alpha = frame.pixels, None if frame.alpha is None else frame.alpha.copy()
    hidden = np.zeros(pixels.shape[:2], bool) if alpha is None else ~(alpha > 0)
    wanted = grown(nan_pixels(pixels) | (hidden if marked is None else marked), options.grow)
    result = pixels.astype(np.result_type(pixels, np.float32))
    np.atleast_3d(result)[wanted] = fill_holes(
        np.atleast_3d(pixels),
        wanted,
        None if alpha is None else hidden,
        grain=options.grain,
        progress=progress,
    )
    if alpha is not None and marked is None:
        alpha[wanted] = frame.encoding.white
    elif alpha is not None:
        alpha[wanted] = to_dtype(fill_holes(alpha[..., None], wanted)[:, 0], alpha.dtype)
    filled = as_picture(replace(frame, pixels=result, alpha=alpha), picture.metadata)
    return filled, int(wanted.sum())
