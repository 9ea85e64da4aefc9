"""Denoising the planes of a volume or a series, each with the help of its neighbours."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from qhcli.api.frames import Frames
from qhcli.api.results import Denoised, Task, denoise_frame, merge_frames
from qhcli.bursts.options import BurstOptions
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import Clean
from qhcli.files.metadata.hyperstack import Position
from qhcli.frames.alignment.registration import register
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.alignment.summary import Summary
from qhcli.frames.view import Placement, View
from qhcli.runtime.areas import Area, whole
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import all_finite
from qhcli.runtime.progress import Progress, part_of
from qhcli.volumes.noise import VolumeNoise, filled
from qhcli.volumes.pipeline import Volume

_DEPTH_REACH = 3  # the planes on either side that help each of a volume, by default
_UNEXPLAINED = 0.5  # of their difference: the most that a motion of the whole scene leaves
_STILL = 0.5  # pixels: frames that move less than this against each other are not aligned

Run = tuple[int, ...]
"""The numbers of planes that help each other, in order."""


class Channel(NamedTuple):
    """Planes that have one model of noise."""

    runs: list[Run]
    reach: int
    is_depth: bool = False


def channels_of(
    positions: Sequence[Position], neighbours: int | None, kinds: Sequence[Hashable] | None = None
) -> list[Channel]:
    """Sort planes into runs: along depth by default, and along time if `neighbours` are asked for.

    Planes with no such axis stay apart, unless they are asked for. Different `kinds` always do.
    """
    has = {x for x in Position._fields if len({getattr(p, x) for p in positions}) > 1}
    if neighbours and has == {"channel"}:
        raise ValueError("it has channels but no times or depths, so its planes have no neighbours")
    wishes = ("time", "depth") if neighbours else ("depth", "time")
    axis = next((x for x in wishes if x in has), None)
    if not axis and not neighbours:
        return [Channel([(number,)], 0) for number in range(len(positions))]
    axis = axis or "image"
    channels: dict[Hashable, dict[Position, list[int]]] = {}
    for number in sorted(range(len(positions)), key=positions.__getitem__):
        place = positions[number]._replace(**{axis: 0})
        runs = channels.setdefault((place.image, place.channel, kinds and kinds[number]), {})
        runs.setdefault(place, []).append(number)
    is_depth = axis == "depth"
    reach = (_DEPTH_REACH if is_depth else 0) if neighbours is None else neighbours
    return [Channel(list(map(tuple, runs.values())), reach, is_depth) for runs in channels.values()]


def denoise_channel(
    channel: Channel,
    frames_of: Callable[[Run], Frames],
    options: BurstOptions,
    progress: Progress,
) -> Iterator[tuple[int, Denoised]]:
    """Each plane's number and result. `frames_of` gives the planes that have some numbers."""
    sample = frames_of(channel.runs[len(channel.runs) // 2])
    if len(sample) == 1:
        for (number,) in channel.runs:
            frames = frames_of((number,))
            yield number, denoise_frame(frames[0], frames.metadata(0), options, progress)
        return
    progress("measuring the noise", 0)
    noise = VolumeNoise.of(sample, options)
    options = replace(options, align=options.align and not channel.is_depth)
    for step, run in enumerate(channel.runs):
        part = part_of(progress, step, len(channel.runs))
        yield from zip(
            run, _denoise_run(frames_of(run), noise, channel.reach, options, part), strict=True
        )


def _denoise_run(
    frames: Frames,
    noise: VolumeNoise,
    reach: int,
    options: BurstOptions,
    progress: Progress,
) -> Iterator[Denoised]:
    """Each frame in turn. If the options let them be aligned, and they move, each is a burst."""
    frames = replace(frames, read=lru_cache(4)(frames.read))
    has_strength = options.strength or options.colour_strength
    is_joint = reach and len(frames) > 1 and noise.typical.sigma and has_strength
    is_moving = is_joint and options.align and _moves(frames, reach)
    volumes: dict[str, Volume] = {}

    def in_volume(index: int, options: DenoiseOptions, area: Area, progress: Progress) -> Clean:
        progress("denoising", 0)
        if (key := repr((options, area))) not in volumes:
            volumes.clear()
            volumes[key] = Volume(frames, noise, reach, options, area)
        return volumes[key].denoised(index)

    for index in range(len(frames)):
        part = part_of(progress, index, len(frames))
        if is_moving:
            first = max(index - reach, 0)
            burst = frames.part(range(first, min(index + reach + 1, len(frames))))
            yield merge_frames(burst, replace(options, reference=index - first), part)
            continue
        frame = frames[index]
        area = whole(frame.pixels.shape)
        task = Task(frame, noise.in_plane(filled(frame), area), frames.metadata(index))
        if is_joint and options.method != "paper":
            task = replace(task, denoise=partial(in_volume, index))
        yield task.finished(options, options.area_in(*frame.pixels.shape[1::-1]) or area, part)
    volumes.clear()


def _moves(frames: Frames, reach: int) -> bool:
    """Whether the whole scene moves from frame to frame, as in a hand-held clip.

    Cells that move each in its own way can be fitted with some motion too, but it explains little.
    """
    middle = len(frames) // 2
    ends = {max(middle - reach, 0), min(middle + reach, len(frames) - 1)} - {middle}
    chosen = [frames[index] for index in (middle, *ends)]
    shape = chosen[0].pixels.shape
    if min(shape[:2]) < ALIGNMENT.smallest_side or not all(all_finite(x.pixels) for x in chosen):
        return False
    fixed, *others = (Summary.of(View(x, Placement()), despeckle=True).pyramid for x in chosen)
    for other in others:
        fit = register(fixed, other, blurs=())
        if fit and fit.motion.reach(shape) > _STILL:
            plane = fixed.units.converted(other.levels[-1], other.units)
            moved = fit.motion.scaled(1 / fixed.scale).undo(plane)
            before, after = (np.nanvar(smoothed(x - fixed.levels[-1], 1)) for x in (plane, moved))
            if after < _UNEXPLAINED * before:
                return True
    return False
