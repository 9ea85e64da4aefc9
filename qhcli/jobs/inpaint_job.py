"""Filling the holes of one file, page by page."""

from dataclasses import dataclass

import numpy as np

from qhcli.files.errors import FileError
from qhcli.files.picture import Page, Picture
from qhcli.files.reading import read_page
from qhcli.inpainting.pipeline import fill_holes
from qhcli.jobs.inputs import open_input
from qhcli.jobs.job import Job
from qhcli.jobs.messages import Say, warner
from qhcli.runtime.pixels import Array, nan_pixels, to_dtype, white_of
from qhcli.runtime.progress import Progress, part_of

_NO_HOLES = "no pixel is transparent or NaN; give a --mask"


@dataclass(frozen=True)
class InpaintJob(Job):
    """Its inputs are the picture and, if there is one, the mask."""

    def run(self, say: Say, progress: Progress) -> None:
        pages, *mask = (open_input(path, self.shared.max_pixels, say) for path in self.inputs)
        masks = _masks_for(pages, mask[0]) if mask else []
        writer, counts = self.writer([page.size for page in pages], say), []

        def inpainted(number: int, page: Page) -> Picture:
            picture = read_page(page, warner(say), finite=False)
            marked = _white_in(read_page(masks[number], warner(say))) if masks else None
            if marked is not None and marked.all():
                raise FileError(self.inputs[1], "the mask covers everything; white is missing")
            try:
                pixels, alpha, count = _filled(
                    picture, marked, part_of(progress, number, len(pages))
                )
            except ValueError as error:
                raise FileError(page.path, str(error)) from error
            counts.append(count)
            if len(counts) == len(pages) and not any(counts):
                cause = "the mask covers nothing; white is missing" if masks else _NO_HOLES
                raise FileError(self.inputs[-1], cause)
            return writer.fit(pixels, alpha, picture.metadata, picture.pixels.dtype.name)

        writer.write(inpainted(*each) for each in enumerate(pages))
        say("note", f"{self.inputs[0]}: filled {sum(counts):,} pixels")


def _masks_for(pages: list[Page], masks: list[Page]) -> list[Page]:
    """One for each page."""
    if len(masks) not in (1, len(pages)):
        cause = f"the mask has {len(masks)} pages, but {pages[0].path} has {len(pages)}"
        raise FileError(masks[0].path, cause)
    masks = masks * (len(pages) // len(masks))
    for page, mask in zip(pages, masks, strict=True):
        if page.size != mask.size:
            sizes = "it is {}x{}, but the mask {} is {}x{}".format(
                *page.size, mask.path, *mask.size
            )
            raise FileError(page.path, sizes)
    return masks


def _white_in(mask: Picture) -> Array:
    """Where any channel is over half of white, which programs also write as 1 or 255."""
    levels = np.atleast_3d(mask.pixels).max(axis=2)
    top = levels.max()
    white: Array = levels > (top if top in (1, 255) else white_of(levels.dtype)) / 2
    return white if mask.alpha is None else white & (mask.alpha > white_of(levels.dtype) / 2)


def _filled(
    picture: Picture, marked: Array | None, progress: Progress
) -> tuple[Array, Array | None, int]:
    """The pixels as floats, their alpha, and how many were missing."""
    pixels, alpha = picture.pixels, picture.alpha
    hidden = np.zeros(pixels.shape[:2], bool) if alpha is None else ~(alpha > 0)
    wanted = nan_pixels(pixels) | (hidden if marked is None else marked)
    # What is transparent tells nothing, even where it is to stay so.
    missing, result = wanted | hidden, pixels.astype(np.result_type(pixels, np.float32))
    values = fill_holes(np.atleast_3d(pixels), missing, progress)
    np.atleast_3d(result)[wanted] = values[wanted[missing]]
    if alpha is not None and marked is None:
        alpha[wanted] = white_of(alpha.dtype)
    elif alpha is not None:
        alpha[wanted] = to_dtype(fill_holes(alpha[..., None], wanted)[:, 0], alpha.dtype)
    return result, alpha, int(wanted.sum())
