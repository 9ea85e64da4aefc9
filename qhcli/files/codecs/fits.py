"""FITS, by Astropy. The first image is read: three planes are colour, and more are pages."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO
from math import prod
from typing import Any, BinaryIO

import numpy as np

from qhcli.files.codecs import Packing, Pages
from qhcli.files.errors import MissingExtra, Unusable
from qhcli.files.formats import check_page_count
from qhcli.files.metadata.record import Block, Metadata
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

try:
    from astropy.io import fits
except ImportError as error:
    raise MissingExtra("FITS", "fits") from error

_UPSIDE_DOWN = 4  # the first row is the lowest, unless ROWORDER says otherwise
_OF_STORAGE = re.compile(
    r"SIMPLE|XTENSION|EXTEND|BITPIX|NAXIS\d*|[PG]COUNT|BSCALE|BZERO|BLANK|CHECKSUM|DATA(SUM|MIN|MAX)"
)
_OF_PLACES = re.compile(
    r"(C(RPIX|RVAL|TYPE|DELT|UNIT|ROTA)\d|(CD|PC|PV|[AB]P?_)\d+_\d+|[AB]P?_ORDER)[A-Z]?|WCS.*"
)
_OF_VALUES = re.compile(r"BUNIT|SATURATE|EGAIN|PEDESTAL|C(BLACK|WHITE)")
_INTEGERS = {(8, 0): "uint8", (16, 0): "int16", (16, 2**15): "uint16"}  # by BITPIX and BZERO


def read_headers(file: BinaryIO) -> list[Header]:
    with _first_image(file) as (image, others):
        cards, (*planes, height, width) = image.header, image.shape
    if (count := prod(planes)) != 3 and {"BAYERPAT", "COLORTYP", "XBAYROFF"} & set(cards):
        raise Unusable("it is a Bayer mosaic; debayer it first, as Siril does")
    check_page_count(count)
    kept = [card for card in cards.cards if not _OF_STORAGE.fullmatch(card.keyword)]
    places, values = (
        [x for x in kept if of.fullmatch(x.keyword)] for of in (_OF_PLACES, _OF_VALUES)
    )
    blocks = (
        Block("the FITS header", "FITS", _text([x for x in kept if x not in places + values])),
        Block("the FITS sky coordinates", "FITS", _text(places), "place"),
        Block("the FITS units", "FITS", _text(values), "samples"),
    )
    metadata = Metadata(blocks=tuple(block for block in blocks if block.data))
    metadata = metadata.losing(*["the file's other images and tables"] * bool(others))
    orientation = 1 if _is_top_down(cards) else _UPSIDE_DOWN
    header = Header(width, height, _dtype(cards), 3 if count == 3 else 1, metadata, orientation)
    return [replace(header, index=index) for index in range(1 if count == 3 else count)]


def decode(file: BinaryIO, header: Header) -> Array:
    with _first_image(file) as (image, _):
        cards = image.header
        scale, zero, blank = cards.get("BSCALE", 1), cards.get("BZERO", 0), cards.get("BLANK")
        if header.channels == 3:
            stored = np.moveaxis(image.data.reshape(3, header.height, header.width), 0, 2)
        else:
            stored = (
                image.section[*np.unravel_index(header.index, image.shape[:-2]), :, :]
                if image.shape[:-2]
                else image.data
            )
        samples: Array = (stored * np.float64(scale) + zero).astype(header.dtype)
    if blank is not None and (is_blank := stored == blank).any():
        if samples.dtype.kind != "f":
            raise Unusable("some of its pixels are BLANK; save it as floats, and inpaint them")
        samples[is_blank] = np.nan
    return samples


def encode(file: BinaryIO, pages: Pages, packing: Packing) -> None:
    samples, metadata = next(pages)
    cards = fits.Header.fromstring(metadata.joined("FITS"))
    samples = samples if _is_top_down(cards) else samples[::-1]
    planes = samples if samples.ndim == 2 else np.moveaxis(samples, 2, 0)
    image = fits.PrimaryHDU(np.ascontiguousarray(planes), cards)
    image.writeto(whole := BytesIO(), output_verify="silentfix+ignore")
    file.write(whole.getbuffer())


@contextmanager
def _first_image(file: BinaryIO) -> Iterator[tuple[Any, int]]:
    """And how many other parts have data."""
    with fits.open(file, memmap=False, do_not_scale_image_data=True, uint=False) as parts:
        filled = [part for part in parts if part.header.get("NAXIS")]
        images = [part for part in filled if part.is_image and len(part.shape) > 1]
        if not images:
            raise Unusable("the FITS file holds no image")
        yield images[0], len(filled) - 1


def _dtype(cards: Any) -> str:
    kind = (cards["BITPIX"], cards.get("BZERO", 0)) if cards.get("BSCALE", 1) == 1 else None
    floats = "float32" if cards["BITPIX"] in (8, 16, -32) else "float64"
    return _INTEGERS.get(kind, floats) if kind else floats


def _is_top_down(cards: Any) -> bool:
    return str(cards.get("ROWORDER")).upper() == "TOP-DOWN"


def _text(cards: list[Any]) -> bytes:
    for card in cards:
        card.verify("silentfix+ignore")
    return "".join(card.image for card in cards).encode("ascii", "replace")
