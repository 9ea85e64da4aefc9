"""EXIF directories, moved between files entry by entry.

The imaging libraries decode the values and encode them again, which loses their types, accented
names and maker notes. Here a value stays the bytes that it was.
"""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

from qhcli.files.metadata.markup import tie_of_text
from qhcli.files.metadata.orientation import turned_point, turned_size

PREFIX = b"Exif\0\0"

DESCRIPTION, ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 270, 274, 282, 283, 296
PHOTO, GPS, MAKER_NOTE = 34665, 34853, 37500
USER_COMMENT, _MAKER_NOTE_MOVED_BY = 37510, 59933
_COLOUR_SPACE, _PIXELS_WIDE, _PIXELS_HIGH = 40961, 40962, 40963
SUBJECT_PLACES, _SENSOR_RESOLUTIONS = (37396, 41492), (41486, 41487)
# When it was taken, digitised and changed, each with its fraction of a second.
_TIMES = ((36867, 37521), (36868, 37522), (306, 37520))
PLACEMENT = {ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT}
# The names of the document, page, camera, software, artist and computer; the description, date,
# rating and copyright; and Windows' own five.
DESCRIPTIVE = {269, 285, 271, 272, 305, 315, 316, DESCRIPTION, 306, 18246, 18249, 33432}
DESCRIPTIVE |= {*range(40091, 40096), *PLACEMENT, PHOTO, GPS}
CAMERA_SETTINGS = {33434, 33437, 34850, 34852, 34855, 36867, 36868, *range(37377, 37387)}
# More software; curves, primaries and printing; GDAL's bands and missing value; and padding.
_WITHOUT_GEOMETRY = {11, 301, 318, 319, 531, 42240, 50341, 42112, 42113, 59932}
_CHROMA_SITING = 531
ISO = 34855

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, UTF_8 = 1, 2, 3, 4, 5, 7, 129
_SIGNED_LONG, _SIGNED_RATIONAL = 9, 10
LAYOUTS = dict(enumerate(["B", "B", "H", "I", "II", "b", "B", "h", "i", "ii", "f", "d"], 1))
"""The struct layout of one value of each type."""
LAYOUTS[UTF_8] = "B"
_LARGEST_JPEG_BLOCK = 2**16
_UTF_16 = b"UNICODE\0"


class Entry(NamedTuple):
    type: int
    length: int
    """The number of values, not of bytes."""
    data: bytes
    offset: int = 0
    """Where the data stood in its file."""
    overhang: bytes = b""
    """What followed a maker note and belonged to nothing else: some understate their length."""

    @classmethod
    def of_text(cls, text: bytes) -> "Entry":
        return cls(ASCII, len(text) + 1, text + b"\0")


Directory = dict[int, "Entry | Directory"]


