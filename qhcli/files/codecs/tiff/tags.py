"""Sorting a TIFF page's tags: some say how it is stored, and the others are its metadata."""

from typing import BinaryIO

from tifffile import TiffPage

from qhcli.files.metadata.directories import read_directories
from qhcli.files.metadata.exif import DESCRIPTION
from qhcli.files.metadata.photoshop import read_resources
from qhcli.files.metadata.record import Block, Metadata
from qhcli.files.microscopy.reading import describes_layout

XMP, IPTC, PHOTOSHOP, PROFILE = 700, 33723, 34377, 34675
_IMAGEJ_LISTS = {50838, 50839}
# The size, type, range, order, compression and whereabouts of the samples.
STORAGE = {*range(254, 267), 273, *range(277, 282), 284, 288, 289, 292, 293, 297, 317}
STORAGE |= {*range(320, 335), *range(338, 348), *range(512, 522), *range(529, 533)}
STORAGE |= {*range(32995, 32999), *_IMAGEJ_LISTS}
# Makers' tags that point into the file or lay out its pages, and that no other file can hold: the
# layers of Photoshop; MetaMorph, Olympus, FluoView, Zeiss LSM, TVIPS and Hamamatsu;
# and the marks of a DNG.
BOUND_TO_THE_FILE = {37724, 400, *range(33628, 33632), 33471, 33560, 34361, 34362, 34412, 37706}
BOUND_TO_THE_FILE |= {*range(65420, 65460), 50706, 50707, 50740}
_NOT_EXIF = STORAGE | BOUND_TO_THE_FILE | {XMP, IPTC, PHOTOSHOP, PROFILE}


def stored(file: BinaryIO, page: TiffPage, code: int) -> list[bytes]:
    """The bytes of each tag with this code. tifffile would decode them."""
    values = []
    for tag in page.tags.getall(code) or ():
        file.seek(tag.valueoffset)
        values.append(file.read(tag.valuebytecount))
    return values


def descriptions_of(file: BinaryIO, page: TiffPage) -> list[bytes]:
    return [text.partition(b"\0")[0] for text in stored(file, page, DESCRIPTION)]


def metadata_of(file: BinaryIO, page: TiffPage) -> Metadata:
    """A page's metadata. Unknown tags are kept as EXIF, which is laid out as a TIFF page is."""
    profile, xmp, iptc, resources = (
        next(iter(stored(file, page, code)), None) for code in (PROFILE, XMP, IPTC, PHOTOSHOP)
    )
    spare_iptc, blocks = read_resources(resources or b"")

    texts = descriptions_of(file, page)
    is_caption = [not describes_layout(text) for text in texts]
    if any(is_caption[:-1]):  # of tags with one code, the last is read
        blocks.append(Block("a second description"))
    skipped = _NOT_EXIF if any(is_caption[-1:]) else _NOT_EXIF | {DESCRIPTION}
    exif = read_directories(file, page.offset, skipped)
    if exif and not (exif.main or exif.unread):
        exif = None
    return Metadata(profile, exif, xmp, iptc or spare_iptc, blocks=tuple(blocks))
