"""PNG. libpng does the pixels at full depth; the metadata is in chunks that it does not pass on."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import SEEK_CUR
from typing import BinaryIO

import imagecodecs

from qhcli.files.codecs import Encoding, Pages
from qhcli.files.errors import Animated, Truncated
from qhcli.files.metadata.exif import parse_exif
from qhcli.files.metadata.record import NO_UNIT, Metadata, resolution_of, resolution_per_metre
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

_SIGNATURE_LENGTH, _END_OF_HEADER = 8, 33
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_XMP_KEYWORD = b"XML:com.adobe.xmp"
# ImageMagick, GIMP and darktable keep metadata as hexadecimal text under this keyword.
_HEX_KEYWORD = b"Raw profile type "
_HEX_BLOCKS = {b"exif": "exif", b"APP1": "exif", b"xmp": "xmp"}
_LARGEST_INFLATED = 2**26


def read_headers(file: BinaryIO) -> list[Header]:
    chunks = list(_chunks_but_pixels(file))
    by_name = dict(chunks)
    if int.from_bytes(by_name.get(b"acTL", b"")[:4]) > 1:
        raise Animated
    if len(by_name.get(b"IHDR", b"")) < 13:
        raise Truncated
    width, height, bits, colour_type = struct.unpack_from(">IIBB", by_name[b"IHDR"])
    metadata = _metadata(chunks)
    dtype, channels = "uint16" if bits == 16 else "uint8", 3 if colour_type & 2 else 1
    whole = b"IEND" in by_name
    return [Header(width, height, dtype, channels, metadata, metadata.orientation, whole=whole)]


def decode(file: BinaryIO, header: Header) -> Array:
    return imagecodecs.png_decode(file.read())


def encode(file: BinaryIO, pages: Pages, encoding: Encoding) -> None:
    samples, metadata = next(pages)
    # On photographs this is as small as libpng's default, in a quarter of the time.
    png = memoryview(imagecodecs.png_encode(samples, level=3, filter=imagecodecs.PNG.FILTER.UP))
    file.writelines([png[:_END_OF_HEADER], *_metadata_chunks(metadata), png[_END_OF_HEADER:]])


def _chunks_but_pixels(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    file.seek(_SIGNATURE_LENGTH)
    name = b""
    while name != b"IEND" and len(start := file.read(8)) == 8:
        length, name = struct.unpack(">I4s", start)
        if name == b"IDAT":
            file.seek(length + 4, SEEK_CUR)
        else:
            yield name, file.read(length)
            file.seek(4, SEEK_CUR)


def _metadata(chunks: list[tuple[bytes, bytes]]) -> Metadata:
    blocks: dict[str, bytes] = {}
    resolution, native = None, b""
    for name, data in chunks:
        keyword = data.partition(b"\0")[0]
        with suppress(zlib.error, struct.error, ValueError, IndexError):  # it is lost alone
            if name == b"iCCP":
                blocks["profile"] = b""  # there, but broken, if it fails to inflate
                blocks["profile"] = _inflate(data[len(keyword) + 2 :])
            elif name == b"eXIf":
                blocks["exif"] = data
            elif name == b"pHYs":
                x, y, in_metres = struct.unpack(">IIB", data)
                resolution = (
                    resolution_per_metre(x, y) if in_metres else resolution_of(x, y, NO_UNIT)
                )
            elif name in _TEXT_CHUNKS and keyword == _XMP_KEYWORD:
                blocks["xmp"] = _text(name, data)
            elif name in _TEXT_CHUNKS and (kind := _hex_block(keyword)):
                digits = _text(name, data).split(maxsplit=2)[2]
                blocks.setdefault(kind, bytes.fromhex(digits.decode()))
            elif name in _COLOUR_CHUNKS + _TEXT_CHUNKS:
                native += _chunk(name, data)
    exif = parse_exif(blocks.get("exif"))
    return Metadata(
        blocks.get("profile"), exif, blocks.get("xmp"), None, resolution, {"png": native}
    )


def _metadata_chunks(metadata: Metadata) -> Iterator[bytes]:
    if metadata.profile:
        yield _chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.profile))
    if resolution := metadata.resolution:
        in_metres = resolution.unit != NO_UNIT
        x, y = (value / 0.0254 if in_metres else value for value in resolution.per_inch())
        if 1 <= x < 2**31 and 1 <= y < 2**31:
            yield _chunk(b"pHYs", struct.pack(">IIB", round(x), round(y), in_metres))
    if metadata.exif:
        yield _chunk(b"eXIf", metadata.exif.to_bytes())
    if metadata.xmp:
        yield _chunk(b"iTXt", _XMP_KEYWORD + bytes(5) + metadata.xmp)
    yield metadata.native.get("png", b"")


def _hex_block(keyword: bytes) -> str | None:
    return _HEX_BLOCKS.get(keyword.partition(_HEX_KEYWORD)[2])


def _text(name: bytes, data: bytes) -> bytes:
    body = data.partition(b"\0")[2]
    if name == b"tEXt":
        return body
    if name == b"zTXt":
        return _inflate(body[1:])
    _language, _translated_keyword, text = body[2:].split(b"\0", 2)
    return _inflate(text) if body[0] else text


def _inflate(data: bytes) -> bytes:
    return zlib.decompressobj().decompress(data, _LARGEST_INFLATED)


def _chunk(name: bytes, data: bytes) -> bytes:
    return len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4)