@dataclass(frozen=True)
class Exif:
    """The main image's directory, with those under it. The thumbnail's is left behind."""

    order: str
    """The byte order, as `struct` writes it."""
    main: Directory
    unread: tuple[int, ...] = ()
    """The tags of entries that were broken, or that point to what we cannot follow."""

    @property
    def photo(self) -> Directory:
        photo = self.main.get(PHOTO)
        return photo if isinstance(photo, dict) else {}

    def numbers(self, tag: int) -> tuple[float, ...]:
        """The numbers of a tag in the main or the photo directory. A fraction gives two."""
        entry = self.main.get(tag) or self.photo.get(tag)
        if not isinstance(entry, Entry):
            return ()
        values = struct.iter_unpack(self.order + LAYOUTS[entry.type], entry.data)
        return tuple(number for value in values for number in value)

    def number(self, tag: int) -> float | None:
        entry = self.main.get(tag) or self.photo.get(tag)
        numbers = self.numbers(tag)
        if not isinstance(entry, Entry) or not numbers:
            return None
        divisor = numbers[1] if len(LAYOUTS[entry.type]) == 2 else 1
        return numbers[0] / divisor if divisor else None

    def text(self, tag: int) -> bytes:
        entry = self.photo.get(tag) or self.main.get(tag)
        return entry.data.partition(b"\0")[0].strip() if isinstance(entry, Entry) else b""

    @property
    def is_descriptive(self) -> bool:
        """Whether it tells more than how to lay the pixels out."""
        return bool(self.main.keys() - PLACEMENT - {_CHROMA_SITING})

    @property
    def capture_time(self) -> datetime | None:
        for whole, fraction in _TIMES:
            with suppress(ValueError, OverflowError):
                numbers = map(int, re.findall(rb"\d+", self.text(whole)))
                year, month, day, hour, minute, second, *_ = numbers
                digits = b"".join(re.findall(rb"\d", self.text(fraction)))
                rest = timedelta(seconds=second + float(b"0.%b0" % digits))
                return datetime(year, month, day, hour, minute) + rest
        return None

    @property
    def orientation(self) -> int:
        code = self.number(ORIENTATION)
        return int(code) if code is not None and code in range(1, 9) else 1

    def with_orientation(self, code: int) -> "Exif":
        return self.adding({ORIENTATION: self.entry(SHORT, code)})

    def upright(self, width: int, height: int) -> "Exif":
        """The record for pixels, of this stored size, once turned as the orientation asks."""
        orientation, main, photo = self.orientation, dict(self.main), dict(self.photo)
        for tag in photo.keys() & SUBJECT_PLACES:
            if len(area := [int(each) for each in self.numbers(tag)]) >= 2:
                x, y = turned_point((area[0], area[1]), (width - 1, height - 1), orientation)
                extent = turned_size(area[2], area[3], orientation) if len(area) == 4 else area[2:]
                photo[tag] = self.entry(SHORT, *(min(max(n, 0), 65535) for n in (x, y, *extent)))
        for entries, (x, y) in (main, (X_RESOLUTION, Y_RESOLUTION)), (photo, _SENSOR_RESOLUTIONS):
            if orientation > 4 and x in entries and y in entries:
                entries[x], entries[y] = entries[y], entries[x]
        return replace(self, main=main | ({PHOTO: photo} if photo else {})).with_orientation(1)

    def with_size(self, width: int, height: int) -> "Exif":
        size = {_PIXELS_WIDE: width, _PIXELS_HIGH: height}
        return self._with_photo_entries({tag: self.entry(LONG, x) for tag, x in size.items()})

    def with_resolution(self, x: float, y: float, unit: int) -> "Exif":
        def rational(value: float) -> Entry:
            divisor = 1 if value == int(value) or value > 4e5 else 10_000
            return self.entry(RATIONAL, round(value * divisor), divisor)

        entries: Directory = {X_RESOLUTION: rational(x), Y_RESOLUTION: rational(y)}
        entries[RESOLUTION_UNIT] = self.entry(SHORT, unit)
        return self.adding(entries)

    def enlarged(self, scale: float) -> "Exif":
        """With the sensor's resolution, from which programs work out the field of view, scaled."""
        changes: dict[int, Entry | None] = {}
        for tag in _SENSOR_RESOLUTIONS:
            match self.numbers(tag):
                case (top, bottom) if top > 0 and bottom > 0:
                    room = min(1, (2**32 - 1) / (top * scale))
                    fraction = int(top * scale * room), max(round(bottom * room), 1)
                    changes[tag] = self.entry(RATIONAL, *fraction)
        return self._with_photo_entries(changes)

    def in_srgb(self) -> "Exif":
        return self._with_photo_entries({_COLOUR_SPACE: self.entry(SHORT, 1)})

    def unknown_tags(self) -> list[int]:
        """The tags that may describe the picture's geometry in a way that we do not know."""
        unknown = self.main.keys() - DESCRIPTIVE - CAMERA_SETTINGS - _WITHOUT_GEOMETRY
        for tag in DESCRIPTION, USER_COMMENT:
            entry = (self.main | self.photo).get(tag)
            if isinstance(entry, Entry) and tie_of_text(entry.data):
                unknown.add(tag)
        return sorted(unknown)

    def without(self, *tags: int) -> "Exif":
        rest = self._with_photo_entries(dict.fromkeys(tags))
        return replace(rest, main={tag: x for tag, x in rest.main.items() if tag not in tags})

    def within(self, room: int) -> tuple["Exif", list[str]]:
        """The record without its largest entries, to fit in `room` bytes; and their names."""
        entries = (self.main | self.photo).items()
        sizes = {tag: len(entry.data) for tag, entry in entries if isinstance(entry, Entry)}
        rest, names = self, []
        for tag in sorted(sizes, key=lambda tag: -sizes[tag]):
            if len(rest.to_bytes()) <= room:
                break
            rest = rest.without(tag)
            names.append("the camera's maker note" if tag == MAKER_NOTE else f"the large tag {tag}")
        return rest, names

    def little_endian(self) -> "Exif":
        return self if self.order == "<" else Exif("<", _byte_swapped(self.main), self.unread)

    def to_bytes(self) -> bytes:
        return self.lay_out()[0]

    def lay_out(self, start: int = 8) -> tuple[bytes, dict[int, Entry]]:
        """The block, which is a small TIFF file, and the main entries with their pointers into it.

        All but its header of 8 bytes is laid out to stand at the offset `start`.
        """
        note = self.photo.get(MAKER_NOTE)
        note = note if isinstance(note, Entry) and len(note.data) > 4 else None
        # Many maker notes hold offsets from the start of the block, so this one must not move.
        # One from deep inside a TIFF file must, or no JPEG could hold the block.
        pinned = note if note and start <= note.offset < _LARGEST_JPEG_BLOCK else None
        before, after = bytearray(), bytearray(note.data + note.overhang if note else b"")
        room = pinned.offset - start if pinned else 0
        main = self.main
        if note and note.offset and not pinned:
            distance = int(sum(self.numbers(_MAKER_NOTE_MOVED_BY)[:1])) + start - note.offset
            moved = self.entry(_SIGNED_LONG, (distance + 2**31) % 2**32 - 2**31)
            main = main | {PHOTO: self.photo | {_MAKER_NOTE_MOVED_BY: moved}}

        def place(data: bytes) -> int:
            fits = len(before) + 1 + len(data) <= room
            part, offset = (before, start) if fits else (after, start + room)
            part.extend(bytes((offset + len(part)) % 2) + data)
            return offset + len(part) - len(data)

        def place_directory(directory: Directory) -> tuple[int, dict[int, Entry]]:
            entries, table = {}, struct.pack(self.order + "H", len(directory))
            for tag, entry in sorted(directory.items()):
                if isinstance(entry, dict):
                    entry = self.entry(LONG, place_directory(entry)[0])
                entries[tag], field = entry, entry.data
                if len(field) > 4:
                    offset = start + room if entry is note else place(entry.data)
                    field = struct.pack(self.order + "I", offset)
                table += struct.pack(self.order + "HHI4s", tag, entry.type, entry.length, field)
            return place(table + bytes(4)), entries

        offset, entries = place_directory(main)
        signature = b"II*\0" if self.order == "<" else b"MM\0*"
        header = signature + struct.pack(self.order + "I", offset)
        return header + before.ljust(room, b"\0") + after, entries

    def adding(self, entries: Directory) -> "Exif":
        """With these entries in the main directory."""
        return replace(self, main=self.main | entries)

    def fractions(self, *values: float, signed: bool = False) -> Entry:
        """An entry of the fractions that are nearest to these values."""
        nearest = (
            Fraction(float(x)).limit_denominator(int(1e6 / max(abs(x), 1)) + 1) for x in values
        )
        parts = [part for each in nearest for part in each.as_integer_ratio()]
        return self.entry(_SIGNED_RATIONAL if signed else RATIONAL, *parts)

    def entry(self, type: int, *numbers: int) -> Entry:
        """An entry in this record's byte order. A fraction takes two numbers."""
        length = len(numbers) // len(LAYOUTS[type])
        return Entry(type, length, struct.pack(self.order + LAYOUTS[type] * length, *numbers))

    def _with_photo_entries(self, changes: dict[int, Entry | None]) -> "Exif":
        """Replace or remove entries of the photo directory; none is added."""
        if not self.photo:
            return self
        changed = {tag: new for tag, old in self.photo.items() if (new := changes.get(tag, old))}
        return replace(self, main=self.main | {PHOTO: changed})


def _byte_swapped(directory: Directory) -> Directory:
    def swap(tag: int, entry: Entry) -> Entry:
        size, data, first = struct.calcsize(LAYOUTS[entry.type][0]), entry.data, 0
        if tag == USER_COMMENT and data.startswith(_UTF_16):  # typed as bytes, but it is not
            size, first = 2, len(_UTF_16)
        words = (data[start : start + size][::-1] for start in range(first, len(data), size))
        return entry._replace(data=data[:first] + b"".join(words)) if size > 1 else entry

    return {
        tag: _byte_swapped(each) if isinstance(each, dict) else swap(tag, each)
        for tag, each in directory.items()
    }
