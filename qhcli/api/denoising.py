"""`qhcli.denoise`, `qhcli.denoise_burst` and `qhcli.estimate_noise`."""

import warnings
from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from qhcli.api import public, takes
from qhcli.api.frames import Frames, Sources
from qhcli.api.hyperstacks import joined, positions_in, split
from qhcli.api.messages import python_warnings
from qhcli.api.pictures import as_frame, from_caller, to_caller
from qhcli.api.results import denoise_frame, merge_frames
from qhcli.api.volumes import Run, channels_of, denoise_channel
from qhcli.bursts.options import MOST_NEIGHBOURS, BurstOptions
from qhcli.colour.frame import Frame
from qhcli.enlarging.options import PictureOptions
from qhcli.files.depth import loses_light
from qhcli.files.picture import Picture
from qhcli.noise.measuring import measure_noise
from qhcli.noise.model import Noise
from qhcli.runtime.pixels import Array, has_infinity, unmasked
from qhcli.runtime.progress import Progress, part_of, reporting_to

NOTHING_TO_MERGE = "a sigma of 0 gives the reference alone; for the plain merge, give {}"


@overload
def denoise(image: Picture, sigma: ArrayLike | None = None, **options: Any) -> Picture: ...
@overload
def denoise(image: ArrayLike, sigma: ArrayLike | None = None, **options: Any) -> Array: ...
@takes(PictureOptions)
def denoise(
    image: Picture | ArrayLike,
    sigma: ArrayLike | None = None,
    *,
    axes: str | None = None,
    neighbours: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Picture | Array:
    """Remove the noise from a picture, or from a whole stack of planes.

    Args:
        image: A `Picture`; or an array (H, W, 3) or (H, W) of integers, or of floats of any range.
            Pixels that are NaN stay so, and have no effect on the others.
        sigma: The standard deviation of white Gaussian noise, in the pixels' own units: one
            number, or a map (H, W). Without it the noise is measured, by place, colour and scale.
        axes: For a stack: a letter for each axis, as in "TZCYX". T is time, Z depth, C channel and
            S is RGB. A `Picture` of a whole stack knows its own.
        neighbours: How many planes on either side help each: along time, or else along depth. By
            default depth is used and time is not; 0 denoises each plane alone.
        progress: Called now and then with the stage, in a few words, and the fraction that is done.

    Returns:
        A `Picture` for a `Picture`, and an array for an array, of the same dtype and, unless
        enlarged, of the same shape. Integers are rounded and clipped; floats are not.

    >>> import numpy as np
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (64, 64, 3))
    >>> bool(denoise(noisy, 0.1).std() < 0.01)
    True
    """
    if axes is not None or (getattr(image, "axes", None) and isinstance(image, Picture)):
        with reporting_to(progress) as report:
            stack = _denoise_stack(image, sigma, axes, neighbours, report, options)
        return stack if isinstance(image, Picture) else stack.pixels
    if neighbours:
        raise ValueError("neighbours needs a stack, and its axes")
    picture = _with_any_blanks(image)
    sigmas = unmasked(0 if sigma is None else sigma).astype(float)
    if sigmas.shape not in ((), shape := picture.pixels.shape[:2]):
        raise ValueError(f"sigma must be a number or have shape {shape}, not {sigmas.shape}")
    extreme = float(sigmas.max() if sigmas.min() >= 0 else sigmas.min())  # for the options to check
    chosen = PictureOptions(sigma=None if sigma is None else extreme, **options)
    if sigmas.ndim and chosen.method == "paper":
        raise ValueError("sigma must be one number for the method 'paper'")
    given = None if sigma is None else Noise.white(sigmas, shape)
    with reporting_to(progress) as report:
        done = denoise_frame(as_frame(picture), picture.metadata, chosen, report, given)
    result = to_caller(done.picture)
    return result if isinstance(image, Picture) else _as_array(result)


def _denoise_stack(
    image: Picture | ArrayLike,
    sigma: ArrayLike | None,
    axes: str | None,
    neighbours: int | None,
    progress: Progress,
    options: dict[str, Any],
) -> Picture:
    if sigma is not None and np.ndim(sigma):
        raise ValueError("sigma must be one number for a stack")
    if neighbours is not None and neighbours not in range(MOST_NEIGHBOURS + 1):
        raise ValueError(f"neighbours must be from 0 to {MOST_NEIGHBOURS}, not {neighbours!r}")
    given = None if sigma is None else np.asarray(sigma, float).item()
    chosen = BurstOptions(**vars(PictureOptions(sigma=given, **options)))
    stack = image if isinstance(image, Picture) else Picture(np.asanyarray(image))
    axes = axes or stack.axes or ""
    layout, planes = split(replace(stack, axes=axes))

    def frames_of(numbers: Run) -> Frames:
        def read(index: int) -> Frame:
            plane = planes[numbers[index]]
            return as_frame(_with_any_blanks(plane if stack is image else plane.pixels))

        return Frames([f"plane {number}" for number in numbers], read, lambda _: stack.metadata)

    results = {}
    channels = channels_of(positions_in(layout), neighbours)
    for step, channel in enumerate(channels):
        part = part_of(progress, step, len(channels))
        for number, done in denoise_channel(channel, frames_of, chosen, part):
            result = to_caller(done.picture)
            if stack is not image:
                result = replace(result, pixels=_as_array(result), unrounded=None)
            results[number] = result
    return joined([results[number] for number in sorted(results)], layout, axes)


@takes(BurstOptions)
def denoise_burst(
    frames: Sources,
    sigma: float | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Any:
    """Merge two or more noisy pictures of one scene, and remove the noise that is left.

    Args:
        frames: Arrays of one dtype and shape, (H, W, 3) or (H, W); or `Picture`s; or paths, which
            are read as they are needed. One that is of no use is left out with a warning.
        sigma: The standard deviation of white Gaussian noise in one frame, in the pixels' own
            units. Without it the noise is measured, from the differences between the frames.
        progress: Called now and then with the stage, in a few words, and the fraction that is done.

    Returns:
        An array for arrays, and otherwise a `Picture` with the reference's metadata. It has the
        frames' dtype and, unless cropped or enlarged, their shape.

    >>> import numpy as np
    >>> scene = np.random.default_rng(0).random((64, 64, 3))
    >>> frames = np.random.default_rng(1).normal(scene, 0.1, (9, 64, 64, 3))
    >>> bool((denoise_burst(frames, 0.1) - scene).std() < 0.04)
    True
    """
    chosen = BurstOptions(sigma=sigma, **options)
    with python_warnings() as say, reporting_to(progress) as report:
        burst = Frames.of_caller(frames, chosen.reference, "time", say)
        done = merge_frames(burst, chosen, report)
        if sigma == 0:
            say("warning", NOTHING_TO_MERGE.format("strength=0"))
        for text in done.warnings:
            say("warning", text)
    result = to_caller(done.picture)
    return _as_array(result) if burst.are_arrays else result


@public
def estimate_noise(image: Picture | ArrayLike) -> float:
    """The standard deviation of the noise in one channel of a typical pixel, in the pixels' units.

    `image` is a `Picture`, or an array (H, W, 3) or (H, W). White noise is given as it was before
    any clipping. The figure is 0 for an image that looks clean, or is too small to tell. `denoise`
    without a sigma uses more than this one number.

    >>> import numpy as np
    >>> round(estimate_noise(np.random.default_rng(0).normal(128, 10, (256, 256, 3))))
    10
    """
    return measure_noise(as_frame(_with_any_blanks(image))).sigma


def _as_array(result: Picture) -> Array:
    """A `Picture` keeps its floats, but an array of integers cannot."""
    if result.unrounded is not None and loses_light(result.unrounded, result.pixels):
        cause = "rounding to whole counts changes the light in dim areas"
        warnings.warn(f"{cause}; give the pixels as floats to keep it", stacklevel=4)
    return result.pixels


def _with_any_blanks(image: Picture | ArrayLike) -> Picture:
    picture = from_caller(image, finite=False)
    if has_infinity(picture.pixels):
        raise ValueError("image contains infinity")
    return picture
