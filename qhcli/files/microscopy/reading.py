"""Finding out, by tifffile, which axes a TIFF's pages run over."""

import json
import re
from dataclasses import replace
from functools import partial
from itertools import product
from math import prod
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from tifffile import TiffFile, TiffPage

from qhcli.files.complaints import complain, listening
from qhcli.files.errors import Truncated
from qhcli.files.metadata.hyperstack import Hyperstack, Position
from qhcli.files.metadata.record import NO_UNIT
from qhcli.files.microscopy.imagej import ImageJ
from qhcli.files.microscopy.ome import Ome, read_ome
from qhcli.files.microscopy.shaped import AXES, Shaped

_LARGEST_XML = 2**28
_IMAGEJ_LISTS = 50839
_LARGEST_STEP = 8 * 256  # between the colours of neighbouring values, on average, in a gradient


def stored_planes(tiff: TiffFile) -> int:
    """How many planes follow the first directory. Above 4 GB, ImageJ writes only that one."""
    if tiff.pages.is_multipage or not (tiff.is_imagej or tiff.is_stk or tiff.is_shaped):
        return 1
    with listening():  # `read_hyperstack` says it better
        series = tiff.series[0]
    first = tiff.pages.first
    if series.is_truncated:
        return series.size // first.size
    is_cut = first.is_final and tiff.filehandle.size >= first.dataoffsets[0] + 2 * first.nbytes
    return int((tiff.imagej_metadata or {}).get("images", 1)) if is_cut else 1


def read_hyperstack(
    tiff: TiffFile, descriptions: list[bytes], pages: list[int], path: Path
) -> Hyperstack | None:
    """The description of the full-size `pages`, which are given by their numbers."""
    xml = next(filter(_is_ome, descriptions), None)
    lines = next(filter(_is_imagej, descriptions), None)
    if xml and (ome := _ome(xml, pages, path)):
        imagej = _imagej(tiff, lines, ome.planes) if lines else None
        return replace(ome, imagej=imagej, resolution=(imagej or ome).resolution)
    if lines:
        return _imagej(tiff, lines, _imagej_planes(tiff, len(pages)))
    return _shaped(tiff, len(pages))


def describes_layout(text: bytes) -> bool:
    """Whether a description tells how its file is laid out, and so would mislead in another."""
    is_shaped = text.startswith(b"shape=") or (text.startswith(b"{") and b'"shape":' in text)
    return is_shaped or _is_imagej(text) or _is_ome(text)


def look_up_table(page: TiffPage) -> tuple[int, ...] | None:
    """A palette through which ImageJ shows measured values, unlike that of an indexed picture."""
    if not page.parent.is_imagej or page.colormap is None or page.colormap.shape != (3, 256):
        return None
    is_gradient = np.abs(np.diff(page.colormap.astype(int))).mean() < _LARGEST_STEP
    return tuple(page.colormap.ravel().tolist()) if is_gradient else None


def _is_ome(text: bytes) -> bool:
    return bool(re.search(rb"<(\w+:)?OME[\s>]", text))


def _is_imagej(text: bytes) -> bool:
    return text.startswith((b"ImageJ=", b"SCIFIO="))


def _ome(text: bytes, pages: list[int], path: Path) -> Ome | None:
    try:
        ome, places = read_ome(text, path.name, pages[-1] + 1, partial(_description_beside, path))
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


def _description_beside(path: Path, name: str) -> bytes:
    """The OME description in a file of this name in the same folder: an OME-TIFF, or plain XML."""
    other = path.with_name(PureWindowsPath(name).name)
    try:
        if not other.is_file():
            raise FileNotFoundError
        with other.open("rb") as file:
            if file.read(2) not in (b"II", b"MM"):
                return other.read_bytes() if other.stat().st_size < _LARGEST_XML else b""
            with TiffFile(file, name="image.tif", offset=0, is_ome=False, is_mmstack=False) as tiff:
                return tiff.pages.first.description.encode()
    except (OSError, IndexError) as error:
        raise ValueError(f"it is in {other.name}, which cannot be read") from error


def _imagej_planes(tiff: TiffFile, count: int) -> tuple[Position, ...]:
    with listening():
        letters, lengths = _axes(tiff) if count > 1 else ("", ())
        is_understood = count == 1 or tiff.series[0].kind == "imagej"
    stated = (tiff.imagej_metadata or {}).get("images", count)
    if not is_understood or prod(lengths) != count or stated != count:
        complain(f"ImageJ's description does not fit its {count} page(s), so its axes are ignored")
    elif set(letters) <= AXES.keys():
        return _positions(letters, lengths)
    return tuple(Position(depth=depth) for depth in range(count))


def _imagej(tiff: TiffFile, text: bytes, planes: tuple[Position, ...]) -> ImageJ:
    first = tiff.pages.first
    extras: Any = first.tags.valueof(_IMAGEJ_LISTS, {})
    if not isinstance(extras, dict):
        extras = {"unreadable": extras}
    labels = extras.get("Labels", [])
    labels = [labels] if isinstance(labels, str) else labels
    names = dict(zip(planes, labels, strict=False))
    # With a unit, TIFF's stand-in for an unknown resolution means a pixel of exactly one unit.
    resolution = (1, 1, NO_UNIT) if b"\nunit=" in text else None
    return ImageJ(planes, text, extras, names, look_up_table(first), resolution=resolution)


def _shaped(tiff: TiffFile, count: int) -> Shaped | None:
    """tifffile's own description, or the axes that it finds in another maker's."""
    notes = {}
    if (text := tiff.pages.first.shaped_description or "").startswith("{"):
        try:
            notes = json.loads(text)
        except ValueError:
            complain("its description is broken, and is left out")
    letters, lengths = "", tuple[int, ...]()
    has_series = tiff.is_shaped or tiff.is_stk or tiff.is_lsm or tiff.is_fluoview
    if has_series and (count > 1 or "axes" in notes):
        with listening():
            letters, lengths = _axes(tiff)
    named = "axes" in notes or bool(set(letters) & AXES.keys())
    notes = {key: notes[key] for key in notes if key not in ("shape", "axes", "truncated")}
    if prod(lengths) != count:
        if notes or (named and lengths) or len(lengths) > 1:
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
    """The letters and lengths of the axes that the pages run over, slowest first."""
    series = tiff.series[0]
    count, leading = series.size // tiff.pages.first.size, 0
    for letter, length in zip(series.axes, series.shape, strict=True):
        if prod(series.shape[:leading]) >= count and not (length == 1 and letter in AXES):
            break
        leading += 1
    return series.axes[:leading], tuple(series.shape[:leading])


def _positions(letters: str, lengths: tuple[int, ...]) -> tuple[Position, ...]:
    """Each page's position. All axes but time, depth and channel are merged into `image`."""
    others: dict[tuple[int, ...], int] = {}
    planes = []
    for index in product(*map(range, lengths)):
        places = list(zip(letters, index, strict=True))
        rest = tuple(at for letter, at in places if letter not in AXES)
        known = {AXES[letter]: at for letter, at in places if letter in AXES}
        planes.append(Position(others.setdefault(rest, len(others)), **known))
    return tuple(planes)
