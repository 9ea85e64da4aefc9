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
from qhcli.files.metadata import sky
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
_OF_UNITS = re.compile(
    r"BUNIT|SATURATE|EGAIN|PEDESTAL|C(BLACK|WHITE)|MAGZ(P|PT|ERO)|PHOT(FLAM|FNU|ZP)|ZEROPT"
)
_INTEGERS = {(8, 0): "uint8", (16, 0): "int16", (16, 2**15): "uint16"}  # by BITPIX and BZERO


def read_headers(file: BinaryIO) -> list[Header]:
    with _first_image(file) as (image, others):
        cards, (*planes, height, width) = image.header, image.shape
    if (count := prod(planes)) != 3 and {"BAYERPAT", "COLORTYP", "XBAYROFF"} & set(cards):
        raise Unusable("it is a Bayer mosaic; debayer it first, as Siril does")
    check_page_count(count)
    metadata = Metadata(blocks=_blocks(cards))
    metadata = metadata.losing(*["the file's other images and tables"] * bool(others))
    orientation = 1 if sky.is_top_down(metadata.joined("FITS")) else _UPSIDE_DOWN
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
    values = stored * np.float64(scale) + zero
    if stored.dtype.kind == "f" or blank is None or not (is_blank := stored == blank).any():
        return np.asarray(values, header.dtype)
    return np.where(is_blank, np.nan, values).astype(np.result_type(header.dtype, np.float32))


def encode(file: BinaryIO, pages: Pages, packing: Packing) -> None:
    samples, metadata = next(pages)
    text = metadata.joined("FITS")
    if metadata.frame_count:
        text = sky.with_frame_count(text, metadata.frame_count)
    samples = samples if sky.is_top_down(text) else samples[::-1]
    planes = samples if samples.ndim == 2 else np.moveaxis(samples, 2, 0)
    image = fits.PrimaryHDU(np.ascontiguousarray(planes), fits.Header.fromstring(text))
    if metadata.samples and (blank := metadata.samples.blank) is not None:
        image.header["BLANK"] = blank - image.header.get("BZERO", 0)
    image.writeto(whole := BytesIO(), output_verify="silentfix+ignore")
    file.write(whole.getbuffer())


def _blocks(cards: Any) -> tuple[Block, ...]:
    """The header's cards, sorted by what would make them untrue."""
    kinds = {
        sky.MOVABLE: Block("the FITS sky coordinates", "FITS", tied_to="sky"),
        sky.FIXED: Block("the FITS sections and distortion tables", "FITS", tied_to="place"),
        _OF_UNITS: Block("the FITS units", "FITS", tied_to="units"),
    }
    found: dict[Block, list[Any]] = {(plain := Block("the FITS header", "FITS")): []}
    for card in cards.cards:
        if not _OF_STORAGE.fullmatch(card.keyword):
            kind = next((x for keys, x in kinds.items() if keys.fullmatch(card.keyword)), plain)
            found.setdefault(kind, []).append(card)
    return tuple(kind._replace(data=sky.as_text(own)) for kind, own in found.items() if own)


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
