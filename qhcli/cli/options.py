"""The options that commands share, and checks on how options go together."""

import inspect
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from qhcli.algebra import SOLVERS
from qhcli.files.formats import DEFAULT_JPEG_QUALITY, DEFAULT_MAX_PIXELS, DEPTHS, WRITABLE
from qhcli.jobs.messages import UsageError

Command = TypeVar("Command", bound=Callable[..., Any])
Options = TypeVar("Options")

_FORMATS_READ = (
    "It reads PNG, JPEG, TIFF, WebP, AVIF, JPEG XL, JPEG 2000, BMP, PPM and GIF; and camera RAW, "
    "HEIC, OpenEXR, FITS and video clips if their extras are installed, as by 'qhosvd[all]'."
)
_SUFFIXES = [suffix.removeprefix(".") for format in WRITABLE for suffix in format.suffixes]


class JobCommand(click.Command):
    """A command whose help lists the formats, and whose jobs' usage errors look like Click's."""

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(_FORMATS_READ)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UsageError as error:
            raise click.UsageError(str(error), ctx) from error


class Number(click.FloatRange):
    """A range that also refuses NaN and infinity."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class Name(click.Path):
    """A file's name. Its job checks that it can be read, so that one bad file stops no other."""

    def __init__(self, kind: type[Path] | type[str] = Path) -> None:
        super().__init__(path_type=kind, readable=False)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "":  # an unset shell variable, which would pass for the current folder
            self.fail("the name is empty.", param, ctx)
        if value == "-" and not Path("-").is_file():
            self.fail("standard input and output cannot be used; name a file.", param, ctx)
        return super().convert(value, param, ctx)


def only_with(condition: bool, requirement: str, **values: object) -> None:
    """Refuse options that would otherwise be ignored without a word."""
    for name, value in values.items():
        if value is not None and value is not False and not condition:
            raise click.UsageError(f"--{name.replace('_', '-')} only works {requirement}")


def take(kind: type[Options], given: dict[str, Any]) -> Options:
    """Move the values that are fields of an options type out of `given`, and into one of it."""
    return kind(
        **{name: given.pop(name) for name in inspect.signature(kind).parameters if name in given}
    )


def _together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _set_on_console(context: click.Context, option: click.Parameter, given: bool) -> None:
    if given and not context.resilient_parsing:
        setattr(context.obj, str(option.name), True)


def _set_threads(_context: click.Context, _option: click.Parameter, count: int | None) -> None:
    if count:
        from qhcli.runtime.threads import set_thread_count

        set_thread_count(count)


# These act at once, so they may stand before or after the command's name.
general_options = _together(
    click.option(
        "-q",
        "--quiet",
        is_flag=True,
        expose_value=False,
        callback=_set_on_console,
        help="Show only warnings and errors.",
    ),
    click.option(
        "-v",
        "--verbose",
        is_flag=True,
        expose_value=False,
        callback=_set_on_console,
        help="Also say what is read and written.",
    ),
    click.option(
        "--threads",
        type=click.IntRange(min=1),
        metavar="N",
        expose_value=False,
        callback=_set_threads,
        help="Threads to use; all cores by default.",
    ),
)

max_pixels_option = click.option(
    "--max-pixels",
    type=Number(min=0, min_open=True),
    default=DEFAULT_MAX_PIXELS,
    metavar="N",
    help=f"Refuse an image of more than N pixels; {DEFAULT_MAX_PIXELS // 10**6}e6 by default.",
)


def _check_page(
    _context: click.Context, _option: click.Parameter, path: Path | None
) -> Path | None:
    # Or `--report *.jpg`, with the page's name forgotten, would replace the first picture.
    if path and path.suffix.lower() not in (".html", ".htm"):
        raise click.BadParameter(f"{path} does not end in .html.")
    return path


report_option = click.option(
    "--report",
    type=Name(),
    metavar="PAGE",
    callback=_check_page,
    help="Also write an HTML page on which to judge the result. For one output only.",
)

solver_option = click.option(
    "--solver",
    type=click.Choice(SOLVERS),
    help="paper: native by default; adjoint is LAPACK's slow reference, to check that against.",
)


def _parse_frames(
    _context: object, _option: object, text: str | None
) -> tuple[int | None, ...] | None:
    if text is None:
        return None
    if not re.fullmatch(r"(-?\d+)?:(-?\d+)?(:(-?[1-9]\d*)?)?", text):
        raise click.BadParameter(f"{text} is not START:STOP or START:STOP:STEP, as 10:90:2.")
    return tuple(int(part) if part else None for part in text.split(":"))


frames_option = click.option(
    "--frames",
    callback=_parse_frames,
    metavar="START:STOP:STEP",
    help="Use only these frames, as of a clip. They count from 0, and STOP is left out.",
)

parting_options = _together(
    click.option(
        "--gap",
        type=Number(min=0, min_open=True),
        metavar="SECONDS",
        help="With --batch: start a new stack after each longer pause between shots.",
    ),
    click.option(
        "--every",
        type=click.IntRange(min=2),
        metavar="N",
        help="With --batch: start a new stack every N frames.",
    ),
)

job_options = _together(
    click.option(
        "--depth",
        type=click.Choice(list(DEPTHS), case_sensitive=False),
        help="Bits of each output sample; the input's by default. float has white at 1, and counts "
        "is floats in the input's own units.",
    ),
    click.option(
        "--quality",
        type=click.IntRange(1, 100),
        metavar="Q",
        help=f"Of JPEG and AVIF, {DEFAULT_JPEG_QUALITY} by default. Makes WebP and JPEG XL lossy.",
    ),
    click.option(
        "--format",
        type=click.Choice(_SUFFIXES, case_sensitive=False),
        metavar="EXT",
        help="Write this format, such as png, jpg, tif or (from camera RAW) dng, when qhosvd "
        "chooses the file names; the input's by default.",
    ),
    click.option(
        "--overwrite",
        is_flag=True,
        help="Replace existing files when qhosvd chooses the names. A file given to -o always is.",
    ),
    click.option("--skip-existing", is_flag=True, help="Pass over outputs that exist, to resume."),
    click.option("--dry-run", is_flag=True, help="List each output with its inputs, and stop."),
    click.option("--json", is_flag=True, help="Print a line of JSON for each output."),
    click.option("--scheduler", metavar="ADDRESS", help="Run the jobs on this Dask cluster."),
    max_pixels_option,
)
