"""Splitting a memory card's one long run of frames into stacks."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from qhcli.api.messages import Say, some_of
from qhcli.files.errors import FileError
from qhcli.files.reading import read_exif

_CAMERA_FOLDER = re.compile(r"\d{3}\w{5}")  # as 100CANON, in DCIM


@dataclass(frozen=True)
class Parting:
    """Where a new stack starts: after a pause of more than `gap` seconds, and `every` so many."""

    gap: float | None = None
    every: int | None = None

    def __bool__(self) -> bool:
        return bool(self.gap or self.every)


def stacks_in_runs(
    source: Path, frames: list[Path], parting: Parting, say: Say
) -> Iterator[tuple[Path, list[Path]]]:
    """Each stack's output name (relative to the outputs' folder, no ending), and its frames."""
    runs = defaultdict(list)
    for frame in frames:
        runs[_place_of(frame.parent, source)].append(frame)
    for place, run in runs.items():
        stacks = list(_parted(run, parting, say))
        if alone := [stack[0] for stack in stacks if len(stack) == 1]:
            say("warning", f"passing over {some_of(alone)}: no other frame is of the same stack")
        names = Counter(stack[0].stem.casefold() for stack in stacks if len(stack) > 1)
        for first, *rest in (stack for stack in stacks if len(stack) > 1):
            is_repeated = names[first.stem.casefold()] > 1  # in two of the camera's folders
            name = f"{first.parent.name}_{first.stem}" if is_repeated else first.stem
            yield place / name, [first, *rest]


def _place_of(folder: Path, source: Path) -> Path:
    """The subfolder for a folder's outputs. A camera's folders share one: stacks may span two."""
    place = folder.relative_to(source)
    is_cameras = (
        _CAMERA_FOLDER.fullmatch(place.name) and folder.resolve().parent.name.upper() == "DCIM"
    )
    return place.parent.parent if is_cameras else place


def _parted(run: list[Path], parting: Parting, say: Say) -> Iterator[list[Path]]:
    for burst in _bursts(run, parting.gap, say) if parting.gap else [run]:
        length = parting.every or len(burst)
        for start in range(0, len(burst), length):
            stack = burst[start : start + length]
            if 1 < len(stack) < length:
                say("warning", f"{stack[0]}: its stack has {len(stack)} frames, not {length}")
            yield stack


def _bursts(run: list[Path], gap: float, say: Say) -> list[list[Path]]:
    times = {frame: time for frame in run if (time := _capture_time(frame))}
    if not times:
        say("warning", f"passing over {some_of(run)}: --gap finds no capture time; try --every")
        return []
    if untimed := [frame for frame in run if frame not in times]:
        say("warning", f"no capture time in {some_of(untimed)}: each goes with the frame before it")
    latest = next(iter(times.values()))
    for frame in run:
        latest = times.setdefault(frame, latest)
    bursts: list[list[Path]] = []
    for frame in sorted(run, key=times.__getitem__):
        if not bursts or (times[frame] - times[bursts[-1][-1]]).total_seconds() > gap:
            bursts.append([])
        bursts[-1].append(frame)
    return bursts


def _capture_time(frame: Path) -> datetime | None:
    with suppress(FileError):  # its job will report this
        exif = read_exif(frame)
        return exif.capture_time if exif else None
    return None
