"""What a DNG asks for that LibRaw leaves to its caller. Each is applied, carried or refused."""

from collections.abc import Callable
from contextlib import suppress
from io import BytesIO
from typing import BinaryIO, NamedTuple

import numpy as np
from tifffile import TiffFile, TiffPage

from qhcli.files.codecs.raw.opcodes import GAIN_MAP, POLYNOMIAL, Opcode, opcodes_in
from qhcli.files.codecs.tiff.pages import has_every_strip, open_tiff, sensor_page
from qhcli.files.complaints import listening
from qhcli.files.errors import Truncated, Unusable
from qhcli.files.metadata.exif import LAYOUTS, LONG, SHORT, Entry, Exif
from qhcli.files.metadata.negative import AFTER_DEMOSAICING, USER_CROP
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array

VERSION, WHITE_LEVEL, CROP_ORIGIN, CROP_SIZE = 50706, 50717, 50719, 50720
COLOUR_MATRIX, NEUTRAL, BASELINE_EXPOSURE, ILLUMINANT = 50721, 50728, 50730, 50778
_CALIBRATION, _ANALOGUE_BALANCE, _WHITE_XY, _ACTIVE_AREA = 50723, 50727, 50729, 50829
_PATTERN_SIZE, LAYOUT, _SUB_TILES = 33421, 50711, 50974
_LINEARISATION, _BLACK_SIZE, _BLACK_LEVEL = 50712, 50713, 50714
_INTERLEAVING, BLACK_DELTAS = (50975, 52547), (50716, 50715)  # of rows, and of columns
_BEFORE_LINEAR, _ON_THE_MOSAIC = 51008, 51009  # lists of opcodes
_JPEG_XL = 52546
# The camera's and the lens's names, private data, colour matrices and the colour profile.
_OF_CAMERA = {VERSION, 50708, 50709, *range(50721, 50728), 50732, 50734, 50735, 50736, 50739}
_OF_CAMERA |= {50740, 50741, 50778, 50779, *range(50831, 50835), 50879, 50931, 50932}
_OF_CAMERA |= {*range(50934, 50943), 50964, 50965, 50981, 50982, *range(51107, 51111)}
_OF_CAMERA |= {*range(52529, 52536), 52537, 52538, 52551, 52552}
_OF_PLACES = {AFTER_DEMOSAICING, USER_CROP, 52525, 52544}  # and local tone maps
_KELVINS = {2: 4150, 3: 2850, 10: 6500, 11: 7500, 12: 6430, 14: 4150, 15: 3450, 17: 2850}
_KELVINS |= {18: 4870, 19: 6770, 21: 6500, 22: 7500, 23: 5000, 24: 3200}  # by EXIF's light source


