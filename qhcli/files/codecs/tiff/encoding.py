"""Writing a TIFF a page at a time."""

from collections.abc import Iterator
from dataclasses import replace
from io import SEEK_END
from typing import Any, BinaryIO

import numpy as np
from tifffile import EXTRASAMPLE, TIFF, TiffWriter

from qhcli.files.codecs import Packing, Pages
from qhcli.files.codecs.tiff import tags
from qhcli.files.codecs.tiff.pages import BUFFER_BYTES
from qhcli.files.metadata import exif, photoshop
from qhcli.files.metadata.hyperstack import Tag
from qhcli.files.metadata.record import Metadata
from qhcli.files.microscopy.imagej import ImageJ
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import thread_count

_LARGEST_CLASSIC_FILE = 2**32 - 2**27
_WRITTEN_BY_TIFFFILE = tags.STORAGE | (exif.PLACEMENT - {exif.ORIENTATION}) | TIFF.TAG_FILTERED
# ImageJ follows a predictor only with LZW, and not in 16-bit colour; with Deflate it shows noise.
# On deep grey, LZW loses what the predictor gains. Higher levels of Deflate gain little.
_LZW = {"compression": "lzw", "predictor": True, "buffersize": BUFFER_BYTES}
_DEFLATE = {"compression": "zlib", "compressionargs": {"level": 1}, "buffersize": BUFFER_BYTES}
_LZW_GROWTH = 1.5  # at worst


def encode(file: BinaryIO, pages: Pages, packing: Packing) -> None:
    samples, metadata = next(pages)
    area = sum(width * height for width, height in packing.sizes)
    growth = _LZW_GROWTH if samples.itemsize == 1 else 1
    big = area * samples[0, 0].nbytes * growth > _LARGEST_CLASSIC_FILE
    with TiffWriter(file, byteorder="<", bigtiff=big, ome=False) as writer:
        own, shared = _own_tags(metadata), _hyperstack_tags(samples, metadata, packing)
        # ImageJ takes a stack for its own, with labels, only if the planes lie raw and end to end.
        is_raw, storage = False, dict[str, Any]()
        if shared and isinstance(metadata.hyperstack, ImageJ):
            is_raw, storage = True, {"contiguous": True, **metadata.hyperstack.palette(samples)}
        if shared and exif.DESCRIPTION in own:
            del own[exif.DESCRIPTION]
            packing.lose("a second description")
        directories = _write_directories(writer, metadata.exif, packing)
        _write_page(writer, samples, metadata, [*own.values(), *shared, *directories], storage)
        for _ in packing.sizes[1:]:
            del samples  # no page may stay in memory while the next is made
            samples, metadata = next(pages)
            later, directories = _own_tags(metadata), []
            if not is_raw:
                directories = _write_directories(writer, metadata.exif, packing)
            elif any(own.get(code) != tag for code, tag in later.items()):
                packing.lose("the tags of pages after the first")
            _write_page(writer, samples, metadata, [*later.values(), *directories], storage)


def _write_page(
    writer: TiffWriter, samples: Array, metadata: Metadata, more: list[Tag], storage: dict[str, Any]
) -> None:
    channels, resolution = np.atleast_3d(samples).shape[2], metadata.resolution
    storage = storage or (_LZW if samples.itemsize == 1 else _DEFLATE)
    settings: dict[str, Any] = {"photometric": "minisblack" if channels < 3 else "rgb", **storage}
    writer.write(
        samples,
        planarconfig="contig" if channels > 1 else None,
        extrasamples=None if channels % 2 else [EXTRASAMPLE.UNASSALPHA],
        maxworkers=thread_count(),
        resolution=resolution and (resolution.x, resolution.y),
        resolutionunit=resolution and resolution.unit,
        software=False,
        metadata=None,
        extratags=more,
        **settings,
    )


def _own_tags(metadata: Metadata) -> dict[int, Tag]:
    described = _exif_tags(metadata.exif) if metadata.exif else ()
    return {tag[0]: tag for tag in [*described, *_block_tags(metadata)]}


def _hyperstack_tags(samples: Array, metadata: Metadata, packing: Packing) -> list[Tag]:
    hyperstack = metadata.hyperstack
    if not hyperstack or not metadata.samples:
        return []
    if len(hyperstack.planes) != len(packing.sizes):
        packing.lose(hyperstack.name)
        return []
    has_alpha = np.atleast_3d(samples).shape[2] % 2 == 0
    return hyperstack.tags(metadata.samples, has_alpha, packing.sizes)


def _write_directories(writer: TiffWriter, record: exif.Exif | None, packing: Packing) -> list[Tag]:
    """Write EXIF's own directories, which tifffile cannot, and give the tags that point to them."""
    children = {tag: x for tag, x in record.main.items() if isinstance(x, dict)} if record else {}
    if not record or not children:
        return []
    if writer.tiff.is_bigtiff:
        packing.lose("camera settings and GPS, in a TIFF this large")
        return []
    handle = writer.filehandle
    handle.seek(0, SEEK_END)
    block, entries = replace(record, main=dict(children)).little_endian().lay_out(handle.tell())
    handle.write(block[8:] + bytes(len(block) % 2))
    # tifffile refuses these tags by number, but takes them by name.
    return [(TIFF.TAGS[code], exif.LONG, 1, entry.data, False) for code, entry in entries.items()]


def _exif_tags(record: exif.Exif) -> Iterator[Tag]:
    for code, entry in record.main.items():
        if isinstance(entry, exif.Entry) and entry.length and code not in _WRITTEN_BY_TIFFFILE:
            # TIFF has no type for UTF-8, and its readers expect that in the one for ASCII.
            type = exif.ASCII if entry.type == exif.UTF_8 else entry.type
            is_bytes = exif.LAYOUTS[type] == "B"
            yield code, type, entry.length, entry.data if is_bytes else record.numbers(code), False


def _block_tags(metadata: Metadata) -> Iterator[Tag]:
    for code, type, data in (
        (tags.PROFILE, exif.UNDEFINED, metadata.profile),
        (tags.XMP, exif.BYTE, metadata.xmp),
        (tags.IPTC, exif.UNDEFINED, metadata.iptc),
        (tags.PHOTOSHOP, exif.BYTE, metadata.joined(photoshop.KIND)),
    ):
        if data:
            yield code, type, len(data), data, False
