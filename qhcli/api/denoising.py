"""`qhcli.denoise`, `qhcli.denoise_burst` and `qhcli.estimate_noise`."""

from dataclasses import dataclass, replace
from functools import partial
from math import sqrt
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from qhcli.api import public, takes
from qhcli.api.frames import Frames, Sources
from qhcli.api.messages import Say, python_warnings, some_of
from qhcli.api.pictures import as_frame, as_picture, from_caller, to_caller
from qhcli.bursts.options import BurstOptions
from qhcli.bursts.pipeline import Merged, merge_burst
from qhcli.colour.frame import Frame
from qhcli.denoising.pipeline import find_noise, remove_noise
from qhcli.enlarging.options import PictureOptions
from qhcli.enlarging.pipeline import enlarge_area, enlarged_alpha, lanczos
from qhcli.files.depth import FAR_PAST_WHITE
from qhcli.files.metadata.carrying import merged_from, reframed
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Picture
from qhcli.noise.measuring import measure_noise
from qhcli.noise.model import Noise
from qhcli.runtime.areas import Area, whole
from qhcli.runtime.pixels import Array, has_infinity, unmasked
from qhcli.runtime.progress import Progress, no_progress, part_of, reporting_to

_DEEPEST = 2**14  # the most counts that a sensor gives
_MOST_WARNINGS = 2
NOTHING_TO_MERGE = "a sigma of 0 gives the reference alone; for the plain merge, give {}"
_FAR_TOO_LITTLE = 0.1  # of the noise that is there


