"""A JPEG's metadata, from its segments and back."""

import re
import struct
from collections.abc import Callable, Iterator

from qhcli.files.codecs.jpeg.segments import APP0, APP14, COMMENT, LARGEST_SEGMENT, Segment, segment
from qhcli.files.complaints import complain
from qhcli.files.metadata import exif, photoshop
from qhcli.files.metadata.directories import parse_exif
from qhcli.files.metadata.markup import tie_of_text
from qhcli.files.metadata.record import INCH, NO_UNIT, Block, Metadata, Resolution
from qhcli.files.metadata.xmp import Packet

# A kind of segment is known by its marker and by how it starts.
_JFIF, _EXIF = (APP0, b"JFIF\0"), (0xE1, exif.PREFIX)
_XMP = (0xE1, b"http://ns.adobe.com/xap/1.0/\0")
_OLD_XMP = (0xE1, b"XMP\0" + _XMP[1][4:])  # as some versions of ImageMagick wrote it
_MORE_XMP = (0xE1, b"http://ns.adobe.com/xmp/extension/\0")
_PROFILE, _PHOTOSHOP = (0xE2, b"ICC_PROFILE\0"), (0xED, b"Photoshop 3.0\0")
_PICTURE_INDEX = (0xE2, b"MPF\0")
_THUMBNAIL, _COLOUR_CODING = (APP0, b"JFXX\0"), (APP14, b"Adobe")
_UNDERSTOOD = (_JFIF, _EXIF, _XMP, _OLD_XMP, _MORE_XMP, _PROFILE, _PHOTOSHOP, _PICTURE_INDEX)
_UNDERSTOOD_OR_STALE = (*_UNDERSTOOD, _THUMBNAIL, _COLOUR_CODING)
# Segments that describe the old file's bytes, and so cannot be carried.
_UNPORTABLE = {
    (0xEB, b"JP"): "the content credentials or other JUMBF boxes",
    (0xE2, b"urn:iso:std:iso:ts:21496"): "the HDR gain map",
}
_PICTURE_LIST, _PREVIEW_CLASS = 0xB002, 1
_SLACK = 1.05  # for the padding between previews
_PLACEHOLDER = (72, 72, INCH)


def read_metadata(segments: list[Segment], trailer: bytes = b"") -> Metadata:
    """The metadata in a JPEG's segments. `trailer` has the bytes that follow its first picture."""

    def bodies(kind: Segment) -> list[bytes]:
        return [each[1][len(kind[1]) :] for each in segments if _is(each, kind)]

    records, packets = bodies(_EXIF), bodies(_XMP) + bodies(_OLD_XMP)
    # A block that is too long for one segment runs on in the next, with no header of its own.
    runs_on = (each for each in records[1:] if not each.startswith((b"II*\0", b"MM\0*")))
    record = parse_exif(b"".join([*records[:1], *(more := list(runs_on))]))
    iptc, blocks = photoshop.read_resources(b"".join(bodies(_PHOTOSHOP)))
    blocks += _other_blocks(segments)
    if len(set(records)) > 1 + len(more) or len(set(packets)) > 1:
        blocks.append(Block("a second EXIF or XMP block"))
    if _holds_more_than_previews(trailer, b"".join(bodies(_PICTURE_INDEX))):
        blocks.append(Block("what follows the picture, such as a gain map, depth map or video"))
    return Metadata(
        # Each piece of the profile starts with its number and their count.
        profile=b"".join(piece[2:] for piece in sorted(bodies(_PROFILE))) or None,
        exif=record,
        xmp=_whole_xmp(next(iter(packets), b""), bodies(_MORE_XMP)) or None,
        iptc=iptc,
        resolution=_resolution(b"".join(bodies(_JFIF)), record),
        blocks=tuple(blocks),
    )


def metadata_segments(metadata: Metadata, lose: Callable[[str], None]) -> Iterator[bytes]:
    yield _segment(_JFIF, b"\x01\x02" + _density(metadata.resolution) + bytes(2))
    if metadata.exif:
        record, too_large = metadata.exif.within(_room(_EXIF))
        for name in too_large:
            lose(name)
        if len(block := record.to_bytes()) <= _room(_EXIF):
            yield _segment(_EXIF, block)
        else:
            lose("EXIF, which is too large")
    if metadata.xmp:
        try:
            yield from _xmp_segments(metadata.xmp)
        except (ValueError, IndexError):
            lose("XMP, which is too large")
    pieces = _pieces(metadata.profile or b"", _room(_PROFILE) - 2)
    for number, piece in enumerate(pieces.values(), 1):
        yield _segment(_PROFILE, bytes([number, len(pieces)]) + piece)
    resources = photoshop.iptc_resource(metadata.iptc) + metadata.joined(photoshop.KIND)
    for piece in _pieces(resources, _room(_PHOTOSHOP)).values():
        yield _segment(_PHOTOSHOP, piece)
    yield metadata.joined("JPEG")


