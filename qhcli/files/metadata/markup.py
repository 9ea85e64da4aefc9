"""XML, as XMP and OME use it. A DOM keeps the prefixes, comments and order that a file had."""

import re
from xml.dom.minidom import Document, Element, parseString
from xml.parsers.expat import ExpatError


def parse(text: bytes) -> Document:
    """Raises ValueError for what is not XML, or declares entities: neither standard does."""
    if b"<!DOCTYPE" in text:
        raise ValueError("it has a document type")
    text = text[: text.rfind(b">") + 1].lstrip()
    try:
        text.decode()
    except UnicodeDecodeError:  # microscopes write µm in Windows' code page, whatever they declare
        text = re.sub(rb"^<\?xml .*?\?>", b"", text).decode("cp1252").encode()
    try:
        return parseString(text)
    except (ExpatError, LookupError) as error:
        raise ValueError(str(error)) from error


def descendants(root: Document | Element, name: str = "*", namespace: str = "*") -> list[Element]:
    return list(root.getElementsByTagNameNS(namespace, name))


def children(parent: Element, name: str | None = None) -> list[Element]:
    elements = (node for node in parent.childNodes if isinstance(node, Element))
    return [element for element in elements if name in (None, element.localName)]


def text_of(element: Element) -> str:
    return "".join(getattr(node, "data", "") for node in element.childNodes).strip()


def remove(*elements: Element) -> None:
    for element in elements:
        if element.parentNode:
            element.parentNode.removeChild(element)
