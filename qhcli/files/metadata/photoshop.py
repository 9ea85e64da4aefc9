"""Photoshop's resources, in which JPEG keeps IPTC, and JPEG and TIFF keep paths and much else."""

from qhcli.files.metadata.record import Block

KIND = "Photoshop"

_SIGNATURES = (b"8BIM", b"MeSa", b"PHUT", b"AgHg", b"DCSR")
_IPTC = 0x404
# Thumbnails; and copies of the resolution, the profile, EXIF and XMP, which are carried anyway.
_REDUNDANT = {0x409, 0x40C, 0x3ED, 0x40F, 0x422, 0x423, 0x424}
_PATHS = range(0x7D0, 0xBB8)
_GUIDES, _SLICES, _MEASUREMENT_SCALE, _COUNTED_PLACES = 0x408, 0x41A, 0x432, 0x438
_NO_GUIDES_LENGTH = 16


def read_resources(data: bytes) -> tuple[bytes | None, list[Block]]:
    """The IPTC record, and the other resources."""
    iptc, blocks, start = None, [], 0
    while data[start : start + 4] in _SIGNATURES and start + 12 <= len(data):
        code = int.from_bytes(data[start + 4 : start + 6])
        name_length = (data[start + 6] + 2) // 2 * 2  # with its own length, and padding
        body = start + 6 + name_length + 4
        length = int.from_bytes(data[body - 4 : body])
        if (end := body + length) > len(data):
            break
        whole = data[start:end] + bytes(length % 2)
        if code == _IPTC:
            iptc = (iptc or b"") + data[body:end]
        elif code in _PATHS or (code == _GUIDES and length > _NO_GUIDES_LENGTH):
            blocks.append(Block("Photoshop's paths and guides", KIND, whole, "place"))
        elif code in (_SLICES, _MEASUREMENT_SCALE, _COUNTED_PLACES):
            blocks.append(Block("Photoshop's slices and measurements", KIND, whole, "place"))
        elif code not in _REDUNDANT:
            blocks.append(Block("Photoshop's settings", KIND, whole))
        start = end + length % 2
    if data[start:].strip(b"\0"):
        blocks.append(Block("broken Photoshop resources"))
    return iptc, blocks


def iptc_resource(iptc: bytes | None) -> bytes:
    if not iptc:
        return b""
    head = b"8BIM" + _IPTC.to_bytes(2) + bytes(2) + len(iptc).to_bytes(4)
    return head + iptc + bytes(len(iptc) % 2)
