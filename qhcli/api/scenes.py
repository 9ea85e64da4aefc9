"""Sorting the pages of some files into stacks of frames, for a fusion or for a burst."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from numbers import Integral
from pathlib import Path

import cv2
import numpy as np

from qhcli.api.inputs import open_inputs
from qhcli.api.messages import Say, warner
from qhcli.files.atomic import file_identity
from qhcli.files.errors import FileError
from qhcli.files.metadata.exif import Exif
from qhcli.files.metadata.orientation import turned
from qhcli.files.microscopy.stacks import Axis, sort_into_scenes
from qhcli.files.picture import Page, Warn
from qhcli.files.reading import read_page
from qhcli.files.series import Series, frames_among
from qhcli.runtime.pixels import Array

Selection = tuple[int | None, ...]
"""The arguments of a slice."""
_PAIRS_COMPARED = 3
_THUMBNAIL_SIDE = 32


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
    if _tagged_at_random(pages, warn):
        index = index_of(reference, pages)
        model = pages[len(pages) // 2 if index is None else index]
        pages = [_with_orientation(page, model.header.orientation) for page in pages]
        say("note", f"the frames' orientation tags differ, so all are turned as {model.path} is")
    stacks, chosen = sort_into_scenes(pages, warn, axis), slice(*selection or [None])
    if few := next(
        (x for scene in stacks for x in scene if selection and len(x[chosen]) < 2), None
    ):
        raise FileError(path, f"--frames leaves fewer than two of its {len(few)} frames")
    scenes = [[_series(x[chosen], reference, warn) for x in scene] for scene in stacks]
    if not scenes:
        raise FileError(path, f"none of its images has more than one {axis}")
    if odd := scenes[0][0].odd_profile():
        names = f"{odd[0].path} and {odd[1].path}"
        warn(f"only one of {names} has a usable colour profile, so they are {verbed} unconverted")
    return scenes


def _series(pages: Sequence[Page], reference: Path | int | None, warn: Warn) -> Series:
    """In the colour profile of the reference. One that is not there is refused later."""
    index = None
    with suppress(ValueError, FileError):
        index = index_of(reference, pages)
    return Series(pages, warn, None if index is None else pages[index])


def index_of(reference: Path | int | None, pages: Sequence[Page]) -> int | None:
    """The frame that `reference` names: by its path, by its bare name, or by its index."""
    if not isinstance(reference, Path):
        return checked_index(reference, len(pages))
    paths, wanted = [page.path for page in pages], file_identity(reference)
    found = [index for index, path in enumerate(paths) if file_identity(path) == wanted]
    if not reference.exists():
        found = [index for index, path in enumerate(paths) if path.name == reference.name]
    if not found:
        raise FileError(reference, "it is not one of the frames")
    return found[len(found) // 2]


def checked_index(reference: int | None, count: int) -> int | None:
    if reference is not None and not (
        isinstance(reference, Integral) and -count <= reference < count
    ):
        raise ValueError(f"reference must be the index of one of {count} frames, not {reference!r}")
    return reference


def _tagged_at_random(pages: Sequence[Page], warn: Warn) -> bool:
    """Whether frames with different orientations agree as stored, rather than once upright.

    A camera that points straight down cannot tell which way is up.
    """
    changes = [(a, b) for a, b in pairwise(pages) if a.header.orientation != b.header.orientation]
    if not changes or len({(page.header.width, page.header.height) for page in pages}) > 1:
        return False
    if len({page.size for page in pages}) > 1:
        return True
    as_stored = as_upright = 0.0
    for pair in changes[:_PAIRS_COMPARED]:
        stored = [_thumbnail(read_page(_with_orientation(page, 1), warn).pixels) for page in pair]
        as_stored += np.vdot(*stored)
        as_upright += np.vdot(*map(turned, stored, (page.header.orientation for page in pair)))
    return bool(as_stored > as_upright)


def _with_orientation(page: Page, orientation: int) -> Page:
    metadata = page.header.metadata
    exif = (metadata.exif or Exif("<", {})).with_orientation(orientation)
    negative = metadata.negative and replace(metadata.negative, orientation=orientation)
    metadata = replace(metadata, exif=exif, negative=negative)
    header = replace(page.header, orientation=orientation, metadata=metadata)
    return replace(page, header=header)


def _thumbnail(pixels: Array) -> Array:
    """A small grey square of mean 0 and length 1, so that a dot product is a correlation."""
    green = np.atleast_3d(pixels)[..., min(1, pixels.ndim - 2)].astype(np.float32)
    small = cv2.resize(green, (_THUMBNAIL_SIDE,) * 2, interpolation=cv2.INTER_AREA).astype(float)
    small -= small.mean()
    return np.asarray(small / (np.linalg.norm(small) or 1))
