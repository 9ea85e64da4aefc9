"""Filling the holes of one file, page by page."""

from dataclasses import dataclass

from qhcli.api.inpainting import inpaint_picture, warn_if_inverted
from qhcli.api.inputs import open_input
from qhcli.api.messages import Say, warner
from qhcli.api.pictures import painted_in, read_picture
from qhcli.files.errors import FileError
from qhcli.files.picture import Page, Picture
from qhcli.inpainting.options import InpaintOptions
from qhcli.jobs.job import Job
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Phase, Progress, part_of

_NO_HOLES = "no pixel is transparent or NaN; give a --mask"


@dataclass(frozen=True)
class InpaintJob(Job):
    """Its inputs are the picture and, if there is one, the mask."""

    options: InpaintOptions

    def run(self, say: Say, progress: Progress) -> None:
        pages, *mask = (open_input(path, self.shared.max_pixels, say) for path in self.inputs)
        masks = _masks_for(pages, mask[0]) if mask else []
        writer, counts = self.writer([page.size for page in pages], say), []

        def inpainted(number: int, page: Page) -> Picture:
            picture = read_picture(page, warner(say), finite=False)
            marked = _marked_in(masks[number], say) if masks else None
            try:
                filled, count = inpaint_picture(
                    picture, marked, self.options, part_of(progress, number, len(pages))
                )
            except ValueError as error:
                raise FileError(page.path, str(error)) from error
            counts.append(count)
            if len(counts) == len(pages) and not any(counts):
                cause = "the mask covers nothing; white is missing" if masks else _NO_HOLES
                raise FileError(self.inputs[-1], cause)
            if page is pages[-1]:
                progress(Phase.WRITING, 1)
            return writer.fit(filled)

        writer.write(inpainted(*each) for each in enumerate(pages))
        total = sum(counts)
        say("note", f"{self.inputs[0]}: filled {total:,} pixel{'s' * (total != 1)}")


def _marked_in(mask: Page, say: Say) -> Array:
    marked = painted_in(read_picture(mask, warner(say)))
    if marked.all():
        raise FileError(mask.path, "the mask covers everything; white is missing")
    warn_if_inverted(marked, lambda text: say("warning", f"{mask.path}: {text}"))
    return marked


def _masks_for(pages: list[Page], masks: list[Page]) -> list[Page]:
    """The mask's page for each of the picture's, checked to be of the same size."""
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