@overload
def denoise(image: Picture, sigma: ArrayLike | None = None, **options: Any) -> Picture: ...
@overload
def denoise(image: ArrayLike, sigma: ArrayLike | None = None, **options: Any) -> Array: ...
@takes(PictureOptions)
def denoise(
    image: Picture | ArrayLike,
    sigma: ArrayLike | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Picture | Array:
    """Remove the noise from a photograph.

    Args:
        image: A `Picture`; or an array (H, W, 3) or (H, W) of integers, or of floats of any range.
            Pixels that are NaN stay so, and have no effect on the others.
        sigma: The standard deviation of white Gaussian noise, in the pixels' own units: one
            number, or a map (H, W). Without it the noise is measured, by place, colour and scale.
        progress: Called now and then with the stage, in a few words, and the fraction that is done.

    Returns:
        A `Picture` for a `Picture`, and an array for an array, of the same dtype and, unless
        enlarged, of the same shape. Integers are rounded and clipped; floats are not.

    >>> import numpy as np
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (64, 64, 3))
    >>> bool(denoise(noisy, 0.1).std() < 0.01)
    True
    """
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
    return result if isinstance(image, Picture) else result.pixels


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
    return result.pixels if burst.are_arrays else result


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


def _with_any_blanks(image: Picture | ArrayLike) -> Picture:
    picture = from_caller(image, finite=False)
    if has_infinity(picture.pixels):
        raise ValueError("image contains infinity")
    return picture


@dataclass(frozen=True)
class Task:
    """A picture whose noise is known, and of which any part can be finished at any strength."""

    frame: Frame
    """The picture, or a burst's reference."""
    noise: Noise
    metadata: Metadata
    merged: Merged | None = None

    def finished(self, options: PictureOptions, area: Area, progress: Progress) -> "Denoised":
        denoise = partial(remove_noise, self.frame, self.noise, options)
        noisy = self.frame
        if self.merged:
            denoise = partial(self.merged.denoised, options)
            noisy = replace(noisy, pixels=self.merged.pixels)
        if options.scale == 1:
            clean = denoise(area, progress)
        else:
            enlarger = self.merged.enlarger if self.merged else None
            clean = enlarge_area(denoise, noisy, enlarger, options, area, progress)
        stuck = clean.stuck + (self.merged.hot_pixels if self.merged else 0)
        return Denoised(self.picture(clean.pixels, area, options.scale), area, self, options, stuck)

    def picture(self, pixels: Array, area: Area, scale: int) -> Picture:
        """Pixels that show an area `scale` times as large, with its alpha and its metadata."""
        frame = self.frame.with_pixels(pixels, area)
        if frame.alpha is not None and scale > 1:
            frame = replace(frame, alpha=enlarged_alpha(frame.alpha, scale))
        return as_picture(frame, reframed(self.metadata, area[1].start, area[0].start, scale))


@dataclass(frozen=True)
class Denoised:
    """A result, with what a report needs to describe it and to redo parts of it."""

    picture: Picture
    """Not rounded."""
    area: Area
    """The part of the noisy picture that it shows."""
    task: Task
    options: PictureOptions
    hot_pixels: int
    """How many hot and cold pixels were removed."""
    warnings: tuple[str, ...] = ()

    @property
    def before(self) -> Picture:
        """The same part of the noisy picture, enlarged by plain interpolation if the result is."""
        pixels = self.task.frame.pixels[self.area].copy()
        scale = self.options.scale
        return self.task.picture(lanczos(pixels, scale) if scale > 1 else pixels, self.area, scale)

    def redone(self, strength: float, area: Area) -> Picture:
        """Any part of the noisy picture, at another strength."""
        options = replace(self.options, strength=strength)
        return self.task.finished(options, area, no_progress).picture


def denoise_frame(
    frame: Frame,
    metadata: Metadata,
    options: PictureOptions,
    progress: Progress,
    noise: Noise | None = None,
) -> Denoised:
    """Denoise one picture. Its `noise` is found, unless it is given."""
    area = options.area_in(*frame.pixels.shape[1::-1]) or whole(frame.pixels.shape)
    task = Task(frame, noise or find_noise(frame, options, progress), metadata)
    return task.finished(options, area, progress)


def merge_frames(frames: Frames, options: BurstOptions, progress: Progress) -> Denoised:
    """Merge two or more frames, and denoise their mean."""
    merged = merge_burst(frames, options, part_of(progress, 0, 2))
    metadata = frames.metadata(merged.reference)
    if merged.counts is not None:
        metadata = merged_from(metadata, len(frames) - len(merged.left_out))
    area = options.area_in(*merged.pixels.shape[1::-1]) or merged.area
    task = Task(merged.frame, merged.noise, metadata, merged)
    done = task.finished(options, area, part_of(progress, 1, 2))
    return replace(done, warnings=tuple(_left_out(frames.names, merged.left_out)))


def _left_out(names: list[str], reasons: dict[int, str]) -> list[str]:
    """A warning for each frame that was left out, or one for them all if there are many."""
    if len(reasons) <= _MOST_WARNINGS:
        return [f"{names[index]} was left out: {why}" for index, why in reasons.items()]
    groups = (
        f"{some_of([names[index] for index in reasons if reasons[index] == why])} ({why})"
        for why in dict.fromkeys(reasons.values())
    )
    return [f"{len(reasons)} of {len(names)} frames were left out: {'; '.join(groups)}"]


def sigma_in_own_units(sigma: float, frame: Frame, say: Say) -> float:
    """From the command's scale, on which white is 255, to the frame's."""
    white, ceiling = frame.encoding.shown_white, frame.encoding.ceiling

    def measured() -> float:
        return measure_noise(frame, trained=False).sigma

    # A sensor's counts, or a dark picture? Take the reading that is nearer to the noise it has.
    if (
        sigma
        and white == 65535
        and ceiling < _DEEPEST
        and measured() < sigma / 255 * sqrt(ceiling * white)
    ):
        white = ceiling
        say(
            "note",
            f"the data fills {int(white).bit_length()} bits, so --sigma takes {white} as white",
        )
    is_in_counts = (
        sigma
        and frame.encoding.dtype.kind == "f"
        and (top := np.nanmax(frame.pixels)) > FAR_PAST_WHITE
    )
    if is_in_counts and sigma / 255 < _FAR_TOO_LITTLE * measured():
        say(
            "warning",
            f"a float's white is 1, but its values reach {top:.4g}, so --sigma does next "
            f"to nothing; for {sigma:g} in its own units give --sigma "
            f"{255 * sigma:g}, or leave --sigma out",
        )
    return sigma * white / 255
