"""`qhcli.fuse`, and where fusion meets denoising."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from qhcli.api import takes
from qhcli.frames.stack import as_frames
from qhcli.frames.view import Frame
from qhcli.fusion.options import FuseOptions
from qhcli.fusion.pipeline import fuse_stack
from qhcli.fusion.result import Fused
from qhcli.runtime.pixels import Array, to_dtype, visible_in
from qhcli.runtime.progress import Progress, part_of, reporting_to

UNFOLLOWED = "something has moved that alignment cannot follow, and may show twice"
Images = Iterable[ArrayLike]


@overload
def fuse(images: Images, *, return_depth: Literal[False] = False, **options: Any) -> Array: ...
@overload
def fuse(images: Images, *, return_depth: Literal[True], **options: Any) -> tuple[Array, Array]: ...
@overload
def fuse(images: Images, *, return_depth: bool, **options: Any) -> Array | tuple[Array, Array]: ...
@takes(FuseOptions)
def fuse(
    images: Images, *, return_depth: bool = False, progress: Progress | None = None, **options: Any
) -> Array | tuple[Array, Array]:
    """Fuse two or more pictures of one scene that were focused at different depths.

    Args:
        images: Arrays of one dtype and shape, (H, W, 3) or (H, W), in order of focus. Floats may
            have any range.
        return_depth: Also return the depth map.
        progress: Called now and then with the stage, in a few words, and the fraction that is done.

    Returns:
        An array of the images' dtype and, unless cropped, their shape. With `return_depth`, also
        a float32 map (H, W), from 0 where the first image used is sharpest to 1 where the last is.

    Raises:
        ValueError: For bad arguments, or if fewer than two images can be aligned.

    >>> import numpy as np
    >>> sharp = np.random.default_rng(0).integers(256, size=(24, 600, 3), dtype=np.uint8)
    >>> near, far = sharp.copy(), sharp.copy()
    >>> near[:, 300:] = far[:, :300] = 128
    >>> bool((fuse([near, far]) == sharp).mean() > 0.9)
    True
    """
    chosen = FuseOptions(**options)
    frames = as_frames(images, chosen.reference, "fusion")
    with reporting_to(progress) as report:
        fused = fuse_frames(frames, chosen, report, depth=return_depth)
    for index in fused.left_out:
        warnings.warn(f"image {index} could not be aligned and was left out", stacklevel=2)
    if fused.ghosts:
        numbers = ", ".join(map(str, fused.ghosts.frames))
        warnings.warn(f"image {numbers}: {UNFOLLOWED}", stacklevel=2)
    pixels = to_dtype(fused.pixels, frames[0].pixels.dtype)
    return pixels if fused.depth is None else (pixels, fused.depth)


def fuse_frames(
    frames: Sequence[Frame],
    options: FuseOptions,
    progress: Progress,
    *,
    is_raw: bool = False,
    **extras: Any,
) -> Fused:
    """`fuse_stack`, which takes the `extras`, and then any denoising. RAW is never clean."""
    fused = fuse_stack(frames, options, part_of(progress, 0, 1 + options.denoise), **extras)
    if not options.denoise:
        return fused
    from qhcli.denoising.options import DenoiseOptions
    from qhcli.denoising.pipeline import measure_noise, remove_noise

    usual, visible = DenoiseOptions(classical=options.classical), visible_in(fused.alpha)
    noise = measure_noise(fused.pixels, usual, visible)
    noise = noise.undoubted() if is_raw else noise
    pixels = remove_noise(fused.pixels, noise, usual, visible, progress=part_of(progress, 1, 2))
    return replace(fused, pixels=pixels)
