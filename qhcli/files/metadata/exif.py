"""EXIF directories, moved between files entry by entry.

The imaging libraries decode the values and encode them again, which loses their types, accented
names and maker notes. Here a value stays the bytes that it was.
"""

import struct
from contextlib import suppress
from dataclasses import dataclass, replace
from io import SEEK_END, BytesIO
from typing import BinaryIO, NamedTuple

PREFIX = b"Exif\0\0"

DESCRIPTION, ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 270, 274, 282, 283, 296
PHOTO, GPS, _INTEROPERABILITY = 34665, 34853, 40965
_MAKER_NOTE, _USER_COMMENT = 37500, 37510
_COLOUR_SPACE, _PIXELS_WIDE, _PIXELS_HIGH = 40961, 40962, 40963
# The tags that point to a directory, by the directory that they may stand in.
_CHILDREN = {None: (PHOTO, GPS), PHOTO: (_INTEROPERABILITY,)}
# Document and page name, description, make, model, software, date, artist, computer, rating,
# copyright and Windows' own five. The rest of a TIFF's first directory is about its storage.
DESCRIPTIVE = {269, 285, 270, 271, 272, 305, 306, 315, 316, 18246, 18249, 33432}
DESCRIPTIVE |= set(range(40091, 40096))
_PLACEMENT = {ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT}
# The size of the old pixels, and offsets into the old file.
_STALE = {256, 257, 273, 279, 324, 325, 330, 513, 514}

_SHORT, _LONG, _RATIONAL = 3, 4, 5
# The struct layout of one value of each type. The last two are BigTIFF's.
_LAYOUTS = dict(enumerate(["B", "B", "H", "I", "II", "b", "B", "h", "i", "ii", "f", "d", "I"], 1))
_LAYOUTS |= {16: "Q", 18: "Q"}
_LARGEST_VALUE = 2**20
_LARGEST_JPEG_BLOCK = 2**16
_UTF_16 = b"UNICODE\0"


class Entry(NamedTuple):
    type: int
    length: int
    """In values, not in bytes."""
    data: bytes
    offset: int = 0
    """Where the data stood in its file."""


Directory = dict[int, "Entry | Directory"]


@dataclass(frozen=True)
class Exif:
    """The main image's directory, with those under it. The thumbnail's is left behind."""

    order: str
    """The byte order, as `struct` writes it."""
    main: Directory

    def number(self, tag: int) -> float | None:
        entry = self.main.get(tag)
        if not isinstance(entry, Entry) or not entry.length:
            return None
        value, divisor, *_ = *struct.unpack_from(self.order + _LAYOUTS[entry.type], entry.data), 1
        return value / divisor if divisor else None

    @property
    def orientation(self) -> int:
        code = self.number(ORIENTATION)
        return int(code) if code is not None and code in range(1, 9) else 1

    def upright(self) -> "Exif":
        main = self.main | {ORIENTATION: self._entry(_SHORT, 1)}
        if self.orientation > 4 and X_RESOLUTION in main and Y_RESOLUTION in main:
            main[X_RESOLUTION], main[Y_RESOLUTION] = main[Y_RESOLUTION], main[X_RESOLUTION]
        return replace(self, main=main)

    def with_size(self, width: int, height: int) -> "Exif":
        return self._with_photo_entries(
            {_PIXELS_WIDE: self._entry(_LONG, width), _PIXELS_HIGH: self._entry(_LONG, height)}
        )

    def with_resolution(self, x: float, y: float, unit: int) -> "Exif":
        def rational(value: float) -> Entry:
            divisor = 1 if value == int(value) or value > 4e5 else 10_000
            return self._entry(_RATIONAL, round(value * divisor), divisor)

        entries = {X_RESOLUTION: rational(x), Y_RESOLUTION: rational(y)}
        return replace(
            self, main=self.main | entries | {RESOLUTION_UNIT: self._entry(_SHORT, unit)}
        )

    def in_srgb(self) -> "Exif":
        return self._with_photo_entries({_COLOUR_SPACE: self._entry(_SHORT, 1)})

    def without_maker_note(self) -> "Exif":
        return self._with_photo_entries({_MAKER_NOTE: None})

    def without(self, tag: int) -> "Exif":
        return replace(self, main={key: each for key, each in self.main.items() if key != tag})

    def little_endian(self) -> "Exif":
        return self if self.order == "<" else Exif("<", _byte_swapped(self.main))

    def to_bytes(self) -> bytes:
        return self.lay_out()[0]

    def lay_out(self) -> tuple[bytes, dict[int, Entry]]:
        """The EXIF block, and the main directory's entries with their pointers into that block."""
        block = bytearray(b"II*\0" if self.order == "<" else b"MM\0*") + bytes(4)
        photo = self.main.get(PHOTO)
        note = photo.get(_MAKER_NOTE) if isinstance(photo, dict) else None
        # Many maker notes hold offsets from the start of the block, so this one must not move.
        # One from deep inside a TIFF file must, or no JPEG could hold the block.
        pinned = (
            note if isinstance(note, Entry) and 8 <= note.offset < _LARGEST_JPEG_BLOCK else None
        )
        if pinned:
            block += bytes(pinned.offset - len(block)) + pinned.data

        def append(data: bytes) -> int:
            block.extend(bytes(len(block) % 2) + data)
            return len(block) - len(data)

        def append_directory(directory: Directory) -> tuple[int, dict[int, Entry]]:
            entries, table = {}, struct.pack(self.order + "H", len(directory))
            for tag, entry in sorted(directory.items()):
                if isinstance(entry, dict):
                    entry = self._entry(_LONG, append_directory(entry)[0])
                entries[tag], field = entry, entry.data
                if len(field) > 4:
                    offset = entry.offset if entry is pinned else append(entry.data)
                    field = struct.pack(self.order + "I", offset)
                table += struct.pack(self.order + "HHI4s", tag, entry.type, entry.length, field)
            return append(table + bytes(4)), entries

        offset, entries = append_directory(self.main)
        struct.pack_into(self.order + "I", block, 4, offset)
        return bytes(block), entries

    def _entry(self, type: int, *numbers: int) -> Entry:
        return Entry(type, 1, struct.pack(self.order + _LAYOUTS[type], *numbers))

    def _with_photo_entries(self, changes: dict[int, Entry | None]) -> "Exif":
        """Replace or remove entries of the photo directory; none is added."""
        photo = self.main.get(PHOTO)
        if not isinstance(photo, dict):
            return self
        changed = {tag: new for tag, old in photo.items() if (new := changes.get(tag, old))}
        return replace(self, main=self.main | {PHOTO: changed})


