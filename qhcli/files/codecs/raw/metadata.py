"""What a RAW file says of its picture, apart from its sensor's data."""

import re
from dataclasses import replace
from datetime import UTC
from io import BytesIO
from typing import BinaryIO

from qhcli.files.codecs.tiff.tags import IPTC, XMP
from qhcli.files.metadata.directories import read_directories
from qhcli.files.metadata.exif import CAMERA_SETTINGS, DESCRIPTIVE, GPS, PHOTO, Entry, Exif
from qhcli.files.metadata.record import Metadata

_SETTINGS = CAMERA_SETTINGS | {37396}  # and the subject's area
_SOFTWARE, _CHANGED, _TAKEN = 305, 306, 36867
_RESOLUTIONS = 282, 283
_CR3_HEAD = 2**18


def own_metadata(file: BinaryIO) -> Metadata | None:
    """The metadata of a RAW file that is laid out as a TIFF, or of a CR3; None for any other."""
    if not (exif := read_directories(file)):
        return _metadata_of_cr3(file)
    data = {tag: entry.data for tag, entry in exif.main.items() if isinstance(entry, Entry)}
    main = {tag: entry for tag, entry in exif.main.items() if tag in DESCRIPTIVE}
    # Older cameras follow TIFF/EP, which has the camera's settings in the first directory.
    if settings := {tag: entry for tag, entry in exif.main.items() if tag in _SETTINGS}:
        main[PHOTO] = settings | exif.photo
    unread = tuple(tag for tag in exif.unread if tag in DESCRIPTIVE | {XMP, IPTC})
    return Metadata(None, Exif(exif.order, main, unread), data.get(XMP), data.get(IPTC))


def of_crw(metadata: Metadata) -> Metadata:
    """Mend the EXIF that LibRaw makes up for Canon's CRW, which has none of its own."""
    exif = (metadata.exif or Exif("<", {})).without(_SOFTWARE, *_RESOLUTIONS)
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
    main = {tag: entry for tag, entry in first.main.items() if tag in DESCRIPTIVE}
    for tag, number in (PHOTO, b"2"), (GPS, b"4"):
        if (child := boxes.get(number)) and child.main:
            main[tag] = child.main
    xmp = re.search(rb"(?s)<\?xpacket begin.*?<\?xpacket end[^>]*>", head)
    metadata = Metadata(None, Exif("<", main), xmp[0] if xmp else None)
    return metadata.losing("the camera's maker note")
