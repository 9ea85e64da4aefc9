"""`qhosvd score`."""

import math
from pathlib import Path

import click

from qhcli.cli.console import Console
from qhcli.cli.options import Name, general_options, max_pixels_option
from qhcli.files.errors import FileError

_LOWER_IS_BETTER = {"Q_CV"}


@click.command(
    short_help="Score a result against the truth, or against its sources.",
    epilog="""\b
Examples:
  qhosvd score denoised.png --truth clean.png
  qhosvd score fused.png --source near.jpg --source far.jpg --json""",
)
@click.argument("image", type=Name())
@click.option(
    "--truth", type=Name(), metavar="CLEAN", help="The true picture: gives PSNR and SSIM."
)
@click.option(
    "--source",
    "sources",
    type=Name(),
    multiple=True,
    metavar="FILE",
    help="Twice, for the two frames that IMAGE fuses: gives six fusion scores.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@max_pixels_option
@general_options
@click.pass_obj
def score(
    console: Console,
    /,
    image: Path,
    truth: Path | None,
    sources: tuple[Path, ...],
    as_json: bool,
    max_pixels: float,
) -> None:
    """Score IMAGE against the true picture, or against the two frames that it fuses."""
    if len(sources) != (0 if truth else 2):
        raise click.UsageError("give either --truth, or --source twice")
    scores = _measure(image, [truth] if truth else list(sources), max_pixels, console)
    if scores.get("PSNR") == math.inf:
        console.say("note", "the pictures are identical, so PSNR is infinite")
    if as_json:  # which has no infinity
        console.result_json({name: None if math.isinf(x) else x for name, x in scores.items()})
        return
    for name, value in scores.items():
        unit = "dB" if name == "PSNR" else ""
        way = "lower" if name in _LOWER_IS_BETTER else "higher"
        console.result(f"{name:<6} {value:9.4f} {unit:<2}  ({way} is better)")


def _measure(
    image: Path, others: list[Path], max_pixels: float, console: Console
) -> dict[str, float]:
    from qhcli import metrics
    from qhcli.cli.job import open_input
    from qhcli.files.stack import Stack, frames_among

    pages = []
    for path in [image, *others]:
        first, *more = frames_among(open_input(path, max_pixels, console.say))
        if more:
            raise FileError(path, f"it has {len(more) + 1} pages, and a score takes one picture")
        pages.append(first)
    stack = Stack(pages)
    arrays = [stack.read(index).pixels for index in range(len(pages))]
    try:
        if len(others) == 1:
            return {"PSNR": metrics.psnr(*arrays), "SSIM": metrics.ssim(*arrays)}
        return metrics.fusion_scores(*arrays)
    except ValueError as error:
        raise FileError(image, str(error)) from error
