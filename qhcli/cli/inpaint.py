"""`qhosvd inpaint`: its options."""

from pathlib import Path
from typing import Any

import click

from qhcli.cli.console import Console
from qhcli.cli.options import JobCommand, Name, general_options, job_options, take
from qhcli.inpainting.options import InpaintOptions
from qhcli.jobs.settings import SharedOptions


@click.command(
    cls=JobCommand,
    short_help="Fill in scratches, specks and missing pixels.",
    epilog="""\b
Examples:
  qhosvd inpaint photo.jpg --mask scratches.png -o out.jpg
  qhosvd inpaint shoot/ --mask scratches.png -o mended/
  qhosvd inpaint erased.png                 fills what is transparent""",
)
@click.argument("inputs", nargs=-1, required=True, type=Name(), metavar="INPUT...")
@click.option(
    "-o",
    "--output",
    type=Name(str),
    help="A file, or a folder; NAME_inpainted.EXT beside each input by default.",
)
@click.option(
    "--mask",
    type=Name(),
    metavar="FILE",
    help="White where pixels are missing. Without it, transparent and NaN pixels are.",
)
@click.option(
    "--grow",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Widen what is missing by N pixels all round.",
)
@click.option(
    "--no-grain",
    "grain",
    is_flag=True,
    callback=lambda _context, _option, given: not given,
    help="Leave the fill smooth, without grain like that around it.",
)
@click.option("--recursive", is_flag=True, help="Also do the subfolders, and keep their tree.")
@job_options
@general_options
@click.pass_obj
def inpaint(
    console: Console,
    /,
    inputs: tuple[Path, ...],
    output: str | None,
    mask: Path | None,
    recursive: bool,
    **given: Any,
) -> int:
    """Fill in the missing pixels of each INPUT, an image or a folder of images.

    All other pixels stay as they are. Bit depth and metadata are kept.
    """
    shared, options = take(SharedOptions, given), take(InpaintOptions, given)

    from qhcli.api.inputs import pages_of
    from qhcli.jobs.inpaint_job import InpaintJob
    from qhcli.jobs.planning import frames, plans
    from qhcli.jobs.running.batch import run_jobs

    folder, plan = plans.plan_each(inputs, output, frames.INPAINTED, recursive, shared, console.say)
    if mask:
        pages_of(mask, shared.max_pixels)  # a bad one fails once, not for every picture
        plan = plans.with_mask(plan, mask)
    jobs = [InpaintJob(*files, shared, options) for files in plan]
    return run_jobs(jobs, shared, console, folder)
