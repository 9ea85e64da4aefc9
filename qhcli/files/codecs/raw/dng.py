"""What a DNG asks for that LibRaw leaves to its caller."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from math import prod
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from tifffile import PHOTOMETRIC, TIFF, TiffFile, TiffPage, TiffTag, imwrite

from qhcli.files.codecs.tiff.pages import open_tiff, sensor_page
from qhcli.files.complaints import listening
from qhcli.files.errors import Truncated
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array

_CROP_ORIGIN, _CROP_SIZE, _BASELINE_EXPOSURE, _PRIVATE_DATA = 50719, 50720, 50730, 50740
_BEFORE_LINEAR, _ON_THE_MOSAIC, _AFTER_DEMOSAICING = 51008, 51009, 51022  # lists of operations
_GAIN_MAP, _JPEG_XL = 9, 52546
_FRACTIONS = {5: "u4", 10: "i4"}  # TIFF's two types, and that of their halves
_GAIN_MAP_HEAD = struct.Struct(">10I4dI")


class GainMap(NamedTuple):
    sites: Area
    gains: Array
    origin: tuple[float, float]
    spacing: tuple[float, float]
    """Both down and across, as shares of the picture."""

    def at_sites(self, shape: tuple[int, ...]) -> Array:
        """Interpolated linearly, and level beyond its last points."""

        def shares(axis: int) -> Array:
            places = (np.arange(shape[axis])[self.sites[axis]] + 0.5) / shape[axis]
            points = np.arange(self.gains.shape[axis])
            at = np.clip((places - self.origin[axis]) / (self.spacing[axis] or 1), 0, points[-1])
            return np.asarray(np.maximum(1 - np.abs(at[:, None] - points), 0), np.float32)

        return np.asarray(shares(0) @ self.gains @ shares(1).T)


class Rendering(NamedTuple):
    is_dng: bool = False
    gain: float = 1
    rows: slice = slice(None)
    columns: slice = slice(None)
    gain_maps: tuple[GainMap, ...] = ()
    ignored: tuple[str, ...] = ()


def rendering_of(file: BinaryIO) -> Rendering:
    with listening():
        if not (page := _sensor_of(file)):
            return Rendering()
        _check_data(page)
        tags = {tag.code: tag for each in (page.parent.pages.first, page) for tag in each.tags}

        def numbers(code: int, *default: float) -> list[float]:
            if code not in tags:
                return list(default)
            values = np.ravel(tags[code].value).astype(float)
            is_fraction = tags[code].dtype in _FRACTIONS
            return list(values[::2] / np.maximum(values[1::2], 1) if is_fraction else values)

        left, top = map(round, numbers(_CROP_ORIGIN, 0, 0))
        width, height = map(round, numbers(_CROP_SIZE, page.imagewidth, page.imagelength))
        operations = (
            list(_gain_maps(bytes(tags[_ON_THE_MOSAIC].value))) if _ON_THE_MOSAIC in tags else []
        )
        gain_maps = tuple(filter(None, operations)) if page.photometric == PHOTOMETRIC.CFA else ()
        has_others = (
            len(gain_maps) < len(operations) or {_BEFORE_LINEAR, _AFTER_DEMOSAICING} & tags.keys()
        )
        ignored = {
            "the DNG's lens and sensor corrections, which are not applied": has_others,
            "the DNG's private data, such as the maker note": _PRIVATE_DATA in tags,
        }
        return Rendering(
            True,
            2 ** min(max(numbers(_BASELINE_EXPOSURE, 0)[0], -16), 16),
            slice(top, top + height),
            slice(left, left + width),
            gain_maps,
            tuple(name for name, is_there in ignored.items() if is_there),
        )


def as_libraw_reads(file: BinaryIO) -> BinaryIO:
    """The file itself, from its start; or if its data is in JPEG XL, a plain DNG of the same."""
    with listening():
        if not (page := _sensor_of(file)) or page.compression != _JPEG_XL:
            file.seek(0)
            return file
        tags = {tag.code: tag for each in (page.parent.pages.first, page) for tag in each.tags}
        wanted = (tag for code, tag in tags.items() if code in (271, 272, 274) or code > 33000)
        kept = [_copied(tag) for tag in wanted if tag.code not in TIFF.TAG_FILTERED]
        settings = {"photometric": page.photometric, "byteorder": page.parent.byteorder}
        imwrite(plain := BytesIO(), page.asarray(), extratags=kept, metadata=None, **settings)  # type: ignore[arg-type]
    plain.seek(0)
    return plain


def _copied(tag: TiffTag) -> tuple[Any, ...]:
    """tifffile would count packed fractions twice, and LibRaw then ignores a colour matrix."""
    code, kind, count, value, _ = tag.astuple()
    if kind in _FRACTIONS:
        value = np.frombuffer(value, tag.parent.tiff.byteorder + _FRACTIONS[kind]).tolist()
    return code, kind, count, value


def _sensor_of(file: BinaryIO) -> TiffPage | None:
    with suppress(Truncated):
        tiff: TiffFile = open_tiff(file)
        return sensor_page(tiff) if tiff.pages.first.is_dng else None
    return None


def _check_data(page: TiffPage) -> None:
    """LibRaw would take whatever follows, or zeros, for data that is missing."""
    strips, size = (
        list(zip(page.dataoffsets, page.databytecounts, strict=False)),
        page.parent.filehandle.size,
    )
    least = page.size * page.bitspersample // 8 if page.compression == 1 else 1
    is_there = len(strips) >= prod(page.chunked) and all(
        0 < at < at + n <= size for at, n in strips
    )
    if not is_there or sum(page.databytecounts) < least:
        raise Truncated


def _gain_maps(data: bytes) -> Iterator[GainMap | None]:
    """None for an operation of another kind, or a broken one."""
    start = 4
    while start + 16 <= len(data):
        kind, _, _, length = struct.unpack_from(">4I", data, start)
        body, start, found = data[start + 16 : start + 16 + length], start + 16 + length, None
        with suppress(struct.error, ValueError):
            top, left, bottom, right, _, _, down, across, *rest = _GAIN_MAP_HEAD.unpack_from(body)
            rows, columns, *places, planes = rest
            gains = np.frombuffer(body, ">f4", offset=_GAIN_MAP_HEAD.size).reshape(
                rows, columns, planes
            )
            if (
                kind == _GAIN_MAP
                and gains.size
                and down
                and across
                and np.isfinite([gains.sum(), *places]).all()
            ):
                sites = np.s_[top:bottom:down, left:right:across]
                found = GainMap(
                    sites, gains[..., 0].astype("f4"), tuple(places[2:]), tuple(places[:2])
                )
        yield found