class Rendering(NamedTuple):
    """A DNG's tags, from its first directory and its sensor's. Other RAW files have none."""

    tags: Exif = Exif("<", {})

    @property
    def is_dng(self) -> bool:
        return bool(self.tags.main)

    @property
    def gain(self) -> float:
        return float(2 ** np.clip(self.values(BASELINE_EXPOSURE, 0)[0], -16, 16))

    @property
    def active_area(self) -> Area:
        """The part of the stored samples that has seen light. All other places count from it."""
        area = self.values(_ACTIVE_AREA, 0, 0, *self.values(257), *self.values(256))
        top, left, bottom, right = map(round, area)
        return slice(top, bottom), slice(left, right)

    @property
    def crop(self) -> Area:
        """The part of the active area that is to be shown."""
        left, top = map(round, self.values(CROP_ORIGIN, 0, 0))
        width, height = map(round, self.values(CROP_SIZE, 2**31, 2**31))
        return slice(top, top + height), slice(left, left + width)

    @property
    def blacks(self) -> Array:
        """The pattern of black levels, (rows, columns, channels), that repeats over the area."""
        levels = self.values(_BLACK_LEVEL, 0)
        size = self.values(_BLACK_SIZE, 1, 1).astype(int)
        return levels.reshape(*size, -1) if len(levels) > 1 else levels.reshape(1, 1, 1)

    @property
    def is_float(self) -> bool:
        return bool(self.values(339, 1)[0] == 3)

    @property
    def needs_tifffile(self) -> bool:
        """Whether LibRaw would misread the samples. It cuts floats to 14 bits."""
        is_interleaved = any(self.values(code, 1)[0] > 1 for code in _INTERLEAVING)
        is_jpeg_xl = self.values(259, 1)[0] == _JPEG_XL
        has_uneven_blacks = self.values(_PATTERN_SIZE, 2)[0] > 2 and np.ptp(self.blacks) > 0
        return bool(self.is_float or is_interleaved or is_jpeg_xl or has_uneven_blacks)

    @property
    def applied(self) -> list[Opcode]:
        """The opcodes that we apply. LibRaw itself applies the polynomials of a lossy JPEG."""
        kinds = (GAIN_MAP,) if self.values(259)[0] == 34892 else (GAIN_MAP, POLYNOMIAL)
        return [each for each in self.opcodes(_ON_THE_MOSAIC) if each.kind in kinds]

    @property
    def dropped(self) -> list[Opcode]:
        """The opcodes that we neither apply nor can pass on, since they are for the mosaic."""
        rest = (x for x in self.opcodes(_ON_THE_MOSAIC) if x.kind not in (GAIN_MAP, POLYNOMIAL))
        return [*self.opcodes(_BEFORE_LINEAR), *rest]

    @property
    def of_camera(self) -> Exif | None:
        return self._only(_OF_CAMERA)

    @property
    def of_places(self) -> Exif | None:
        empty = set() if self.opcodes(AFTER_DEMOSAICING) else {AFTER_DEMOSAICING}
        if self.values(USER_CROP).tolist() == [0, 0, 1, 1]:
            empty.add(USER_CROP)
        return self._only(_OF_PLACES - empty)

    @property
    def neutral(self) -> Array | None:
        """What the sensor makes of white, if the file gives its white as a chromaticity."""
        if _WHITE_XY not in self.tags.main or NEUTRAL in self.tags.main:
            return None
        x, y = self.values(_WHITE_XY)
        slope = (x - 0.332) / (0.1858 - y)  # for McCamy's formula
        coolness = 1 / np.polyval([449, 3525, 6823.3, 5520.33], slope)
        ends = {}  # a DNG's two matrices are interpolated by the inverse of the temperature
        for n in 0, 1:
            if len(matrix := self.values(COLOUR_MATRIX + n).reshape(-1, 3)):
                unit = np.eye(len(matrix))
                calibration = self.values(_CALIBRATION + n, *unit.ravel()).reshape(unit.shape)
                kelvins = _KELVINS.get(int(self.values(ILLUMINANT + n, 0)[0]), 5500)
                ends[1 / kelvins] = calibration @ matrix @ [x, y, 1 - x - y]
        if not ends:
            return None
        places, whites = zip(*sorted(ends.items()), strict=True)
        white = [np.interp(coolness, places, channel) for channel in zip(*whites, strict=True)]
        return np.asarray(self.values(_ANALOGUE_BALANCE, 1) * white)

    def values(self, code: int, *default: float) -> Array:
        """A tag's numbers, with fractions divided out."""
        if not isinstance(entry := self.tags.main.get(code), Entry):
            return np.array(default, float)
        values = np.array(self.tags.numbers(code), float)
        return values[::2] / np.maximum(values[1::2], 1) if LAYOUTS[entry.type][1:] else values

    def opcodes(self, code: int) -> list[Opcode]:
        entry = self.tags.main.get(code)
        return list(opcodes_in(entry.data)) if isinstance(entry, Entry) else []

    def _only(self, codes: set[int]) -> Exif | None:
        entries = {code: x for code, x in self.tags.main.items() if code in codes}
        return Exif(self.tags.order, entries) if entries else None