def parse_exif(block: bytes | None) -> Exif | None:
    """What can be read of an EXIF block, however broken it is."""
    return _read(BytesIO((block or b"").removeprefix(PREFIX)), None)


def exif_of_tiff(file: BinaryIO, directory_offset: int | None = None) -> Exif | None:
    """The EXIF of one page of a TIFF file, by default the first."""
    exif = _read(file, directory_offset)
    if exif is None:
        return None
    wanted = DESCRIPTIVE | _PLACEMENT | {PHOTO, GPS}
    return replace(exif, main={tag: each for tag, each in exif.main.items() if tag in wanted})


def _read(file: BinaryIO, directory_offset: int | None) -> Exif | None:
    size = file.seek(0, SEEK_END)

    def fetch(offset: int, length: int) -> bytes:
        if offset + length > size or length > _LARGEST_VALUE:
            raise EOFError
        file.seek(offset)
        return file.read(length)

    def unpack(layout: str, offset: int) -> tuple[int, ...]:
        return struct.unpack(order + layout, fetch(offset, struct.calcsize(order + layout)))

    def read_directory(offset: int, parent: int | None) -> Directory:
        directory: Directory = {}
        (count,) = unpack("Q" if big else "H", offset)
        first, step = offset + (8 if big else 2), 4 + 2 * word_size
        for position in range(first, min(first + min(count, 1000) * step, size), step):
            with suppress(EOFError, KeyError, struct.error):  # a broken entry is lost alone
                tag, type, length, pointer = unpack("HH" + 2 * word, position)
                extent = length * struct.calcsize(_LAYOUTS[type])
                where = pointer if extent > word_size else position + 4 + word_size
                if tag in _CHILDREN.get(parent, ()):
                    if child := read_directory(unpack(_LAYOUTS[type], where)[0], tag):
                        directory[tag] = child
                elif type <= 12 and (parent or tag not in _STALE):
                    directory[tag] = Entry(type, length, fetch(where, extent), where)
        return directory

    try:
        order = {b"II": "<", b"MM": ">"}[fetch(0, 2)]
        big = unpack("H", 2) == (43,)
        word, word_size = ("Q", 8) if big else ("I", 4)
        main = read_directory(directory_offset or unpack(word, word_size)[0], None)
    except (EOFError, KeyError):
        return None
    return Exif(order, main) if main else None


def _byte_swapped(directory: Directory) -> Directory:
    def swap(tag: int, entry: Entry) -> Entry:
        size, data, first = struct.calcsize(_LAYOUTS[entry.type][0]), entry.data, 0
        if tag == _USER_COMMENT and data.startswith(_UTF_16):  # typed as bytes, but it is not
            size, first = 2, len(_UTF_16)
        words = (data[start : start + size][::-1] for start in range(first, len(data), size))
        return entry._replace(data=data[:first] + b"".join(words)) if size > 1 else entry

    return {
        tag: _byte_swapped(each) if isinstance(each, dict) else swap(tag, each)
        for tag, each in directory.items()
    }
