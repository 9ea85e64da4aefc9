"""Focus stacking: frames that are each sharp somewhere become one that is sharp everywhere."""

import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from qhcli.fusion.pipeline import Frame, fuse_stack
from qhcli.runtime.pixels import Array, to_dtype

__all__ = ["fuse"]


def fuse(
    images: Iterable[ArrayLike],
    *,
    method: str = "refined",
    blend: str = "auto",
    align: bool | None = None,
    reference: int | None = None,
    crop: bool = False,
    patch_size: int | None = None,
    overlap: int | None = None,
) -> Array:
    """Fuse two or more pictures of one scene that were focused at different depths.

    Args:
        images: Arrays of one dtype and shape, (H, W, 3) or (H, W), in order of focus. Floats may
            have any range.
        method: "refined", or "paper" for the method of Miao and Kou as published.
        blend: For "refined". "none" copies each pixel from one image, "full" blends scale by scale
            everywhere, and "auto" copies where one image is right and blends where none is.
        align: Whether to undo shift, rotation, focus breathing and changes of exposure. By default
            "refined" does and "paper" does not. An image that cannot be aligned is left out with
            a warning.
        reference: The index of the image whose framing and exposure the result has; by default the
            middle one.
        crop: Keep only the area that all the images cover.
        patch_size: For "paper": the side of a patch, 25 by default.
        overlap: For "paper": the pixels that neighbouring patches share, 6 by default.

    Returns:
        An array of the images' dtype and, unless cropped, their shape.

    Raises:
        ValueError: For bad arguments, or if fewer than two images can be aligned.

    >>> sharp = np.random.default_rng(0).integers(256, size=(24, 64, 3), dtype=np.uint8)
    >>> near, far = sharp.copy(), sharp.copy()
    >>> near[:, 32:] = far[:, :32] = 128
    >>> bool((fuse([near, far]) == sharp).mean() > 0.9)
    True
    """
    frames = [Frame(np.asarray(image)) for image in images]
    fused = fuse_stack(
        frames,
        method=method,
        blend=blend,
        align=align,
        reference=reference,
        crop=crop,
        patch_size=patch_size,
        overlap=overlap,
    )
    for index in fused.left_out:
        warnings.warn(f"image {index} could not be aligned and was left out", stacklevel=2)
    return to_dtype(fused.pixels, frames[0].pixels.dtype)