def _other_blocks(segments: list[Segment]) -> Iterator[Block]:
    for each in segments:
        marker, data = each
        if name := next((name for kind, name in _UNPORTABLE.items() if _is(each, kind)), None):
            yield Block(name)
        elif marker == COMMENT:
            yield Block("the JPEG comment", "JPEG", segment(*each), tie_of_text(data))
        elif marker >= APP0 and any(data) and not any(_is(each, x) for x in _UNDERSTOOD_OR_STALE):
            title = b"".join(re.findall(rb"^[ -~]{3,32}", data)).decode()
            name = f"the JPEG segment APP{marker - APP0} {title}".strip()
            yield Block(name, "JPEG", segment(*each), "place")


def _holds_more_than_previews(trailer: bytes, index: bytes) -> bool:
    """Whether the bytes after the picture are only padding, and previews that the index lists."""
    listing = parse_exif(index)
    pictures = listing and listing.main.get(_PICTURE_LIST)
    previews = 0
    if listing and isinstance(pictures, exif.Entry) and len(pictures.data) % 16 == 0:
        for flags, size in list(struct.iter_unpack(listing.order + "II8x", pictures.data))[1:]:
            previews += size if flags >> 16 & 0xFF == _PREVIEW_CLASS else 0
    return len(trailer.strip(b"\0\xff \r\n")) > previews * _SLACK


def _resolution(jfif: bytes, record: exif.Exif | None) -> Resolution | None:
    """The resolution: EXIF's before JFIF's, unless EXIF has only the usual stand-in of 72 dpi."""
    stated = Resolution.in_exif(record)
    if len(jfif) >= 7:
        unit, x, y = struct.unpack_from(">BHH", jfif, 2)
        if not stated or (unit and (stated == _PLACEHOLDER or stated.unit == NO_UNIT)):
            return Resolution.of(x, y, unit + 1) or stated
    return stated


def _whole_xmp(main: bytes, pieces: list[bytes]) -> bytes:
    """XMP with its extension, whose pieces each start with a name, a length and an offset."""
    if b"HasExtendedXMP" not in main and not pieces:
        return main
    try:
        packet = Packet(main)
        name = packet.extension_name()
        own = sorted({piece[36:] for piece in pieces if piece[:32] == name})
        packet.extend(None)
        main = packet.to_bytes()
        packet.extend(Packet(b"".join(piece[4:] for piece in own)))
        return packet.to_bytes()
    except (ValueError, IndexError):
        complain("the extended part of its XMP is missing or broken, and is left out")
        return main


def _xmp_segments(data: bytes) -> list[bytes]:
    if len(data) <= _room(_XMP):
        return [_segment(_XMP, data)]
    name, extension = (packet := Packet(data)).split(_room(_XMP))
    if len(main := packet.to_bytes()) > _room(_XMP):
        raise ValueError("it does not fit")
    return [_segment(_XMP, main)] + [
        _segment(_MORE_XMP, name + struct.pack(">II", len(extension), offset) + piece)
        for offset, piece in _pieces(extension, _room(_MORE_XMP) - 40).items()
    ]


def _density(resolution: Resolution | None) -> bytes:
    """JFIF holds whole numbers only, so a fraction of a pixel a centimetre goes in inches."""
    x, y, unit = resolution or (1, 1, NO_UNIT)
    if resolution and unit != NO_UNIT and (x % 1 or y % 1):
        (x, y), unit = resolution.per_inch(), INCH
    if not (1 <= x < 2**16 - 1 and 1 <= y < 2**16 - 1):
        x, y, unit = 1, 1, NO_UNIT
    return struct.pack(">BHH", unit - 1, round(x), round(y))


def _is(found: Segment, kind: Segment) -> bool:
    return found[0] == kind[0] and found[1].startswith(kind[1])


def _room(kind: Segment) -> int:
    return LARGEST_SEGMENT - len(kind[1])


def _segment(kind: Segment, data: bytes) -> bytes:
    return segment(kind[0], kind[1] + data)


def _pieces(data: bytes, room: int) -> dict[int, bytes]:
    return {start: data[start : start + room] for start in range(0, len(data), room)}
