"""From frames to a denoised result, for the public functions and for the commands."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from qhcli.api.frames import Frames
from qhcli.api.messages import some_of
from qhcli.api.pictures import as_picture
from qhcli.bursts.options import BurstOptions
from qhcli.bursts.pipeline import Merged, merge_burst
from qhcli.colour.frame import Frame
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import Clean, find_noise, remove_noise
from qhcli.enlarging.interpolator import lanczos
from qhcli.enlarging.options import PictureOptions
from qhcli.enlarging.pipeline import enlarge_area, enlarged_alpha
from qhcli.files.metadata.carrying import merged_from, reframed
from qhcli.files.metadata.exif import ISO
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Picture
from qhcli.noise.model import Noise
from qhcli.runtime.areas import Area, whole
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Progress, no_progress, part_of

_MOST_WARNINGS = 2
_LITTLE = 0.25  # of what the other frames could have added to the reference


@dataclass(frozen=True)
class Task:
    """A picture whose noise is known, and of which any part can be finished at any strength."""

    frame: Frame
    """The picture, or a burst's reference."""
    noise: Noise
    metadata: Metadata
    merged: Merged | None = None
    denoise: Callable[[DenoiseOptions, Area, Progress], Clean] | None = None
    """How an area is denoised, if other frames help."""

    def finished(self, options: PictureOptions, area: Area, progress: Progress) -> "Denoised":
        iso = self.metadata.exif.number(ISO) if self.metadata.exif else None
        alone = partial(remove_noise, self.frame, self.noise, iso=iso)
        denoise = partial(self.denoise or alone, options)
        noisy = replace(self.frame, pixels=self.merged.pixels) if self.merged else self.frame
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
    name: str = ""
    """For a burst: that of its reference."""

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
    task = Task(frame, noise or find_noise(frame, options, progress, area), metadata)
    return task.finished(options, area, progress)


def merge_frames(frames: Frames, options: BurstOptions, progress: Progress) -> Denoised:
    """Merge two or more frames, and denoise their mean."""
    merged = merge_burst(frames, options, part_of(progress, 0, 2))
    metadata = frames.metadata(merged.reference)
    if merged.counts is not None:
        metadata = merged_from(metadata, len(frames) - len(merged.left_out))
    area = options.area_in(*merged.pixels.shape[1::-1]) or merged.area
    task = Task(merged.frame, merged.noise, metadata, merged, merged.denoised)
    done = task.finished(options, area, part_of(progress, 1, 2))
    warnings = _left_out(frames.names, merged.left_out)
    used = len(frames) - len(merged.left_out)
    if merged.counts is not None and merged.counts.mean() - 1 < _LITTLE * (used - 1):
        warnings.append(
            f"the frames differ so much that the merge is worth only {merged.counts.mean():.1f} "
            f"of the {used} that were used"
        )
    return replace(done, warnings=tuple(warnings), name=frames.names[merged.reference])


def _left_out(names: list[str], reasons: dict[int, str]) -> list[str]:
    """A warning for each frame that was left out, or one for them all if there are many."""
    if len(reasons) <= _MOST_WARNINGS:
        return [f"{names[index]} was left out: {why}" for index, why in reasons.items()]
    groups = (
        f"{some_of([names[index] for index in reasons if reasons[index] == why])} ({why})"
        for why in dict.fromkeys(reasons.values())
    )
    return [f"{len(reasons)} of {len(names)} frames were left out: {'; '.join(groups)}"]