def rendering_of(file: BinaryIO) -> Rendering:
    """Refuses a DNG whose data is missing, or whose samples we would misread."""
    with listening():
        if not (page := _sensor_of(file)):
            return Rendering()
        least = page.size * page.bitspersample // 8 if page.compression == 1 else 1
        if not has_every_strip(page) or sum(page.databytecounts) < least:
            raise Truncated  # LibRaw would take whatever follows, or zeros, for what is missing
        rendering = Rendering(_tags_of(page, file))
    for opcode in *rendering.dropped, *rendering.opcodes(AFTER_DEMOSAICING):
        opcode.check_harmless()
    rows, columns = map(int, rendering.values(_PATTERN_SIZE, 2, 2))
    unsupported = {
        f"a colour filter pattern of {columns}x{rows}, such as Quad Bayer": (rows, columns)
        not in ((1, 1), (2, 2), (4, 2), (8, 2), (6, 6)),
        "a staggered CFALayout": rendering.values(LAYOUT, 1)[0] > 2,
        "a SubTileBlockSize": rendering.values(_SUB_TILES, 1).max() > 1,
        "a different WhiteLevel for each colour": np.ptp(rendering.values(WHITE_LEVEL, 1)) > 0,
    }
    if name := next((name for name, is_there in unsupported.items() if is_there), None):
        raise Unusable(f"the DNG has {name}, which is not supported")
    return rendering


def stand_in(rendering: Rendering) -> BinaryIO:
    """A plain, black DNG of the same shape and camera, from which LibRaw can tell those."""
    tags = rendering.tags
    width, height, channels = (int(rendering.values(code, 1)[0]) for code in (256, 257, 277))
    data = bytes(2 * width * height * channels)
    kept = {256, 257, 262, 271, 272, 274, 277, _PATTERN_SIZE, _PATTERN_SIZE + 1}
    main = {x: y for x, y in tags.main.items() if x in kept or x >= VERSION}
    main[258] = tags.entry(SHORT, *[16] * channels)
    main |= {code: tags.entry(LONG, x) for code, x in {259: 1, 278: height, 279: len(data)}.items()}
    levels = range(_LINEARISATION, WHITE_LEVEL + 1)
    plain = Exif(tags.order, main).without(*_INTERLEAVING, *levels)
    return BytesIO(head_of(lambda at: plain.adding({273: plain.entry(LONG, at)})) + data)


def samples_by_tifffile(file: BinaryIO, rendering: Rendering) -> tuple[Array, float]:
    """The linear samples (H, W, C), and their white level."""
    with listening():
        page = _sensor_of(file)
        assert page
        samples = np.atleast_3d(page.asarray())
    for axis, code in enumerate(_INTERLEAVING):
        if (factor := int(rendering.values(code, 1)[0])) > 1:
            stored = np.argsort(np.arange(samples.shape[axis]) % factor, kind="stable")
            samples = samples.take(np.argsort(stored), axis)
    if len(table := rendering.values(_LINEARISATION)):
        samples = table.astype(np.uint16).take(samples, mode="clip")
    usual_white = 1 if rendering.is_float else 2**page.bitspersample - 1
    return samples, float(rendering.values(WHITE_LEVEL, usual_white)[0])


def head_of(directories: Callable[[int], Exif]) -> bytes:
    """All of a TIFF file before its pixels. `directories` is told where those will start."""
    length = len(directories(0).to_bytes())
    length += length % 2
    return directories(length).to_bytes().ljust(length, b"\0")


def _sensor_of(file: BinaryIO) -> TiffPage | None:
    with suppress(Truncated):
        tiff: TiffFile = open_tiff(file)
        return sensor_page(tiff) if tiff.pages.first.is_dng else None
    return None


def _tags_of(page: TiffPage, file: BinaryIO) -> Exif:
    """A DNG's tags, undecoded. Those of the sensor's directory overrule those of the first."""
    first, tags = page.parent.pages.first, Exif(page.parent.byteorder, {})
    shared = (tag for tag in first.tags if tag.code >= VERSION or tag.code in (271, 272, 274))
    for tag in *shared, *page.tags:
        if tag.dtype in LAYOUTS:
            file.seek(tag.valueoffset)
            tags.main[tag.code] = Entry(tag.dtype, tag.count, file.read(tag.valuebytecount))
    return tags.adding({259: tags.entry(SHORT, page.compression)})
