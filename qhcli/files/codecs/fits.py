"""FITS, by Astropy. The first image is read: three planes are colour, and more are pages."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO
from math import prod
from typing import Any, BinaryIO

import numpy as np

from qhcli.colour.encoding import Sensor
from qhcli.files.codecs import Packing, Pages
from qhcli.files.errors import Unusable
from qhcli.files.formats import check_page_count
from qhcli.files.metadata import sky
from qhcli.files.metadata.record import Block, Metadata
from qhcli.files.metadata.sky import fits  # type: ignore[attr-defined]
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

_UPSIDE_DOWN = 4  # the first row is the lowest, unless ROWORDER says otherwise
_OF_STORAGE = re.compile(
    r"SIMPLE|XTENSION|EXTEND|BITPIX|NAXIS\d*|[PG]COUNT|BSCALE|BZERO|BLANK|CHECKSUM|DATA(SUM|MIN|MAX)"
)
_OF_MOSAIC = re.compile(r"BAYERPAT|COLORTYP|[XY]BAYROFF")
_OF_UNITS = re.compile(
    r"BUNIT|SATURATE|EGAIN|PEDESTAL|C(BLACK|WHITE)|MAGZ(P|PT|ERO)|PHOT(FLAM|FNU|ZP)|ZEROPT"
)
_INTEGERS = {(8, 0): "uint8", (16, 0): "int16", (16, 2**15): "uint16"}  # by BITPIX and BZERO


def read_headers(file: BinaryIO) -> list[Header]:
    with _first_image(file) as (image, cards, others):
        *planes, height, width = image.shape
    check_page_count(count := prod(planes))
    channels = 1 if count != 3 and _pattern(image, cards) is None else 3
    metadata = Metadata(blocks=_blocks(cards, channels, has_tables=others > 0))
    if others:
        metadata = metadata.losing("the file's other images and tables")
    orientation = 1 if sky.is_top_down(metadata.joined("FITS")) else _UPSIDE_DOWN
    header = Header(width, height, _dtype(cards), channels, metadata, orientation)
    origins = _origins(cards)
    places = np.ndindex(*planes) if count != 3 else [()]
    pages = (replace(header, metadata=_of_plane(metadata, origins, place)) for place in places)
    return [replace(page, index=index) for index, page in enumerate(pages)]


def decode(file: BinaryIO, header: Header) -> Array | tuple[Array, Sensor]:
    with _first_image(file) as (image, cards, _):
        planes = image.shape[:-2]
        if prod(planes) == 3:
            stored = np.moveaxis(image.data.reshape(3, header.height, header.width), 0, 2)
        else:
            place = np.unravel_index(header.index, planes) if planes else ()
            stored = image.section[*place, :, :]
    values = stored * np.float64(cards.get("BSCALE", 1)) + cards.get("BZERO", 0)
    dtype = np.dtype(header.dtype)
    if stored.dtype.kind != "f" and "BLANK" in cards and (blank := stored == cards["BLANK"]).any():
        values[blank], dtype = np.nan, np.result_type(dtype, np.float32)
    samples: Array = values.astype(dtype)
    if samples.ndim == 2 and (pattern := _pattern(image, cards)) is not None:
        return samples, Sensor(np.ones(3), np.eye(3), pattern=pattern)
    return samples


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


def _blocks(cards: Any, channels: int, has_tables: bool) -> tuple[Block, ...]:
    """The header's cards, sorted by what would make them untrue."""
    home = None if has_tables else "FITS"  # the tables are not written
    kinds = {
        sky.MOVABLE: Block("the FITS sky coordinates", "FITS", tied_to="sky"),
        sky.FIXED: Block("the FITS sections", "FITS", tied_to="place"),
        sky.DISTORTION: Block("the FITS distortion tables", home, tied_to="place"),
        _OF_UNITS: Block("the FITS units", "FITS", tied_to="units"),
    }
    plain = Block("the FITS header", "FITS")
    found: dict[Block, list[Any]] = {plain: []}
    origins = _origins(cards)
    for card in cards.cards:
        key = card.keyword
        is_demosaiced = channels == 3 and _OF_MOSAIC.fullmatch(key)
        if is_demosaiced or key in origins or _OF_STORAGE.fullmatch(key):
            continue
        card.verify("silentfix+ignore")
        other = plain
        if sky.OF_GEOMETRY.match(card.image):
            other = Block(f"the FITS card {key}", "FITS", tied_to="place")
        kind = next((x for keys, x in kinds.items() if keys.fullmatch(key)), other)
        found.setdefault(kind, []).append(card)
    return tuple(kind._replace(data=sky.as_text(own)) for kind, own in found.items() if own)


