"""Which files a folder offers, and which of them belong together."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from qhcli.files.errors import FileError, blaming
from qhcli.files.formats import looks_like_image

# The last part of a name follows its last separator. Without one, it is the closing digits, or a
# closing letter after a digit or a small letter: fly03, 01a, flyA.
_LAST_PART = re.compile(r"[-_.\s]+[^-_.\s]*$|\d+$|(?<=\d)[^\W\d]$|(?<=[a-z])[A-Z]$")


def images_in(folder: Path) -> list[Path]:
    return [path for path in _visible_entries(folder) if looks_like_image(path)]


def subfolders_of(folder: Path) -> list[Path]:
    return [path for path in _visible_entries(folder) if path.is_dir()]


def images_under(top: Path, results: Path | None) -> Iterator[list[Path]]:
    """The images of each folder of a tree in turn, leaving out the folder of results.

    A folder that cannot be listed is given as if it were an image, so that it fails alone.
    """
    seen, waiting = {os.path.realpath(results)} if results else set(), [top]
    while waiting:
        folder = waiting.pop()
        if folder == top or os.path.realpath(folder) not in seen:  # links may lead in a circle
            seen.add(os.path.realpath(folder))
            try:
                waiting += reversed(subfolders_of(folder))
                yield images_in(folder)
            except FileError:
                if folder == top:
                    raise
                yield [folder]


def matches_of(word: str) -> list[str]:
    """The names that a word with * or ? stands for; the word itself if there are none."""
    if word.startswith("-") or not {"*", "?"} & set(word):
        return [word]
    paths = map(Path, glob.glob(word.replace("[", "[[]")))  # noqa: PTH207 (it may be absolute)
    return [str(x) for x in sorted(paths, key=lambda x: (x.parent, natural_key(x)))] or [word]


def group_by_name(paths: list[Path]) -> dict[str, list[Path]]:
    """Files whose names differ only in their last part, under the rest of the name."""
    groups = defaultdict(list)
    for path in paths:
        groups[_LAST_PART.sub("", path.stem, count=1)].append(path)
    return groups


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Sorts 2 before 10, and without regard to case."""
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def pattern_of(name: str) -> str:
    """The name with each number replaced by 0, which is the same throughout a numbered series."""
    return re.sub(r"\d+", "0", name.casefold())


def continues_series(name: str, others: list[Path]) -> bool:
    """Whether one of `others` differs from this name only in its numbers: f3.png and f1.png."""
    return pattern_of(name) in {pattern_of(each.name) for each in others}


def _visible_entries(folder: Path) -> list[Path]:
    with blaming(folder, "be listed"):
        entries = [path for path in folder.iterdir() if not path.name.startswith(".")]
    return sorted(entries, key=natural_key)
