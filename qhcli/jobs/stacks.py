"""From a job's files to stacks of frames, and the depth maps that several stacks give."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import SpooledTemporaryFile

import numpy as np

from qhcli.files.errors import FileError
from qhcli.files.metadata.record import Metadata
from qhcli.files.microscopy.stacks import Axis, sort_into_scenes
from qhcli.files.picture import Page, Picture
from qhcli.files.series import Series, frames_among, tagged_at_random, with_orientation
from qhcli.files.writing import Writer
from qhcli.frames.view import Frame
from qhcli.jobs.inputs import open_inputs
from qhcli.jobs.messages import Say, warner
from qhcli.jobs.outputs import file_identity
from qhcli.runtime.pixels import Array, to_dtype

_SPOOLED_IN_MEMORY = 2**26
Selection = tuple[int | None, ...]
"""The arguments of a slice."""


@dataclass(frozen=True)
class Frames(Sequence[Frame]):
    """Decodes a frame each time it is asked for, so that a deep stack takes no more memory.

    Several channels give their mean, in which to find the motion of them all.
    """

    channels: Sequence[Series]

    def __len__(self) -> int:
        return len(self.channels[0].pages)

    def __getitem__(self, index: int) -> Frame:  # type: ignore[override]
        first, *others = self.channels
        picture = first.read(index)
        if not others:
            return Frame(picture.pixels, picture.alpha)
        total = picture.pixels.astype(np.float32)
        for channel in others:
            total += channel.read(index).pixels
        return Frame(to_dtype(total / len(self.channels), first.dtype), picture.alpha)


def open_scenes(
    paths: Sequence[Path],
    selection: Selection | None,
    reference: Path | None,
    max_pixels: float,
    axis: Axis,
    say: Say,
) -> list[list[Series]]:
    """One stack, unless a microscope's file has more axes than this one."""
    warn, pages = warner(say), list[Page]()
    verb, verbed = ("fusing", "fused") if axis == "depth" else ("merging", "merged")
    for path, file in zip(paths, open_inputs(paths, max_pixels, say), strict=True):
        frames = frames_among(file)
        pages += frames
        if len(frames) < len(file):
            say("note", f"{path}: its pages of half the size or less are passed over")
    if len(pages) < 2:
        raise FileError(paths[0], f"this is the only frame, and {verb} takes at least two")
    if tagged_at_random(pages, warn):
        index = index_of(reference, pages)
        model = pages[len(pages) // 2 if index is None else index]
        pages = [with_orientation(page, model.header.orientation) for page in pages]
        say("note", f"the frames' orientation tags differ, so all are turned as {model.path} is")
    stacks, chosen = sort_into_scenes(pages, warn, axis), slice(*selection or [None])
    if few := next(
        (x for scene in stacks for x in scene if selection and len(x[chosen]) < 2), None
    ):
        raise FileError(paths[0], f"--frames leaves fewer than two of its {len(few)} frames")
    scenes = [[Series(x[chosen], warn) for x in scene] for scene in stacks]
    if not scenes:
        raise FileError(paths[0], f"none of its images has more than one {axis}")
    if odd := scenes[0][0].odd_profile():
        names = f"{odd[0].path} and {odd[1].path}"
        warn(f"{names} have different colour profiles, and are {verbed} unconverted")
    return scenes


def index_of(reference: Path | None, pages: Sequence[Page]) -> int | None:
    """The frame that --reference names, by its path or by its bare name."""
    if reference is None:
        return None
    paths, wanted = [page.path for page in pages], file_identity(reference)
    found = [index for index, path in enumerate(paths) if file_identity(path) == wanted]
    if not reference.exists():
        found = [index for index, path in enumerate(paths) if path.name == reference.name]
    if not found:
        raise FileError(reference, "the reference must be one of the frames")
    return found[len(found) // 2]


class DepthMaps:
    """Keeps each stack's map, on the disk if they are many, until the fused pages are written."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._metadata = writer, list[Metadata]()
        self._spool = SpooledTemporaryFile(_SPOOLED_IN_MEMORY)  # noqa: SIM115 (`write` closes it)

    def add(self, depth: Array, fused: Metadata) -> None:
        """It takes the scale and the axes of the fused page, and nothing else."""
        axes = fused.hyperstack if "hyperstack" in self._writer.format.holds else None
        plain = Metadata(resolution=fused.resolution, hyperstack=axes and axes.bare())
        picture = self._writer.fit(depth, None, plain, "float32")
        np.save(self._spool, picture.pixels)
        self._metadata.append(picture.metadata)

    def write(self) -> None:
        with self._spool:
            self._spool.seek(0)
            self._writer.write(Picture(np.load(self._spool), None, x) for x in self._metadata)
