"""Naming outputs, and making sure that none of them destroys anything."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from qhcli.files import formats
from qhcli.files.atomic import file_identity
from qhcli.files.errors import FileError
from qhcli.files.picture import Picture
from qhcli.files.reading import identify
from qhcli.jobs.messages import UsageError
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool


@dataclass(frozen=True)
class Output:
    path: Path
    format: formats.Format
    derived: bool = False
    """Whether we chose the name, rather than the user."""


def named_output(path: Path, suffix: str | None = None) -> Output:
    """An output that the user named. `suffix` is the value of --format, if that was given."""
    format = formats.format_to_write(path)
    if format is None:
        raise UsageError(f"{path}: an output must be a file ending in one of {formats.ENDINGS}")
    if suffix and f".{suffix}" not in format.suffixes:
        raise UsageError(f"--format {suffix} contradicts the name {path}")
    return Output(path, format)


def derived_output(folder: Path, stem: str, source: Path, suffix: str | None) -> Output:
    """An output of the type that --format gives, or else of its source's type and ending."""
    if suffix:
        format = named_output(Path(f"any.{suffix}")).format
        return Output(folder / f"{stem}.{suffix}", format, derived=True)
    try:
        format = identify(source)
    except FileError:  # its job will report this
        format = formats.format_to_write(source) or formats.TIFF
    if format in formats.WRITABLE and format != formats.DNG:
        if source.suffix.lower() == ".gz":  # the output is not compressed
            stem = re.sub(r"(?i)\.(fits?|fts)(?=(_[a-z]+)?$)", "", stem)
            return Output(folder / f"{stem}.fits", format, derived=True)
        return Output(folder / f"{stem}{source.suffix}", format, derived=True)
    format = formats.PNG if format == formats.GIF else formats.TIFF
    return Output(folder / f"{stem}{format.suffixes[0]}", format, derived=True)


def refuse_collisions(claims: Iterable[tuple[Path, Path]]) -> None:
    """Take each output with one of its inputs, and fail if two outputs are the same file."""
    claimed: dict[object, Path] = {}
    for output, source in claims:
        identity = file_identity(output)
        if identity in claimed:
            raise FileError(output, f"both {claimed[identity]} and {source} would be written here")
        claimed[identity] = source


def in_order(pages: Iterable[tuple[int, Picture]]) -> Iterator[Picture]:
    """Numbered pages in the order of their numbers. Those that come early wait on the disk."""
    pixels = Spool[tuple[Array, Array | None]](held=0)
    waiting = {}
    due = 0
    for number, page in pages:
        if number > due:
            pixels[number] = page.pixels, page.alpha
            waiting[number] = page.metadata
            continue
        yield page
        while (due := due + 1) in waiting:
            yield Picture(*pixels[due], waiting.pop(due))
