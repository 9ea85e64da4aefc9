"""OME-TIFF: XML that gives each page its place, and tells of the microscope and the specimen.

tifffile would write new XML from the few fields that it knows. Here the old is edited, so that all
else stays. One set of XML may span many files, of which we want this one's planes alone.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import prod
from xml.dom.minidom import Document, Element

import numpy as np

from qhcli.files.complaints import complain
from qhcli.files.metadata import markup
from qhcli.files.metadata.hyperstack import Hyperstack, Position, Samples, Tag, ranks
from qhcli.files.metadata.record import CENTIMETRE, Resolution

_AXES = {"Z": "depth", "C": "channel", "T": "time"}
_TYPES = {"float32": "float", "float64": "double"}
_ACROSS_AND_DOWN = {
    f"PhysicalSize{own}{unit}": f"PhysicalSize{other}{unit}"
    for own, other in ("XY", "YX")
    for unit in ("", "Unit")
}
_POSITIONS = re.compile(rb"\sPosition[XY]=|StageLabel ")
_ANNOTATIONS = re.compile(rb"<(\w+:)?(XML|Map)Annotation(?![^>]*dimension/modulo)")  # not of axes
_PER_CENTIMETRE = {"m": 1e-2, "cm": 1, "mm": 10, "µm": 1e4, "nm": 1e7, "Å": 1e8, "pm": 1e10}


@dataclass(frozen=True, eq=False)
class Ome(Hyperstack):
    name = "OME's axes, scale and channel names"

    xml: bytes
    imagej: Hyperstack | None = None
    """Micro-Manager also describes its files to ImageJ, and keeps their colours there."""

    def bare(self) -> "Ome":
        return replace(super().bare(), imagej=None)

    def spacing(self, image: int) -> tuple[float, str]:
        root = markup.parse(self.xml).documentElement
        assert root
        (pixels,) = markup.children(markup.children(root, "Image")[image], "Pixels")
        unit = pixels.getAttribute("PhysicalSizeZUnit") or "µm"
        return float(pixels.getAttribute("PhysicalSizeZ") or 0), unit

    def untrue(self) -> list[str]:
        doubts = {
            "OME's regions of interest": (self.moved or self.flattened) and b"ROI " in self.xml,
            "OME's stage positions": self.moved and _POSITIONS.search(self.xml),
            "OME's annotations from the maker": self.moved and _ANNOTATIONS.search(self.xml),
        }
        names = [name for name, applies in doubts.items() if applies]
        return names + [name for each in self._companions() for name in each.untrue()]

    def tags(self, samples: Samples, has_alpha: bool, sizes: list[tuple[int, int]]) -> list[Tag]:
        more = [tag for each in self._companions() for tag in each.tags(samples, has_alpha, sizes)]
        return [self._description_tag(self._edited(samples, has_alpha, sizes)), *more]

    def _companions(self) -> Iterator[Hyperstack]:
        if self.imagej:
            yield replace(self.imagej.only(self.planes), moved=self.moved, revalued=self.revalued)

    def _edited(self, samples: Samples, has_alpha: bool, sizes: list[tuple[int, int]]) -> bytes:
        document = markup.parse(self.xml)
        root = document.documentElement
        assert root
        _discard(root, "UUID")  # the old file's identity
        if self.moved or self.flattened:
            markup.remove(*markup.descendants(root, "ROI"), *markup.descendants(root, "ROIRef"))
        if self.moved:
            _forget_geometry(root)
        pages: dict[int, dict[Position, int]] = {}
        for page, plane in enumerate(self.planes):
            pages.setdefault(plane.image, {})[plane] = page
        gone = set()
        for number, image in enumerate(markup.children(root, "Image")):
            if number in pages:
                (pixels,) = markup.children(image, "Pixels")
                self._describe_samples(pixels, samples, has_alpha)
                page = min(pages[number].values())
                width, height = sizes[page] if page else samples.size
                _set(pixels, SizeX=width, SizeY=height)
                _describe_planes(document, pixels, pages[number])
            else:
                gone.add(image.getAttribute("ID"))
                markup.remove(image)
        references = markup.descendants(root, "ImageRef")
        markup.remove(*(each for each in references if each.getAttribute("ID") in gone))
        text = '<?xml version="1.0" encoding="UTF-8"?>' + root.toxml()
        return text.encode("ascii", "xmlcharrefreplace")

    def _describe_samples(self, pixels: Element, samples: Samples, has_alpha: bool) -> None:
        _set(pixels, BigEndian="false")
        if self.transposed:
            sizes = {name: pixels.getAttribute(name) for name in _ACROSS_AND_DOWN}
            _discard(pixels, *sizes)
            _set(pixels, **{_ACROSS_AND_DOWN[name]: x for name, x in sizes.items() if x})
        for name in "PhysicalSizeX", "PhysicalSizeY":
            if self.enlarged != 1 and (size := pixels.getAttribute(name)):
                pixels.setAttribute(name, repr(float(size) / self.enlarged))
        if self.revalued or len({plane.image for plane in self.planes}) == 1:
            _set(pixels, Type=_TYPES.get(samples.dtype, samples.dtype))
            for channel in markup.children(pixels, "Channel"):
                _set(channel, SamplesPerPixel=samples.channels + has_alpha)
        if self.revalued:
            _discard(pixels, "SignificantBits")
        if _samples_per_pixel(pixels) > 1:
            _set(pixels, Interleaved="true")


def read_ome(
    xml: bytes, name: str, page_count: int, description_of: Callable[[str], bytes]
) -> tuple[Ome, dict[int, Position]]:
    """The description, and the place of each page by its number. Raises ValueError if broken.

    A file of pixels alone names another that describes it.
    """
    root = markup.parse(xml).documentElement
    assert root
    identity = root.getAttribute("UUID")
    for pointer in markup.children(root, "BinaryOnly"):
        xml = description_of(pointer.getAttribute("MetadataFile"))
        root = markup.parse(xml).documentElement
        assert root
    broken = [each for each in markup.descendants(root, "Plane") if _place_of(each) is None]
    if broken:
        complain(f"{len(broken)} of its OME plane records name no plane, and are left out")
    uuids = markup.descendants(root, "UUID")
    files = {markup.text_of(each): each.getAttribute("FileName") for each in uuids}
    own = {uuid for uuid in files if uuid == identity}
    own = own or {uuid for uuid, file in files.items() if file == name or len(files) == 1}
    places = {
        page: position
        for number, image in enumerate(markup.children(root, "Image"))
        for pixels in markup.children(image, "Pixels")
        for page, position in _places(pixels, number, own, page_count)
    }
    planes = tuple(places[page] for page in sorted(places))
    caveat = "its depths have another axis folded into them, which is fused too"
    ome = Ome(planes, xml, caveat=caveat if b"ModuloAlongZ" in xml else None)
    images = markup.descendants(root, "Pixels")
    (x, y), *others = {(_per_centimetre(each, "X"), _per_centimetre(each, "Y")) for each in images}
    return replace(ome, resolution=None if others else Resolution.of(x, y, CENTIMETRE)), places


def _per_centimetre(pixels: Element, axis: str) -> float:
    size = float(pixels.getAttribute(f"PhysicalSize{axis}") or 0)
    unit = pixels.getAttribute(f"PhysicalSize{axis}Unit") or "µm"
    return _PER_CENTIMETRE.get(unit, 0) / size if size else 0


def _forget_geometry(root: Element) -> None:
    """Remove the positions, which OME ties to no pixel, and the records that makers add."""
    markup.remove(*markup.descendants(root, "StageLabel"))
    for plane in markup.descendants(root, "Plane"):
        _discard(plane, "PositionX", "PositionY", "PositionXUnit", "PositionYUnit")
    lists = markup.descendants(root, "StructuredAnnotations")
    notes = [note for each in lists for note in markup.children(each)]
    notes = [note for note in notes if _ANNOTATIONS.match(note.toxml().encode())]
    gone = {each.getAttribute("ID") for each in notes}
    references = markup.descendants(root, "AnnotationRef")
    markup.remove(*notes, *(each for each in references if each.getAttribute("ID") in gone))


def _places(
    pixels: Element, image: int, own: set[str], page_count: int
) -> Iterator[tuple[int, Position]]:
    sizes = {axis: int(pixels.getAttribute(f"Size{axis}")) for axis in _AXES}
    sizes["C"] = max(sizes["C"] // _samples_per_pixel(pixels), 1)
    order = pixels.getAttribute("DimensionOrder")[:1:-1]  # slowest first
    if sorted(order) != sorted(_AXES):
        raise ValueError("the order of its axes is not given")
    shape = [sizes[axis] for axis in order]
    for run in markup.children(pixels, "TiffData"):
        if any(markup.text_of(each) not in own for each in markup.children(run, "UUID")):
            continue
        page = int(run.getAttribute("IFD") or 0)
        start = [int(run.getAttribute(f"First{axis}") or 0) for axis in order]
        first = int(np.ravel_multi_index(start, shape))
        stated = run.getAttribute("PlaneCount") or run.getAttribute("NumPlanes")
        count = int(stated or (1 if run.hasAttribute("IFD") else page_count))
        for step in range(min(count, prod(shape) - first, page_count + 1)):
            place = zip(order, np.unravel_index(first + step, shape), strict=True)
            yield page + step, Position(image, **{_AXES[axis]: int(at) for axis, at in place})


def _describe_planes(document: Document, pixels: Element, pages: dict[Position, int]) -> None:
    """Keep what is said of these planes, number them anew, and say which page holds each."""
    new = {letter: ranks(pages, axis) for letter, axis in _AXES.items()}
    per_pixel = _samples_per_pixel(pixels)
    _set(pixels, SizeZ=len(new["Z"]), SizeC=len(new["C"]) * per_pixel, SizeT=len(new["T"]))
    channels = enumerate(markup.children(pixels, "Channel"))
    markup.remove(*(channel for number, channel in channels if number not in new["C"]))
    for name in "TiffData", "BinData", "MetadataOnly":
        markup.remove(*markup.children(pixels, name))
    records = markup.children(pixels, "Plane")
    markup.remove(*records)

    prefix = f"{pixels.prefix}:" if pixels.prefix else ""
    for plane, page in pages.items():
        run = document.createElementNS(pixels.namespaceURI, prefix + "TiffData")
        _set(run, **{f"First{x}": new[x][getattr(plane, axis)] for x, axis in _AXES.items()})
        _set(run, IFD=page, PlaneCount=1)
        pixels.appendChild(run)
    wanted = {(plane.depth, plane.channel, plane.time) for plane in pages}
    for record in records:
        if (place := _place_of(record)) and tuple(place.values()) in wanted:
            _set(record, **{f"The{letter}": new[letter][at] for letter, at in place.items()})
            markup.remove(*markup.children(record, "HashSHA1"))
            pixels.appendChild(record)


def _place_of(record: Element) -> dict[str, int] | None:
    texts = {letter: record.getAttribute(f"The{letter}").strip() or "0" for letter in _AXES}
    if not all(map(str.isdecimal, texts.values())):
        return None
    return {letter: int(text) for letter, text in texts.items()}


def _samples_per_pixel(pixels: Element) -> int:
    counts = (each.getAttribute("SamplesPerPixel") for each in markup.children(pixels, "Channel"))
    return max(int(next(counts, "") or 1), 1)


def _set(element: Element, **values: object) -> None:
    for name, value in values.items():
        element.setAttribute(name, str(value))


def _discard(element: Element, *attributes: str) -> None:
    for name in filter(element.hasAttribute, attributes):
        element.removeAttribute(name)
