"""Sorting the pages of some files into stacks of frames, for a fusion or for a burst."""

from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

from qhcli.api.inputs import open_inputs
from qhcli.api.messages import Say, warner
from qhcli.files.atomic import file_identity
from qhcli.files.errors import FileError
from qhcli.files.microscopy.stacks import Axis, sort_into_scenes
from qhcli.files.picture import Page
from qhcli.files.series import Series, frames_among, tagged_at_random, with_orientation

Selection = tuple[int | None, ...]
"""The arguments of a slice."""


def frame_pages(paths: Sequence[Path], max_pixels: float, say: Say) -> list[list[Page]]:
    """Each file's pages, without thumbnails."""
    files = []
    for path, pages in zip(paths, open_inputs(paths, max_pixels, say), strict=True):
        files.append(frames_among(pages))
        if len(files[-1]) < len(pages):
            say("note", f"{path}: its pages of half the size or less are passed over")
    return files


def scenes_of(
    files: Sequence[Sequence[Page]],
    selection: Selection | None,
    reference: Path | int | None,
    axis: Axis,
    say: Say,
) -> list[list[Series]]:
    """For each scene, a stack for each channel. Only a microscope's file has more than one."""
    warn, pages = warner(say), [page for file in files for page in file]
    verb, verbed = ("fusing", "fused") if axis == "depth" else ("merging", "merged")
    path = pages[0].path
    if len(pages) < 2:
        raise FileError(path, f"this is the only frame, and {verb} takes at least two")
    if tagged_at_random(pages, warn):
        index = index_of(reference, pages)
        model = pages[len(pages) // 2 if index is None else index]
        pages = [with_orientation(page, model.header.orientation) for page in pages]
        say("note", f"the frames' orientation tags differ, so all are turned as {model.path} is")
    stacks, chosen = sort_into_scenes(pages, warn, axis), slice(*selection or [None])
    if few := next(
        (x for scene in stacks for x in scene if selection and len(x[chosen]) < 2), None
    ):
        raise FileError(path, f"--frames leaves fewer than two of its {len(few)} frames")
    scenes = [[Series(x[chosen], warn) for x in scene] for scene in stacks]
    if not scenes:
        raise FileError(path, f"none of its images has more than one {axis}")
    if odd := scenes[0][0].odd_profile():
        names = f"{odd[0].path} and {odd[1].path}"
        warn(f"{names} have different colour profiles, and are {verbed} unconverted")
    return scenes


def index_of(reference: Path | int | None, pages: Sequence[Page]) -> int | None:
    """The frame that `reference` names: by its path, by its bare name, or by its index."""
    if not isinstance(reference, Path):
        return checked_index(reference, len(pages))
    paths, wanted = [page.path for page in pages], file_identity(reference)
    found = [index for index, path in enumerate(paths) if file_identity(path) == wanted]
    if not reference.exists():
        found = [index for index, path in enumerate(paths) if path.name == reference.name]
    if not found:
        raise FileError(reference, "the reference must be one of the frames")
    return found[len(found) // 2]


def checked_index(reference: int | None, count: int) -> int | None:
    if reference is not None and not (
        isinstance(reference, Integral) and -count <= reference < count
    ):
        raise ValueError(f"reference must be the index of one of {count} frames, not {reference!r}")
    return reference
