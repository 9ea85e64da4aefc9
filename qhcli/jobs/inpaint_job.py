"""Filling the holes of one file, page by page."""

from dataclasses import dataclass

from qhcli.api.inpainting import inpaint_picture, white_in
from qhcli.api.inputs import open_input
from qhcli.api.messages import Say, warner
from qhcli.api.pictures import developed, read_picture
from qhcli.files.errors import FileError
from qhcli.files.picture import Page, Picture
from qhcli.jobs.job import Job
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
            picture = read_picture(page, warner(say), finite=False)
            marked = white_in(read_picture(masks[number], warner(say))) if masks else None
            if marked is not None and marked.all():
                raise FileError(self.inputs[1], "the mask covers everything; white is missing")
            try:
                filled, count = inpaint_picture(
                    picture, marked, part_of(progress, number, len(pages))
                )
            except ValueError as error:
                raise FileError(page.path, str(error)) from error
            counts.append(count)
            if len(counts) == len(pages) and not any(counts):
                cause = "the mask covers nothing; white is missing" if masks else _NO_HOLES
                raise FileError(self.inputs[-1], cause)
            return writer.fit(developed(filled))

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
