"""`qhosvd score`."""

import math
from pathlib import Path

import click

from qhcli.cli.console import Console
from qhcli.cli.options import Name, general_options, max_pixels_option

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

    from qhcli.jobs.scoring import score_files

    scores = score_files(image, [truth] if truth else list(sources), max_pixels, console.say)
    if scores.get("PSNR") == math.inf:
        console.say("note", "the pictures are identical, so PSNR is infinite")
    if as_json:  # JSON has no infinity
        console.result_json({name: None if math.isinf(x) else x for name, x in scores.items()})
        return
    for name, value in scores.items():
        unit = "dB" if name == "PSNR" else ""
        way = "lower" if name in _LOWER_IS_BETTER else "higher"
        console.result(f"{name:<6} {value:9.4f} {unit:<2}  ({way} is better)")
