"""A TIFF's pages, each checked for all that can be told without decoding it."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from tifffile import COMPRESSION, PHOTOMETRIC, TIFF, TiffFile, TiffPage

from qhcli.files.codecs.tiff import pages, tags
from qhcli.files.codecs.tiff.pages import CHANNELS, has_alpha
from qhcli.files.complaints import complain
from qhcli.files.errors import Truncated, Unusable
from qhcli.files.formats import check_page_count
from qhcli.files.metadata.directories import name_of_tag
from qhcli.files.metadata.hyperstack import Hyperstack, Position
from qhcli.files.metadata.record import Resolution
from qhcli.files.microscopy.reading import read_hyperstack, stored_planes
from qhcli.files.picture import Header

# The tags, of those whose values can lie outside their directory, that the pixels depend on.
_VITAL = {258, 273, 279, 320, 324, 325, 338, 339, 347}
_BLOCKS = {tags.PROFILE: "colour profile", tags.XMP: "XMP", tags.IPTC: "IPTC"}
_BLOCKS |= {tags.PHOTOSHOP: "Photoshop record", 50839: "ImageJ record"}
_INTEGERS = "bool", "uint8", "uint16", "int16", "uint32", "int32"


def read_headers(file: BinaryIO) -> list[Header]:
    pages.check_chain(file)
    with pages.open_tiff(file) as tiff:
        headers = _full_size_headers(file, tiff)
        if (count := stored_planes(tiff)) > 1:
            check_page_count(count)
            first = tiff.pages.first
            if first.dataoffsets[0] + count * first.nbytes > tiff.filehandle.size:
                raise Truncated
            headers = [replace(headers[0], index=index, plane=index) for index in range(count)]
        descriptions, path = tags.descriptions_of(file, tiff.pages.first), Path(file.name)
        hyperstack = read_hyperstack(tiff, descriptions, [each.index for each in headers], path)
    if not hyperstack:
        return headers
    planes = zip(headers, hyperstack.planes, strict=True)
    return [_placed(header, position, hyperstack) for header, position in planes]


def _placed(header: Header, position: Position, hyperstack: Hyperstack) -> Header:
    metadata = replace(header.metadata, hyperstack=hyperstack)
    if hyperstack.resolution and not Resolution.in_exif(metadata.exif):
        metadata = replace(metadata, resolution=Resolution(*hyperstack.resolution))
    return replace(header, metadata=metadata, position=position)


def _full_size_headers(file: BinaryIO, tiff: TiffFile) -> list[Header]:
    headers, has_mask = [], False
    for page in (each.aspage() for each in tiff.pages):
        has_mask |= page.is_mask
        if not (page.is_reduced or page.is_mask):
            headers.append(_header(file, page))
    # tifffile stops quietly at the last page that it can reach.
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    if tiff.filehandle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
        raise Truncated
    if headers and has_mask:
        headers[0] = replace(headers[0], metadata=headers[0].metadata.losing("the mask pages"))
    return headers or [_header(file, page.aspage()) for page in tiff.pages]


def _header(file: BinaryIO, page: TiffPage) -> Header:
    codes = _tag_codes(file, page)
    if (lost_tags := {code for code in codes if code not in page.tags}) & _VITAL:
        raise Truncated
    channels, dtype = _sample_form(page)
    for code in sorted(lost_tags & _BLOCKS.keys()):
        complain(f"its {_BLOCKS[code]} is cut off or broken, and is left out")
    bound = sorted(codes & tags.BOUND_TO_THE_FILE)
    metadata = tags.metadata_of(file, page).losing(*map(name_of_tag, bound))
    if page.samplesperpixel > CHANNELS[page.photometric] + has_alpha(page):
        complain("its extra channels, which are not transparency, are left out")
    if any(not each.aspage().is_reduced for each in page.pages or ()):
        metadata = metadata.losing("the layers in its subdirectories")
    size = page.imagewidth, page.imagelength
    header = Header(*size, dtype, channels, metadata, metadata.orientation)
    return replace(header, index=page.index, offset=page.offset, whole=pages.has_every_strip(page))


def _sample_form(page: TiffPage) -> tuple[int, str]:
    """The channels and the type of the decoded samples."""
    if page.compression == COMPRESSION.OJPEG and not _starts_as_jpeg(page):
        raise Unusable("TIFF with old-style JPEG is not supported; save it with LZW or Deflate")
    if page.compression not in TIFF.DECOMPRESSORS and page.compression not in pages.FAX:
        method = getattr(page.compression, "name", page.compression)
        raise Unusable(
            f"TIFF with {method} compression is not supported; save it with LZW or Deflate"
        )
    channels, dtype = CHANNELS.get(page.photometric), page.dtype
    is_jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    if channels is None or (page.photometric == PHOTOMETRIC.YCBCR and not is_jpeg):
        model = getattr(page.photometric, "name", page.photometric)
        raise Unusable(f"TIFF in the {model} colour model is not supported; save it as RGB")
    if dtype is None or not (dtype.kind == "f" or dtype.name in _INTEGERS):
        raise Unusable(f"TIFF samples of type {dtype} are not supported; save as uint16 or float")
    spare = page.samplesperpixel - channels - has_alpha(page)
    if spare < 0 or (spare > 1 and channels == 1) or page.imagedepth > 1:
        raise Unusable(f"a TIFF page of shape {page.shape} that is neither grey nor RGB")
    if pages.is_indexed(page):
        return 3, "uint8"
    return channels, {"bool": "uint8", "float16": "float32"}.get(dtype.name, dtype.name)


def _starts_as_jpeg(page: TiffPage) -> bool:
    page.parent.filehandle.seek(page.dataoffsets[0])
    return page.parent.filehandle.read(2) == b"\xff\xd8"


def _tag_codes(file: BinaryIO, page: TiffPage) -> set[int]:
    """The codes of all a page's tags, even of those that tifffile drops for being cut off."""
    layout = page.parent.tiff
    file.seek(page.offset)
    (count,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
    entry = f"{layout.byteorder}H{layout.tagsize - 2}x"
    return {code for (code,) in struct.iter_unpack(entry, file.read(count * layout.tagsize))}
