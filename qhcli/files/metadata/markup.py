"""Text in metadata, and XML above all. A DOM keeps a file's prefixes, comments and order."""

import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from functools import partial
from typing import Literal
from xml.dom.minidom import Document, Element, parseString
from xml.parsers.expat import ExpatError, ParserCreate

DEEPEST = 100  # elements within elements; real packets have a dozen
_NAMED_NUMBER = re.compile(rb"""[^\d\s]\s*+[=:>][\s"'\[]*+-?\.?\d""")


def tie_of_text(text: bytes) -> Literal["place"] | None:
    """Text that gives numbers names, unlike a caption, may record the picture's geometry.

    >>> tie_of_text(b"PixelWidth=2.5e-9"), tie_of_text(b"Two owls at 18:30")
    ('place', None)
    """
    return "place" if _NAMED_NUMBER.search(text.replace(b"\0", b"")) else None


def parse(text: bytes) -> Document:
    """Raises ValueError for what is not XML, is too deep, or could declare entities."""
    if b"\0" not in text[:4] and not text.startswith((BOM_UTF16_LE, BOM_UTF16_BE)):
        text = text[: text.rfind(b">") + 1].lstrip()
        try:
            text.decode()
        except UnicodeDecodeError:  # microscopes write µm in Windows' code page, whatever they say
            text = re.sub(rb"^<\?xml .*?\?>", b"", text).decode("cp1252").encode()
    try:
        _check(text)
        return parseString(text)
    except (ExpatError, LookupError) as error:
        raise ValueError(str(error)) from error


def _check(text: bytes) -> None:
    """By the parser itself, which knows every encoding that it would read."""
    depth = 0

    def go(step: int, *_: object) -> None:
        nonlocal depth
        if (depth := depth + step) > DEEPEST:
            raise ValueError(f"it is over {DEEPEST} elements deep")

    def refuse(*_: object) -> None:
        raise ValueError("it has a document type")

    parser = ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler, parser.EndElementHandler = partial(go, 1), partial(go, -1)
    parser.Parse(text, True)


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
