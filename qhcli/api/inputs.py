"""Opening files: their pages' headers, with a warning for whatever is odd about them."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from qhcli.api.messages import Say, some_of
from qhcli.files.depth import describe_depth
from qhcli.files.errors import blaming
from qhcli.files.picture import Page
from qhcli.files.reading import find_pages


def pages_of(path: Path, max_pixels: float) -> list[Page]:
    """`find_pages`, remembered until the file changes."""
    with blaming(path, "be read"):
        status = path.stat()
    version = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return list(_remembered(path, max_pixels, version))


@lru_cache(maxsize=1024)
def _remembered(path: Path, max_pixels: float, _version: object) -> list[Page]:
    return find_pages(path, max_pixels)


def open_input(path: Path, max_pixels: float, say: Say) -> list[Page]:
    return open_inputs([path], max_pixels, say)[0]


def open_inputs(paths: Sequence[Path], max_pixels: float, say: Say) -> list[list[Page]]:
    """Each file's pages, after giving their warnings. One that several share is given once."""
    files, holders = [pages_of(path, max_pixels) for path in paths], defaultdict(list)
    for path, pages in zip(paths, files, strict=True):
        for warning in dict.fromkeys(text for page in pages for text in page.header.warnings):
            holders[warning].append(path)
        say("detail", f"{path}: {_described(pages)}")
    for warning, names in holders.items():
        say("warning", f"{some_of(names)}: {warning}")
    return files


def _described(pages: list[Page]) -> str:
    first, (width, height) = pages[0], pages[0].size
    model = {1: "grey", 3: "RGB", 4: "CMYK"}[first.header.channels]
    kind = f"{describe_depth(first.header.dtype)} {model} {first.format.name}"
    return f"{width}x{height}, {kind}" + (f", {len(pages)} pages" if len(pages) > 1 else "")
