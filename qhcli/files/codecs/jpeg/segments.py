"""The segments that come before a JPEG's pixels."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from qhcli.files.errors import Truncated

START, END = b"\xff\xd8", b"\xff\xd9"
SCAN, APP0, APP14, COMMENT = 0xDA, 0xE0, 0xEE, 0xFE
LARGEST_SEGMENT = 65533

Segment = tuple[int, bytes]


def read_segments(file: BinaryIO) -> Iterator[Segment]:
    """Each marker with its data. The file is left just after the marker of the first scan."""
    file.seek(len(START))
    previous = 0
    while byte := file.read(1):
        marker = byte[0]
        if previous == 0xFF and 0xC0 <= marker < 0xFF and not 0xD0 <= marker <= 0xD9:
            if marker == SCAN:
                return
            yield marker, file.read(max(int.from_bytes(file.read(2)) - 2, 0))
        previous = marker
    raise Truncated


def segment(marker: int, data: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data
