"""The group of commands, and how their failures become one line and an exit code."""

import re
from collections.abc import Sequence
from pathlib import Path

import click

from qhcli import __version__
from qhcli.cli.console import Console
from qhcli.cli.denoise import denoise
from qhcli.cli.fuse import fuse
from qhcli.cli.inpaint import inpaint
from qhcli.cli.options import general_options
from qhcli.cli.score import score
from qhcli.files.errors import blaming
from qhcli.jobs.messages import explain


@click.group(
    commands=[fuse, denoise, inpaint, score],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="""\b
Examples:
  qhosvd fuse frames/*.jpg -o sharp.tif
  qhosvd denoise photo.jpg
  qhosvd inpaint photo.jpg --mask scratches.png
  qhosvd score result.png --truth clean.png

Each command has its own --help.""",
)
@general_options
@click.version_option(__version__, message="%(prog)s %(version)s")
def qhosvd() -> None:
    """Fuse focus stacks, and denoise and mend photographs, with the quaternion HOSVD."""


def _expanded(arguments: Sequence[str]) -> list[str]:
    """A first argument of @FILE stands for those in that file, which no shell limits or changes."""
    if not arguments or not arguments[0].startswith("@"):
        return list(arguments)
    path = Path(arguments[0].removeprefix("@"))
    with blaming(path, "be read"):
        text = path.read_bytes().decode("utf-8-sig", "surrogateescape")
    words = text.split("\0") if "\0" in text else re.split(r"\r?\n", text)
    return [*filter(None, words), *arguments[1:]]


def run(arguments: Sequence[str]) -> int:
    """Carry out a command line, and give its exit code."""
    console = Console()
    try:
        return qhosvd.main(_expanded(arguments), "qhosvd", standalone_mode=False, obj=console) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "qhosvd"
        console.say("error", f"{error.format_message().rstrip('.')} (see '{command} --help')")
        return 2
    except Exception as error:
        console.say("error", explain(error))
        return 1