def _origins(cards: Any) -> dict[str, float]:
    """The reference pixel of each axis that counts planes, by its keyword."""
    axes = re.findall(r"\bC(?:TYPE|RPIX|RVAL)([3-9][A-Z]?)\b", " ".join(cards))
    return {f"CRPIX{axis}": cards.get(f"CRPIX{axis}", 0.0) for axis in axes}


def _of_plane(metadata: Metadata, origins: dict[str, float], place: tuple[int, ...]) -> Metadata:
    """The metadata for the plane at this place in a cube, as the first plane of a new file."""
    steps = dict(enumerate(reversed(place), 3))
    cards = [fits.Card(key, value - steps.get(int(key[5]), 0)) for key, value in origins.items()]
    block = Block("the FITS coordinates of its plane", "FITS", sky.as_text(cards))
    return replace(metadata, blocks=(*metadata.blocks, block)) if cards else metadata


def _pattern(image: Any, cards: Any) -> Array | None:
    """For a Bayer mosaic: the channels of the first 2 × 2 samples that are stored.

    BAYERPAT starts at the sensor's top row, which capture programs store first unless they say
    BOTTOM-UP.
    """
    name = str(cards.get("BAYERPAT", cards.get("COLORTYP", ""))).strip().upper()
    if name in ("", "0", "NONE", "MONO", "INVALID", "FALSE"):
        return None
    if name not in ("RGGB", "BGGR", "GRBG", "GBRG"):
        raise Unusable(f"its mosaic, {name}, is not a Bayer pattern; debayer it first")
    pattern = np.reshape(["RGB".index(letter) for letter in name], (2, 2))
    pattern = np.roll(pattern, [int(cards.get(x, 0)) for x in ("YBAYROFF", "XBAYROFF")], (0, 1))
    is_flipped = str(cards.get("ROWORDER")).strip().upper() == "BOTTOM-UP"
    return pattern[::-1] if is_flipped and image.shape[-2] % 2 == 0 else pattern


@contextmanager
def _first_image(file: BinaryIO) -> Iterator[tuple[Any, Any, int]]:
    """The image, its cards with those of an empty primary header, and how many others have data."""
    with fits.open(file, memmap=False, do_not_scale_image_data=True, uint=False) as parts:
        filled = [part for part in parts if part.header.get("NAXIS")]
        images = [x for x in filled if x.is_image and len(x.shape) > 1 and min(x.shape)]
        if not images:
            raise Unusable("the FITS file holds no image")
        cards = images[0].header.copy()
        if parts[0] not in filled:
            shared = (x for x in parts[0].header.cards if not _OF_STORAGE.fullmatch(x.keyword))
            cards.extend(shared, strip=False, unique=True)
        yield images[0], cards, len(filled) - 1


def _dtype(cards: Any) -> str:
    kind = (cards["BITPIX"], cards.get("BZERO", 0)) if cards.get("BSCALE", 1) == 1 else None
    floats = "float32" if cards["BITPIX"] in (8, 16, -32) else "float64"
    return _INTEGERS.get(kind, floats) if kind else floats
