"""Scoring one file against others."""

from pathlib import Path

from qhcli import metrics
from qhcli.api.inputs import open_input
from qhcli.api.messages import Say, warner
from qhcli.api.pictures import developed, read_picture
from qhcli.files.errors import FileError
from qhcli.files.series import Series, frames_among


def score_files(image: Path, others: list[Path], max_pixels: float, say: Say) -> dict[str, float]:
    """The scores of `image`, by name. `others` is the truth, or the two sources of a fusion."""
    pages = []
    for path in [image, *others]:
        first, *more = frames_among(open_input(path, max_pixels, say))
        if more:
            raise FileError(path, f"it has {len(more) + 1} pages, and a score takes one picture")
        pages.append(first)
    series = Series(pages, warner(say))
    arrays = [series.conformed(developed(read_picture(x, series.warn))).pixels for x in pages]
    try:
        if len(others) == 1:
            return {"PSNR": metrics.psnr(*arrays), "SSIM": metrics.ssim(*arrays)}
        return metrics.fusion_scores(*arrays)
    except ValueError as error:
        raise FileError(image, str(error)) from error
