"""XMP: finding and changing its properties. A packet that needs no change keeps its bytes."""

import re
from collections.abc import Iterator
from hashlib import md5
from xml.dom.minidom import Attr, Element

from qhcli.files.metadata import markup
from qhcli.files.metadata.orientation import turned_point

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_ADOBE, _GOOGLE = "http://ns.adobe.com/", "http://ns.google.com/photos/"
_TIFF, _EXIF, _NOTE = _ADOBE + "tiff/1.0/", _ADOBE + "exif/1.0/", _ADOBE + "xmp/note/"
_AREA, _DIMENSIONS = _ADOBE + "xmp/sType/Area#", _ADOBE + "xap/1.0/sType/Dimensions#"
_NUMBER = re.compile(r'[>"]\s*[-+]?\.?\d[-+\d\s.,/eE]*["<]')  # a value that is one or more numbers
_EMPTY = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="%b">
<rdf:Description rdf:about=""/></rdf:RDF></x:xmpmeta>""" % _RDF.encode()

# Groups of properties, each by the start of its namespace and name.
Names = tuple[str, ...]
REGIONS = ("http://www.metadataworkinggroup.com/schemas/regions/",)
_IPTC_REGIONS = "http://iptc.org/std/Iptc4xmpExt/2008-02-29/ImageRegion"
OTHER_PLACES = (_IPTC_REGIONS, _EXIF + "SubjectArea", _EXIF + "SubjectLocation")
APPENDED = (
    _ADOBE + "hdr-gain-map/",
    "http://ns.apple.com/HDRGainMap/",
    *(_GOOGLE + each for each in ("1.0/container/", "dd/1.0/")),
    *(f"{_GOOGLE}1.0/camera/{each}" for each in ("MotionPhoto", "MicroVideo")),
)
DARKTABLE_HISTORY = ("http://darktable.sf.net/",)
DEVELOP_SETTINGS = (_ADOBE + "camera-raw", *DARKTABLE_HISTORY)
ORIENTATION = (_TIFF + "Orientation",)
RESOLUTIONS = tuple(f"{x}{axis}Resolution" for x in (_TIFF, _EXIF + "FocalPlane") for axis in "XY")
PREVIEWS = (_ADOBE + "xap/1.0/Thumbnails",)
# The schemas that we keep true, or that have no place for geometry.
_KNOWN: Names = (_TIFF, _EXIF, _NOTE, *REGIONS, "http://ns.microsoft.com/photo/1.0")
_KNOWN += tuple(_ADOBE + name for name in ("xap/", "photoshop/", "lightroom/", "pdf/"))
_KNOWN += tuple(f"http://{x}/" for x in ("purl.org", "iptc.org", "cipa.jp", "ns.useplus.org"))
_KNOWN += ("http://www.digikam.org/", "http://ns.camerabits.com/", "http://ns.acdsee.com/iptc/")
_ACROSS_AND_DOWN = [(schema + "w", schema + "h") for schema in (_AREA, _DIMENSIONS)]
_ACROSS_AND_DOWN += [(_TIFF + "XResolution", _TIFF + "YResolution")]
_EXTENSION = (_NOTE + "HasExtendedXMP",)

Property = Element | Attr


class Packet:
    """An XMP packet that can be edited. Making one raises ValueError if the data is not XML."""

    def __init__(self, data: bytes) -> None:
        self._data, self._document, self._changed = data, markup.parse(data), False

    def to_bytes(self) -> bytes:
        if not self._changed:
            return self._data
        return "".join(node.toxml() for node in self._document.childNodes).encode()

    def remove(self, names: Names) -> None:
        for each in self._properties():
            if _name(each).startswith(names):
                self._detach(each)

    def unknown_schemas(self) -> dict[str, str]:
        """The namespaces that we do not know and that hold numbers, each with its prefix."""
        return {
            str(each.namespaceURI): str(each.prefix)
            for each in self._properties()
            if not _name(each).startswith(_KNOWN) and _NUMBER.search(f">{_text(each)}<")
        }

    def describe(self, width: int, height: int, media_type: str) -> None:
        """Bring up to date what it says of the file. Nothing is added."""
        current = {"http://purl.org/dc/elements/1.1/format": media_type}
        current |= dict.fromkeys([_TIFF + "ImageWidth", _EXIF + "PixelXDimension"], str(width))
        current |= dict.fromkeys([_TIFF + "ImageLength", _EXIF + "PixelYDimension"], str(height))
        for each in self._properties():
            if _name(each) in current:
                self._set(each, current[_name(each)])

    def turn(self, orientation: int) -> None:
        """Follow pixels that are turned upright. Regions are in fractions of the stored picture."""
        for element in markup.descendants(self._document):
            fields = {_name(each): each for each in _fields(element)}
            if _TIFF + "Orientation" in fields:
                self._set(fields[_TIFF + "Orientation"], "1")
            if orientation > 1 and (centre := _pair(fields, _AREA + "x", _AREA + "y")):
                x, y = (float(_value(each)) for each in centre)
                turned = turned_point((x, y), (1.0, 1.0), orientation)
                for each, value in zip(centre, turned, strict=True):
                    self._set(each, f"{value:.6g}")
            for names in _ACROSS_AND_DOWN:
                if orientation > 4 and (pair := _pair(fields, *names)):
                    for each, text in zip(pair, [_value(x) for x in reversed(pair)], strict=True):
                        self._set(each, text)

    def extension_name(self) -> bytes | None:
        names = (_value(each) for each in self._properties() if _name(each) in _EXTENSION)
        return next((name.encode() for name in names), None)

    def extend(self, extension: "Packet | None") -> None:
        """Take in the part that JPEG stores apart, or stop listing one that is gone."""
        self.remove(_EXTENSION)
        for each in extension._properties() if extension else ():
            self._adopt(each)

    def split(self, room: int) -> tuple[bytes, bytes]:
        """Move the largest properties to an extension until the rest fits. Give its name and it."""
        extension = Packet(_EMPTY)
        note = self._descriptions()[0]
        note.setAttribute("xmlns:xmpNote", _NOTE)
        self._changed = True
        excess = len(self.to_bytes()) + 80 - room  # the note that names the extension is shorter
        sized = [(len(_text(each).encode()), each) for each in self._properties()]
        for size, each in sorted(sized, key=lambda pair: -pair[0]):
            if excess > 0:
                extension._adopt(each)
                self._detach(each)
                excess -= size
        data = extension.to_bytes()
        name = md5(data, usedforsecurity=False).hexdigest().upper()
        note.setAttributeNS(_NOTE, "xmpNote:HasExtendedXMP", name)
        return name.encode(), data

    def _descriptions(self) -> list[Element]:
        roots = markup.descendants(self._document, "RDF", _RDF)
        return [each for root in roots for each in markup.children(root)]

    def _properties(self) -> list[Property]:
        return [field for each in self._descriptions() for field in _fields(each)]

    def _adopt(self, other: Property) -> None:
        """Copy in another packet's property, under the prefixes that it was written with."""
        model = self._descriptions()[0]
        assert model.parentNode
        holder = self._document.createElementNS(_RDF, model.tagName)
        holder.setAttributeNS(_RDF, f"{model.prefix}:about", model.getAttributeNS(_RDF, "about"))
        for node in [other, *(markup.descendants(other) if isinstance(other, Element) else ())]:
            for each in [node, *(node.attributes.values() if isinstance(node, Element) else ())]:
                if each.prefix not in (None, "xml", "xmlns"):
                    holder.setAttribute(f"xmlns:{each.prefix}", each.namespaceURI or "")
        if isinstance(other, Attr):
            holder.setAttributeNS(other.namespaceURI, other.name, other.value)
        else:
            holder.appendChild(self._document.importNode(other, True))
        model.parentNode.appendChild(holder)
        self._changed = True

    def _detach(self, field: Property) -> None:
        if isinstance(field, Element):
            markup.remove(field)
        elif field.ownerElement:
            field.ownerElement.removeAttributeNode(field)
        self._changed = True

    def _set(self, field: Property, text: str) -> None:
        if _value(field) == text:
            return
        if isinstance(field, Attr):
            field.value = text
        else:
            del field.childNodes[:]
            field.appendChild(self._document.createTextNode(text))
        self._changed = True


def _fields(element: Element) -> Iterator[Property]:
    """An element's properties, which RDF allows to be either attributes or children."""
    for each in element.attributes.values():
        if each.namespaceURI not in (None, _RDF) and each.prefix not in ("xml", "xmlns"):
            yield each
    yield from markup.children(element)


def _pair(fields: dict[str, Property], *names: str) -> list[Property]:
    return [fields[name] for name in names] if fields.keys() >= set(names) else []


def _name(field: Property) -> str:
    return f"{field.namespaceURI}{field.localName}"


def _value(field: Property) -> str:
    return field.value if isinstance(field, Attr) else markup.text_of(field)


def _text(field: Property) -> str:
    return field.value if isinstance(field, Attr) else field.toxml()
