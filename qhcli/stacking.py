"""`qhcli.fuse`: a fusion from arrays to an array, and the one place where it meets denoising."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qhcli.fusion.pipeline import Frame, Fused, fuse_stack
from qhcli.runtime.pixels import to_dtype
from qhcli.runtime.progress import part_of, reporting_to
from qhcli.runtime.threads import Progress

UNFOLLOWED = "something has moved that alignment cannot follow, and may show twice"


def fuse(
    images: Iterable[ArrayLike],
    *,
    method: str = "refined",
    blend: str = "auto",
    align: bool | None = None,
    exposure: bool | None = None,
    dust: bool = True,
    reference: int | None = None,
    crop: bool = False,
    denoise: bool = False,
    return_depth: bool = False,
    patch_size: int | None = None,
    overlap: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Fuse two or more pictures of one scene that were focused at different depths.

    Args:
        images: Arrays of one dtype and shape, (H, W, 3) or (H, W), in order of focus. Floats may
            have any range.
        method: "refined", or "paper" for the method of Miao and Kou as published.
        blend: For "refined". "none" copies each pixel from one image, "full" blends scale by scale
            everywhere, and "auto" copies where one image is right and blends where none is.
        align: Whether to undo shift, rotation, focus breathing and parallax. By default "refined"
            does and "paper" does not. An image that cannot be aligned is left out with a warning.
        exposure: Whether to match exposure, white balance and lighting; by default, as `align`.
        dust: Whether to remove the dust and hot pixels that alignment would draw out into trails.
            "paper" and `blend="none"` never do.
        reference: The index of the image whose framing and exposure the result has; by default the
            middle one, or a neighbour if that is oddly exposed.
        crop: Keep only the area that all the images cover.
        denoise: Measure the result's noise and remove it, before rounding.
        return_depth: Also return the depth map.
        patch_size: For "paper": the side of a patch, 25 by default.
        overlap: For "paper": the pixels that neighbouring patches share, 6 by default.
        progress: Called now and then with the stage, in a few words, and the fraction that is done.

    Returns:
        An array of the images' dtype and, unless cropped, their shape. With `return_depth`, also
        a float32 map (H, W), from 0 where the first image used is sharpest to 1 where the last is.

    Raises:
        ValueError: For bad arguments, or if fewer than two images can be aligned.

    >>> sharp = np.random.default_rng(0).integers(256, size=(24, 64, 3), dtype=np.uint8)
    >>> near, far = sharp.copy(), sharp.copy()
    >>> near[:, 32:] = far[:, :32] = 128
    >>> bool((fuse([near, far]) == sharp).mean() > 0.9)
    True
    """
    frames = [Frame(np.asarray(image)) for image in images]
    with reporting_to(progress) as report:
        fused = fuse_stack(
            frames,
            method=method,
            blend=blend,
            align=align,
            exposure=exposure,
            dust=dust,
            reference=reference,
            crop=crop,
            depth=return_depth,
            patch_size=patch_size,
            overlap=overlap,
            progress=part_of(report, 0, 1 + denoise),
        )
        fused = denoised(fused, part_of(report, 1, 2)) if denoise else fused
    for index in fused.left_out:
        warnings.warn(f"image {index} could not be aligned and was left out", stacklevel=2)
    if fused.unfollowed:
        numbers = ", ".join(map(str, fused.unfollowed))
        warnings.warn(f"image {numbers}: {UNFOLLOWED}", stacklevel=2)
    pixels = to_dtype(fused.pixels, frames[0].pixels.dtype)
    return pixels if fused.depth is None else (pixels, fused.depth)


def denoised(fused: Fused, progress: Progress) -> Fused:
    from qhcli.denoising.pipeline import measure_noise, remove_noise

    noise = measure_noise(fused.pixels)
    return replace(fused, pixels=remove_noise(fused.pixels, noise, progress=progress))
