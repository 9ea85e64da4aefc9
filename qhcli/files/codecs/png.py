"""PNG. libpng does the pixels at full depth; the metadata is in chunks that it does not pass on."""

import struct
import zlib
from collections.abc import Iterator
from io import SEEK_CUR
from typing import BinaryIO

import imagecodecs

from qhcli.files.codecs import Packing, Pages
from qhcli.files.complaints import complain
from qhcli.files.errors import Animated, Truncated
from qhcli.files.metadata.directories import parse_exif
from qhcli.files.metadata.markup import tie_of_text
from qhcli.files.metadata.record import NO_UNIT, Block, Metadata, Resolution
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

_SIGNATURE_LENGTH, _END_OF_HEADER = 8, 33
# Chunks that say how and when the old pixels were stored.
_STORAGE_CHUNKS = b"IHDR PLTE tRNS IEND sBIT hIST iDOT tIME acTL fcTL".split()
# The values that mean sRGB, which is what a file without them is taken for.
_AS_SRGB = {
    b"gAMA": (">I", [45455], 500),
    b"cHRM": (">8I", [31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000], 500),
    b"cICP": (">4B", [1, 13, 0, 1], 0),
    b"sRGB": (">B", [0], 3),
}
# Chunks that PNG marks as unsafe to copy once the pixels change, but that stay true.
_OF_LIGHT = (b"sPLT", b"mDCV", b"mDCv", b"cLLI", b"cLLi")
_OF_GEOMETRY = (b"sCAL", b"sTER")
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
    metadata = _metadata(chunks, is_expanded=bits < 8 or colour_type == 3)
    if file.read(1024).strip(b"\0\r\n"):
        metadata = metadata.losing("what follows the picture")
    dtype, channels = "uint16" if bits == 16 else "uint8", 3 if colour_type & 2 else 1
    whole = b"IEND" in by_name
    return [Header(width, height, dtype, channels, metadata, metadata.orientation, whole=whole)]


def decode(file: BinaryIO, header: Header) -> Array:
    return imagecodecs.png_decode(file.read())


def encode(file: BinaryIO, pages: Pages, packing: Packing) -> None:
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
            data, checksum = file.read(length), file.read(4)
            is_optional = name[:1].islower()
            if is_optional and checksum != zlib.crc32(name + data).to_bytes(4):
                complain(f"its chunk {name.decode('latin-1')} is damaged, and is left out")
            else:
                yield name, data


def _metadata(chunks: list[tuple[bytes, bytes]], is_expanded: bool) -> Metadata:
    parts: dict[str, bytes] = {}
    resolution, blocks, names = None, [], {name for name, _ in chunks}
    for name, data in chunks:
        keyword = data.partition(b"\0")[0]
        try:
            if name == b"iCCP":
                parts["profile"] = _inflate(data[len(keyword) + 2 :])
            elif name == b"eXIf":
                parts["exif"] = data
            elif name == b"pHYs":
                x, y, in_metres = struct.unpack(">IIB", data)
                resolution = Resolution.of(x, y, NO_UNIT)
                if in_metres:
                    resolution = Resolution.per_metre(x, y)
            elif name in _TEXT_CHUNKS and keyword == _XMP_KEYWORD:
                parts["xmp"] = _text(name, data)
            elif name in _TEXT_CHUNKS and (kind := _hex_block(keyword)):
                digits = _text(name, data).split(maxsplit=2)[2]
                parts.setdefault(kind, bytes.fromhex(digits.decode()))
            elif name in _AS_SRGB:
                blocks.append(_colour_block(name, data, bool(names & {b"iCCP", b"sRGB"})))
            elif name not in _STORAGE_CHUNKS:
                blocks.append(_block(name, data, is_expanded))
        except (zlib.error, struct.error, ValueError, IndexError):  # it is lost alone
            complain(f"its chunk {name.decode('latin-1')} is broken, and is left out")
    exif = parse_exif(parts.get("exif"))
    return Metadata(parts.get("profile"), exif, parts.get("xmp"), None, resolution, tuple(blocks))


def _colour_block(name: bytes, data: bytes, has_profile: bool) -> Block:
    """A colour chunk. Its loss gets no warning if it says sRGB, or if a profile overrules it."""
    layout, usual, tolerance = _AS_SRGB[name]
    values = zip(struct.unpack(layout, data), usual, strict=True)
    is_srgb = all(abs(value - other) <= tolerance for value, other in values)
    is_idle = is_srgb or (has_profile and name != b"cICP")
    title = f"PNG's colour space ({name.decode()}), so the colours will look different"
    return Block("" if is_idle else title, "PNG", _chunk(name, data))


def _block(name: bytes, data: bytes, is_expanded: bool) -> Block:
    title, whole = f"the PNG chunk {name.decode('latin-1')}", _chunk(name, data)
    if name in _TEXT_CHUNKS:
        keyword = data.partition(b"\0")[0][:79].decode("latin-1")
        return Block(f"the PNG text {keyword}", "PNG", whole, tie_of_text(_text(name, data)))
    if name in (b"bKGD", b"pCAL") and not is_expanded:
        return Block(title, "PNG", whole, "units")
    if name in _OF_LIGHT:
        return Block(title, "PNG", whole)
    is_safe_to_copy = name[:1].islower() and name[3:].islower()
    return Block(title, "PNG" if is_safe_to_copy or name in _OF_GEOMETRY else None, whole, "place")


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
    yield metadata.joined("PNG")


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
