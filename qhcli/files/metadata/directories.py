"""Reading the directories of an EXIF block or of a TIFF file, which are laid out alike."""

import struct
from collections.abc import Container
from dataclasses import replace
from io import SEEK_END, BytesIO
from typing import BinaryIO

from qhcli.files.complaints import complain
from qhcli.files.metadata.exif import GPS, LAYOUTS, MAKER_NOTE, PHOTO, Directory, Entry, Exif

# The tags that point to a directory, by the directory that they may stand in.
_CHILDREN = {None: (PHOTO, GPS), PHOTO: (40965,)}
_WIDE_LAYOUTS = {13: "I", 16: "Q", 17: "q", 18: "Q"}  # pointers, and BigTIFF's own
# The size of the old pixels, and offsets into the old file.
_STALE = {256, 257, 273, 279, 324, 325, 330, 513, 514}
_MOST_ENTRIES, _LARGEST_VALUE, _LONGEST_OVERHANG = 1000, 2**20, 1024


def parse_exif(block: bytes | None) -> Exif | None:
    """What can be read of an EXIF block, however broken it is."""
    if not (block := (block or b"").removeprefix(b"Exif\0\0")):
        return None
    exif = read_directories(BytesIO(block))
    if exif is None:
        complain("its EXIF is broken, and is left out")
    return exif if exif and (exif.main or exif.unread) else None


def name_of_tag(code: int) -> str:
    from tifffile import TIFF

    return f"the TIFF tag {TIFF.TAGS.get(code, str(code))}"


def read_directories(
    file: BinaryIO, offset: int | None = None, skipped: Container[int] = _STALE
) -> Exif | None:
    """The directory at `offset`, by default the first, less the `skipped` tags; None if broken."""
    try:
        return _Reader(file, skipped).read(offset)
    except (EOFError, KeyError):
        return None


class _Reader:
    def __init__(self, file: BinaryIO, skipped: Container[int]) -> None:
        self._file, self._skipped, self._size = file, skipped, file.seek(0, SEEK_END)
        self._order = {b"II": "<", b"MM": ">"}[self._fetch(0, 2)]
        self._word, self._counter = "QQ" if self._unpack("H", 2) == (43,) else "IH"
        self._unread: list[int] = []
        self._starts = {self._size}  # of everything that something points to

    def read(self, offset: int | None) -> Exif:
        first = offset or self._unpack(self._word, struct.calcsize(self._word))[0]
        exif = Exif(self._order, self._directory(first, None))
        if isinstance(note := exif.photo.get(MAKER_NOTE), Entry) and len(note.data) > 4:
            end = note.offset + len(note.data)
            length = min(start for start in self._starts if start >= end) - end
            overhang = self._fetch(end, min(length, _LONGEST_OVERHANG))
            exif.photo[MAKER_NOTE] = note._replace(overhang=overhang if any(overhang) else b"")
        return replace(exif, unread=tuple(self._unread))

    def _directory(self, offset: int, parent: int | None) -> Directory:
        self._starts.add(offset)
        (count,) = self._unpack(self._counter, offset)
        first, word_size = offset + struct.calcsize(self._counter), struct.calcsize(self._word)
        step, directory = 4 + 2 * word_size, Directory()
        end = first + min(count, _MOST_ENTRIES) * step
        for position in range(first, min(end, self._size - step + 1), step):
            tag, type, length, pointer = self._unpack("HH" + 2 * self._word, position)
            try:
                layout = (LAYOUTS | _WIDE_LAYOUTS)[type]
                extent = length * struct.calcsize(layout)
                where = pointer if extent > word_size else position + 4 + word_size
                self._starts.add(where)
                if tag in _CHILDREN.get(parent, ()):
                    target = self._unpack(layout, where)[0]
                    if target and (child := self._directory(target, tag)):
                        directory[tag] = child
                elif parent or tag not in self._skipped:
                    if type not in LAYOUTS:
                        raise KeyError(type)
                    directory[tag] = Entry(type, length, self._fetch(where, extent), where)
            except (EOFError, KeyError, TypeError):  # a broken entry is lost alone
                if tag or length:  # all zeros is padding
                    self._unread.append(tag)
        if end + word_size <= self._size:  # the thumbnail's directory comes next
            self._starts.add(self._unpack(self._word, end)[0])
        return directory

    def _fetch(self, offset: int, length: int) -> bytes:
        if not 0 <= offset <= self._size - length or length > _LARGEST_VALUE:
            raise EOFError
        self._file.seek(offset)
        return self._file.read(length)

    def _unpack(self, layout: str, offset: int) -> tuple[int, ...]:
        layout = self._order + layout
        return struct.unpack(layout, self._fetch(offset, struct.calcsize(layout)))
