"""What a RAW file says of its picture, apart from its sensor's data."""

import re
from dataclasses import replace
from datetime import UTC
from io import BytesIO
from typing import BinaryIO

from qhcli.files.codecs.tiff.tags import IPTC, XMP
from qhcli.files.metadata.directories import read_directories
from qhcli.files.metadata.exif import GPS, PHOTO, PLACEMENT, X_RESOLUTION, Y_RESOLUTION, Entry, Exif
from qhcli.files.metadata.record import Metadata

# Document and page name, description, make, model, software, date, artist, computer, rating,
# copyright and Windows' own five. The rest of the first directory is about the sensor's data.
_DESCRIPTIVE = {269, 285, 270, 271, 272, 305, 306, 315, 316, 18246, 18249, 33432}
_DESCRIPTIVE |= {*range(40091, 40096), *PLACEMENT, PHOTO, GPS}
_SETTINGS = {33434, 33437, 34850, 34852, 34855, 36867, 36868, *range(37377, 37387), 37396}
_SOFTWARE, _CHANGED, _TAKEN = 305, 306, 36867
_CR3_HEAD = 2**18


def own_metadata(file: BinaryIO) -> Metadata | None:
    """The metadata of a RAW file that is laid out as a TIFF, or of a CR3; None for any other."""
    if not (exif := read_directories(file)):
        return _metadata_of_cr3(file)
    xmp, iptc = (
        x.data if isinstance(x := exif.main.get(tag), Entry) else None for tag in (XMP, IPTC)
    )
    main = {tag: entry for tag, entry in exif.main.items() if tag in _DESCRIPTIVE}
    # Older cameras follow TIFF/EP, which has the camera's settings in the first directory.
    if settings := {tag: entry for tag, entry in exif.main.items() if tag in _SETTINGS}:
        main[PHOTO] = settings | exif.photo
    unread = tuple(tag for tag in exif.unread if tag in _DESCRIPTIVE | {XMP, IPTC})
    return Metadata(None, Exif(exif.order, main, unread), xmp, iptc)


def of_crw(metadata: Metadata) -> Metadata:
    """Mend the EXIF that LibRaw makes up for Canon's CRW, which has none of its own."""
    exif = (metadata.exif or Exif("<", {})).without(_SOFTWARE, X_RESOLUTION, Y_RESOLUTION)
    if time := exif.capture_time:  # LibRaw has taken the camera's clock for UTC, and made it local
        taken = Entry.of_text(f"{time.astimezone(UTC):%Y:%m:%d %H:%M:%S}".encode())
        exif = exif.adding({_CHANGED: taken, PHOTO: exif.photo | {_TAKEN: taken}})
    return replace(metadata, exif=exif, resolution=None).losing("the camera's maker note")


def _metadata_of_cr3(file: BinaryIO) -> Metadata | None:
    """Canon's CR3 keeps EXIF's directories in its boxes CMT1, 2 and 4, each as a small TIFF."""
    file.seek(0)
    head, boxes = file.read(_CR3_HEAD), {}
    for box in re.finditer(rb"(?s)(....)CMT([124])(?=II\*\0)", head):
        end = box.start() + int.from_bytes(box[1])
        boxes[box[2]] = read_directories(BytesIO(head[box.end() : end]))
    if not (first := boxes.get(b"1")):
        return None
    main = {tag: entry for tag, entry in first.main.items() if tag in _DESCRIPTIVE}
    for tag, number in (PHOTO, b"2"), (GPS, b"4"):
        if (child := boxes.get(number)) and child.main:
            main[tag] = child.main
    xmp = re.search(rb"(?s)<\?xpacket begin.*?<\?xpacket end[^>]*>", head)
    return Metadata(None, Exif("<", main), xmp[0] if xmp else None).losing(
        "the camera's maker note"
    )
