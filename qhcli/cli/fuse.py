"""`qhosvd fuse`: its options."""

from itertools import combinations
from pathlib import Path
from typing import Any

import click

from qhcli.cli.console import Console
from qhcli.cli.options import (
    JobCommand,
    Name,
    frames_option,
    general_options,
    job_options,
    only_with,
    parting_options,
    report_option,
    solver_option,
    take,
)
from qhcli.fusion.options import BLENDS, METHODS, PATCH_SIZE, FuseOptions
from qhcli.jobs.settings import SharedOptions


@click.command(
    cls=JobCommand,
    short_help="Fuse a focus stack into one sharp picture.",
    epilog="""\b
Examples:
  qhosvd fuse near.jpg far.jpg -o sharp.png
  qhosvd fuse frames/ -o sharp.tif --crop --depth-map depth.png
  qhosvd fuse frames/ -o sharp.tif --report sharp.html
  qhosvd fuse frames/ -o sharp.tif --denoise --aligned layers/
  qhosvd fuse frames/ -o sharp.tif --retouch 01.jpg strokes.png
  qhosvd fuse --batch stacks/ -o fused/ --format png
  qhosvd fuse --batch card/ -o fused/ --gap 10 --dry-run
  qhosvd fuse a.png b.png -o fused.png --method paper""",
)
@click.argument("sources", nargs=-1, required=True, type=Name(), metavar="SOURCE...")
@click.option("-o", "--output", type=Name(), required=True, help="A file; with --batch, a folder.")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="refined",
    help="refined by default; paper is the published algorithm.",
)
@click.option(
    "--blend",
    type=click.Choice(BLENDS),
    default="auto",
    help="none copies each pixel from one frame; full blends everywhere; auto, the default, "
    "blends only where no one frame is right.",
)
@click.option(
    "--align/--no-align",
    default=None,
    help="Match position, scale and parallax; on by default, except for paper.",
)
@click.option(
    "--exposure/--no-exposure",
    default=None,
    help="Match exposure, white balance and lighting; by default, as --align.",
)
@click.option(
    "--no-dust",
    "dust",
    is_flag=True,
    callback=lambda _context, _option, given: not given,
    help="Leave sensor dust and hot pixels in.",
)
@click.option(
    "--reference",
    type=Name(),
    metavar="FILE",
    help="The frame that gives the geometry, exposure and metadata; the middle one by default.",
)
@click.option("--crop", is_flag=True, help="Keep only the area that all frames cover.")
@click.option(
    "--depth-map",
    type=Name(),
    metavar="FILE",
    help="Also write the depth: 16-bit grey, from black for the first frame to white. With "
    "--depth float, floats in the stack's own units.",
)
@click.option(
    "--aligned",
    type=Name(),
    metavar="DIR",
    help="Also write each frame as it was aligned and matched, to be loaded as layers.",
)
@click.option(
    "--retouch",
    type=(Name(), Name()),
    multiple=True,
    metavar="FRAME MASK",
    help="Take what is painted white in MASK from FRAME: a file, or a number from 1. Repeatable.",
)
@click.option("--denoise", is_flag=True, help="Measure the result's noise, and remove it.")
@click.option("--classical", is_flag=True, help="With --denoise: use no trained network.")
@click.option("--patch-size", type=click.IntRange(min=1), metavar="N", help="paper: patch side.")
@click.option("--overlap", type=click.IntRange(min=0), metavar="N", help="paper: patch overlap.")
@solver_option
@click.option(
    "--batch",
    is_flag=True,
    help="Fuse many sets from a folder: each subfolder, and each group of names that differ only "
    "in their last part.",
)
@frames_option
@parting_options
@report_option
@job_options
@general_options
@click.pass_obj
def fuse(
    console: Console,
    /,
    sources: tuple[Path, ...],
    output: Path,
    reference: Path | None,
    depth_map: Path | None,
    aligned: Path | None,
    retouch: tuple[tuple[Path, Path], ...],
    batch: bool,
    gap: float | None,
    every: int | None,
    frames: tuple[int | None, ...] | None,
    report: Path | None,
    **given: Any,
) -> int:
    """Fuse frames that are focused at different depths into one that is sharp everywhere.

    Each SOURCE is a frame, a folder of frames, or a multi-page TIFF. Give them in order of focus.
    An ImageJ or OME-TIFF file is fused along depth, for each channel and time.
    """
    is_paper, blend = given["method"] == "paper", given["blend"]
    size, overlap = given["patch_size"], given["overlap"]
    only_with(
        is_paper, "with --method paper", patch_size=size, overlap=overlap, solver=given["solver"]
    )
    only_with(not is_paper or blend == "auto", "with --method refined", blend=blend)
    if overlap and overlap >= (side := size or PATCH_SIZE):
        raise click.UsageError(f"--overlap must be less than the patch size, {side}")
    of_one_stack = {"reference": reference, "depth_map": depth_map, "aligned": aligned}
    only_with(not batch, "on one stack, not with --batch", **of_one_stack, report=report)
    only_with(not batch, "on one stack, not with --batch", retouch=retouch or None)
    only_with(batch, "with --batch", gap=gap, every=every)
    shared = take(SharedOptions, given)
    options = FuseOptions(**given)

    from qhcli.files.atomic import file_identity
    from qhcli.jobs.fuse_job import FuseJob
    from qhcli.jobs.outputs import named_output
    from qhcli.jobs.planning.cards import Parting
    from qhcli.jobs.planning.plans import plan_stack, plan_stacks
    from qhcli.jobs.running.batch import run_jobs

    named = {"-o": output, "--depth-map": depth_map, "--aligned": aligned}
    for (first, one), (second, other) in combinations(named.items(), 2):
        if one and other and file_identity(one) == file_identity(other):
            raise click.UsageError(f"{first} and {second} both name {one}")
    for _, mask in retouch:
        if file_identity(mask) in [file_identity(path) for path in named.values() if path]:
            raise click.UsageError(f"{mask} is a mask, and cannot be an output too")
    depth_output = named_output(depth_map) if depth_map else None
    others = [path for path in (depth_map, *(mask for _, mask in retouch)) if path]
    if batch:
        plan = plan_stacks(sources, output, Parting(gap, every), shared, console.say)
    else:
        plan = plan_stack(sources, named_output(output, shared.format), others, console.say)
    extras = frames, reference, depth_output, aligned, retouch
    jobs = [
        FuseJob(files, target, shared, options, *extras, report=report) for files, target in plan
    ]
    return run_jobs(jobs, shared, console, output if batch else None)
