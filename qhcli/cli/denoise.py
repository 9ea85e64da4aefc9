"""`qhosvd denoise`: its options."""

from pathlib import Path
from typing import Any

import click

from qhcli.bursts.options import MOST_NEIGHBOURS, MOVING, BurstOptions
from qhcli.cli.console import Console
from qhcli.cli.options import (
    JobCommand,
    Name,
    Number,
    frames_option,
    general_options,
    job_options,
    only_with,
    parting_options,
    report_option,
    solver_option,
    take,
)
from qhcli.denoising.options import METHODS, PAPER_SETTINGS
from qhcli.jobs.settings import SharedOptions


def _parse_region(_context: object, _option: object, text: str | None) -> tuple[int, ...] | None:
    if text is None:
        return None
    parts = [part.strip() for part in text.split(",")]
    if len(parts) != 4 or not all(map(str.isdecimal, parts)) or 0 in map(int, parts[2:]):
        raise click.BadParameter(f"{text} is not a corner and a size in pixels, as 0,50,800,600.")
    return tuple(map(int, parts))


@click.command(
    cls=JobCommand,
    short_help="Remove the noise from photographs.",
    epilog="""\b
Examples:
  qhosvd denoise photo.jpg                  writes photo_denoised.jpg
  qhosvd denoise night.tif -o clean.tif --method best --strength 1.2
  qhosvd denoise night.tif -o try.png --region 40,20,120,100 --strength 0.7
  qhosvd denoise night.tif -o clean.tif --report night.html
  qhosvd denoise shoot/ -o clean/ --skip-existing
  qhosvd denoise --burst night/ -o clean.tif
  qhosvd denoise --burst night/ -o large.png --scale 2 --moving remove
  qhosvd denoise cells.ome.tif -o clean.ome.tif
  qhosvd denoise lapse.tif -o calm.tif --neighbours 2
  qhosvd denoise noisy.png --sigma 20 --method paper""",
)
@click.argument("inputs", nargs=-1, required=True, type=Name(), metavar="INPUT...")
@click.option(
    "-o",
    "--output",
    type=Name(str),  # a Path would lose a closing slash
    help="A file, or a folder; NAME_denoised.EXT beside each input by default.",
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="standard",
    help="standard by default. fast takes less time and leaves a little more error; best takes "
    "several times as long for a little less. paper is the published algorithm.",
)
@click.option(
    "--sigma",
    type=Number(min=0),
    metavar="S",
    help="The noise's standard deviation, where white is 255; measured by default.",
)
@click.option(
    "--strength",
    type=Number(min=0),
    default=1.0,
    metavar="X",
    help="Scales the noise: above 1 smooths more, below 1 less.",
)
@click.option(
    "--colour-strength",
    "--color-strength",
    type=Number(min=0),
    metavar="X",
    help="The same for colour noise alone; --strength by default.",
)
@click.option(
    "--scale",
    type=click.IntRange(1, 3),
    default=1,
    metavar="2|3",
    help="Enlarge the result. A burst can gain real detail; one picture gains little.",
)
@click.option(
    "--region",
    callback=_parse_region,
    metavar="X,Y,W,H",
    help="Denoise and write only this part, to try settings; 0,0 is the top left corner.",
)
@click.option("--classical", is_flag=True, help="Use the QHOSVD alone, with no trained network.")
@click.option("--keep-hot-pixels", is_flag=True, help="Leave hot and dead pixels in.")
@click.option("--patch-size", type=click.IntRange(min=1), metavar="N", help="paper: patch side.")
@click.option(
    "--group-size", type=click.IntRange(min=1), metavar="K", help="paper: patches a group."
)
@click.option(
    "--window", type=click.IntRange(min=1), metavar="W", help="paper: search window side."
)
@click.option("--iterations", type=click.IntRange(min=1), metavar="N", help="paper: passes.")
@click.option("--eta", type=Number(min=0), metavar="X", help="paper: scales the threshold.")
@solver_option
@click.option("--recursive", is_flag=True, help="Also do the subfolders, and keep their tree.")
@click.option(
    "--burst", is_flag=True, help="The inputs are frames of one scene: merge them into one picture."
)
@click.option(
    "--neighbours",
    type=click.IntRange(0, MOST_NEIGHBOURS),
    metavar="N",
    help="Clean each plane with the help of N on each side: in time, or else in depth. By default "
    "depth is used and time is not; 0 takes each plane alone.",
)
@click.option(
    "--align/--no-align",
    default=None,
    help="Match the frames' position and exposure; on by default.",
)
@click.option(
    "--reference",
    type=Name(),
    metavar="FILE",
    help="With --burst: the frame that gives the moment and metadata; a sharp one by default.",
)
@click.option(
    "--moving",
    type=click.Choice(MOVING),
    help="With --burst: keep moving things as the reference has them, by default; or remove them.",
)
@click.option(
    "--crop", is_flag=True, help="With --burst: keep only the area that all frames cover."
)
@click.option(
    "--batch", is_flag=True, help="With --burst: merge many sets from a folder, as fuse does."
)
@frames_option
@parting_options
@report_option
@job_options
@general_options
@click.pass_obj
def denoise(
    console: Console,
    /,
    inputs: tuple[Path, ...],
    output: str | None,
    recursive: bool,
    burst: bool,
    neighbours: int | None,
    align: bool | None,
    reference: Path | None,
    moving: str | None,
    batch: bool,
    gap: float | None,
    every: int | None,
    frames: tuple[int | None, ...] | None,
    report: Path | None,
    **given: Any,
) -> int:
    """Remove the noise from each INPUT, an image or a folder of images.

    The noise is measured in each picture. Bit depth, alpha and metadata are kept.
    """
    paper_settings = {name: given[name] for name in PAPER_SETTINGS}
    only_with(given["method"] == "paper", "with --method paper", **paper_settings)
    only_with(
        burst,
        "with --burst",
        reference=reference,
        moving=moving,
        crop=given["crop"],
        batch=batch,
        frames=frames,
    )
    only_with(
        burst or bool(neighbours),
        "with --burst or --neighbours",
        align=align,
        no_align=align is False,
    )
    only_with(
        not burst,
        "without --burst",
        neighbours=neighbours is not None,
        region=given["region"],
        recursive=recursive,
    )
    only_with(not batch, "on one burst, not with --batch", reference=reference, report=report)
    only_with(batch, "with --batch", gap=gap, every=every)
    if burst and not output:
        raise click.UsageError("--burst needs -o, to name its result")
    shared = take(SharedOptions, given)
    try:
        options = BurstOptions(align=align is not False, moving=moving or "keep", **given)
    except ValueError as error:  # which starts with the option's name
        raise click.UsageError(f"--{error}".replace("_", "-")) from error

    from qhcli.jobs.denoise_job import DenoiseJob
    from qhcli.jobs.outputs import named_output
    from qhcli.jobs.planning import plans
    from qhcli.jobs.planning.cards import Parting
    from qhcli.jobs.planning.frames import DENOISED
    from qhcli.jobs.running.batch import run_jobs

    if burst and output:
        target = Path(output)
        if batch:
            plan = plans.plan_stacks(inputs, target, Parting(gap, every), shared, console.say)
        else:
            plan = plans.plan_stack(inputs, named_output(target, shared.format), [], console.say)
        bursts = [
            DenoiseJob(*files, shared, options, True, frames, reference, report=report)
            for files in plan
        ]
        return run_jobs(bursts, shared, console, target if batch else None)

    folder, plan = plans.plan_each(inputs, output, DENOISED, recursive, shared, console.say)
    only_with(len(plan) == 1, f"on one picture, not on {len(plan)}", report=report)
    if neighbours:
        plan = plans.with_neighbours(plan, neighbours, console.say)
    jobs = [
        DenoiseJob(*files, shared, options, neighbours=neighbours, report=report) for files in plan
    ]
    return run_jobs(jobs, shared, console, folder)
