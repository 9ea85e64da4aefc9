"""Finding out, by tifffile, which axes a TIFF's pages run over."""

import json
from itertools import product
from math import prod
from typing import Any

import numpy as np
from tifffile import TiffFile, TiffPage

from qhcli.files.complaints import complain, listening
from qhcli.files.errors import Truncated
from qhcli.files.microscopy.hyperstack import Hyperstack, Position
from qhcli.files.microscopy.imagej import ImageJ
from qhcli.files.microscopy.ome import read_ome
from qhcli.files.microscopy.shaped import AXES, Shaped

_IMAGEJ_LISTS = 50839
_LARGEST_STEP = 8 * 256  # between the colours of neighbouring values, on average, in a gradient


def stored_planes(tiff: TiffFile) -> int:
    """How many follow a lone directory: ImageJ writes no others above 4 GB."""
    if tiff.pages.is_multipage or not (tiff.is_imagej or tiff.is_stk or tiff.is_shaped):
        return 1
    with listening():  # `read_hyperstack` says it better
        series = tiff.series[0]
    return series.size // tiff.pages.first.size if series.is_truncated else 1


def read_hyperstack(
    tiff: TiffFile, descriptions: list[bytes], pages: list[int], name: str
) -> Hyperstack | None:
    """The description of the full-size `pages`, which are given by their numbers."""
    for text in descriptions:
        if text.rstrip().endswith(b"OME>") and (ome := _ome(text, pages, name)):
            return ome
    for text in descriptions:
        if text.startswith((b"ImageJ=", b"SCIFIO=")):
            return _imagej(tiff, text, len(pages))
    return _shaped(tiff, len(pages))


def describes_layout(text: bytes) -> bool:
    """Whether a description tells how its file is laid out, and so would mislead in another."""
    is_shaped = text.startswith(b"shape=") or (text.startswith(b"{") and b'"shape":' in text)
    return is_shaped or text.startswith((b"ImageJ=", b"SCIFIO=")) or text.rstrip().endswith(b"OME>")


def look_up_table(page: TiffPage) -> tuple[int, ...] | None:
    """A palette through which ImageJ shows measured values, unlike that of an indexed picture."""
    if not page.parent.is_imagej or page.colormap is None or page.colormap.shape != (3, 256):
        return None
    is_gradient = np.abs(np.diff(page.colormap.astype(int))).mean() < _LARGEST_STEP
    return tuple(page.colormap.ravel().tolist()) if is_gradient else None


def _ome(text: bytes, pages: list[int], name: str) -> Hyperstack | None:
    try:
        ome, places = read_ome(text, name, pages[-1] + 1)
    except ValueError as error:
        complain(f"its OME description is broken ({error}), and is left out")
        return None
    if places.keys() > set(pages) and len(pages) > 1:
        raise Truncated
    if len(pages) == 1 and pages[0] in places:  # one page that was taken out of a stack
        return ome.only([places[pages[0]]])
    if sorted(places) != pages or len(set(ome.planes)) < len(pages):
        complain("its OME description is in another file or of other pages, and is left out")
        return None
    return ome


def _imagej(tiff: TiffFile, text: bytes, count: int) -> ImageJ:
    first = tiff.pages.first
    with listening():
        planes = _positions(*_axes(tiff)) if count > 1 else (Position(),)
    stated = (tiff.imagej_metadata or {}).get("images", count)
    if len(planes) != count or (count > 1 and stated != count):
        complain(f"ImageJ lists {stated} pages in it, but it has {count}, so its axes are ignored")
    if len(planes) != count or any(plane.image for plane in planes):
        planes = tuple(Position(depth=depth) for depth in range(count))
    extras: Any = first.tags.valueof(_IMAGEJ_LISTS, {})
    if not isinstance(extras, dict):
        extras = {"unreadable": extras}
    labels = extras.get("Labels", [])
    labels = [labels] if isinstance(labels, str) else labels
    return ImageJ(
        planes, text, extras, dict(zip(planes, labels, strict=False)), look_up_table(first)
    )


def _shaped(tiff: TiffFile, count: int) -> Shaped | None:
    """tifffile's own description, or the axes that it finds in another maker's."""
    notes = {}
    if (text := tiff.pages.first.shaped_description or "").startswith("{"):
        try:
            notes = json.loads(text)
        except ValueError:
            complain("its description is broken, and is left out")
    letters, lengths = "", tuple[int, ...]()
    if count > 1 and (tiff.is_shaped or tiff.is_stk or tiff.is_lsm or tiff.is_fluoview):
        with listening():
            letters, lengths = _axes(tiff)
    named = "axes" in notes or bool(set(letters) & AXES.keys())
    notes = {key: notes[key] for key in notes if key not in ("shape", "axes", "truncated")}
    if prod(lengths) != count:
        if notes:
            complain("its description is of other pages, and is left out")
        return None
    if not (named or notes or len(lengths) > 1):
        return None
    caveat = None
    if len(lengths) > 1 and not named:
        caveat = f"its pages have the shape {lengths} but no named axes, so all count as depths"
    planes = _positions(letters, lengths)
    return Shaped(planes, letters if named else None, lengths, notes, caveat=caveat)


def _axes(tiff: TiffFile) -> tuple[str, tuple[int, ...]]:
    """The letters and lengths of those that the pages run over, slowest first."""
    series = tiff.series[0]
    count, leading = series.size // tiff.pages.first.size, 0
    while leading < len(series.shape) and prod(series.shape[:leading]) < count:
        leading += 1
    return series.axes[:leading], tuple(series.shape[:leading])


def _positions(letters: str, lengths: tuple[int, ...]) -> tuple[Position, ...]:
    """Axes that are not time, depth or channel are counted through as one."""
    others: dict[tuple[int, ...], int] = {}
    planes = []
    for index in product(*map(range, lengths)):
        places = list(zip(letters, index, strict=True))
        rest = tuple(at for letter, at in places if letter not in AXES)
        known = {AXES[letter]: at for letter, at in places if letter in AXES}
        planes.append(Position(others.setdefault(rest, len(others)), **known))
    return tuple(planes)
