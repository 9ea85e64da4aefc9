"""The file formats: how each is recognised, and what it can hold."""

import re
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from qhcli.files.errors import Unusable

DEFAULT_MAX_PIXELS = 500_000_000
MOST_PAGES = 50_000  # in a file
MOST_FRAMES = 5_000  # that make one picture
DEFAULT_JPEG_QUALITY = 95
SIGNATURE_LENGTH = 1024  # bytes: enough for gzip to give the first few
_GZIP = 16 + zlib.MAX_WBITS
COUNTS = "counts"
"""Stands in for a sample type: 32-bit floats in the source's own units, not with white at 1."""
DEPTHS = {"8": "uint8", "16": "uint16", "float": "float32", "counts": COUNTS}
"""The depths that a user may ask for, and their sample types."""


@dataclass(frozen=True)
class Format:
    name: str
    codec: str | None
    """Its module in `codecs`; None for an image format that we can only name."""
    signature: bytes
    """A regular expression for the first bytes of a file."""
    suffixes: tuple[str, ...]
    dtypes: tuple[str, ...] = ()
    """The sample types that we write, poorest first; none for a format that we only read."""
    holds: tuple[str, ...] = ()
    """What we can write to it: "alpha", many "pages", parts of the metadata, and kinds of block."""
    longest_side: int = 2**31 - 1


_ANY_DEPTH = ("uint8", "uint16", "int16", "uint32", "int32", "float32", "float64")
_COMMON = ("profile", "exif", "xmp", "resolution")

PNG = Format(
    "PNG",
    "png",
    rb"\x89PNG\r\n\x1a\n",
    (".png",),
    ("uint8", "uint16"),
    holds=("alpha", *_COMMON, "PNG"),
)
JPEG = Format(
    "JPEG",
    "jpeg",
    rb"\xff\xd8\xff",
    (".jpg", ".jpeg", ".jpe", ".jfif"),
    ("uint8",),
    holds=(*_COMMON, "iptc", "Photoshop", "JPEG"),
    longest_side=65500,
)
TIFF = Format(
    "TIFF",
    "tiff",
    rb"II[*+]\0|MM\0[*+]",
    (".tif", ".tiff"),
    _ANY_DEPTH,
    holds=("alpha", *_COMMON, "iptc", "Photoshop", "hyperstack", "pages"),
)
WEBP = Format(
    "WebP",
    "webp",
    rb"RIFF....WEBP",
    (".webp",),
    ("uint8",),
    holds=("alpha", *_COMMON, "WebP"),
    longest_side=16383,
)
BMP = Format(
    "BMP",
    "bitmap",
    rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    (".bmp",),
    ("uint8",),
    holds=("resolution",),
)
PPM = Format(
    "PPM", "netpbm", rb"P[1-6]\s+(#|\d+\s+[\d#])", (".ppm", ".pgm", ".pnm"), ("uint8", "uint16")
)
GIF = Format("GIF", "bitmap", rb"GIF8[79]a", (".gif",))
HEIC = Format("HEIC", "heic", rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)", (".heic", ".heif", ".hif"))
RAW = Format(
    "camera RAW",
    "raw",
    # The rest, such as DNG, NEF and ARW, start as any TIFF does.
    rb"II\*\0....(CR\x02|IIII)|IIR[OS]\x08\0|MMOR\0|IIU\0|FUJIFILM|....ftypcrx |\0MRM|II.{4}HEAP",
    (
        *(".dng", ".nef", ".nrw", ".cr2", ".cr3", ".arw", ".raf", ".orf", ".rw2", ".pef", ".srw"),
        *(".crw", ".kdc", ".dcr", ".mrw", ".sr2", ".srf", ".erf", ".3fr", ".iiq", ".rwl"),
    ),
)
DNG = Format(
    "DNG",
    "raw.writing",
    rb"(?!)",  # it is read as any other RAW file is
    (".dng",),
    ("uint16",),
    holds=("exif", "xmp", "resolution", "iptc"),
)
AVIF = Format(
    "AVIF",
    "avif",
    rb"....ftyp(.{4}){0,8}avi[fs]",
    (".avif",),
    ("uint8",),
    holds=("alpha", *_COMMON),
    longest_side=32768,
)
JPEG_XL = Format(
    "JPEG XL",
    "jpegxl",
    rb"\xff\x0a|\0\0\0\x0cJXL ",
    (".jxl",),
    ("uint8", "uint16", "float32"),
    holds=("alpha", *_COMMON),
)
JPEG_2000 = Format("JPEG 2000", "jpeg2000", rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", (".jp2", ".j2k"))
EXR = Format(
    "OpenEXR",
    "exr",
    rb"v/1\x01",
    (".exr",),
    ("float32",),
    holds=("alpha", "profile", "resolution", "OpenEXR", "OpenEXR's windows", "OpenEXR's channel"),
)
FITS = Format(
    "FITS",
    "fits",
    rb"SIMPLE  = +T",
    (".fits", ".fit", ".fts"),
    _ANY_DEPTH,
    holds=("FITS",),
)
VIDEO = Format("video", "video", rb"....(ftyp|moov|mdat|wide)|RIFF....AVI |\x1aE\xdf\xa3", ())
"""A clip is read only if the user names it, since cameras put clips among their pictures."""
_UNREADABLE = (
    Format("Photoshop's PSD", None, rb"8BPS\0[\x01\x02]", ()),
    Format("Zeiss's CZI", None, rb"ZISRAWFILE", ()),
    Format("Nikon's ND2", None, rb"\xda\xce\xbe\x0a", ()),
    Format("Leica's LIF", None, rb"\x70\0\0\0....\x2a", ()),
)

WRITABLE = (PNG, JPEG, TIFF, WEBP, BMP, PPM, AVIF, JPEG_XL, EXR, FITS, DNG)
ENDINGS = ", ".join(each.suffixes[0] for each in WRITABLE)
# RAW can pass for TIFF, AVIF for HEIC, and all three for video.
_ALL = (*_UNREADABLE, RAW, *WRITABLE, GIF, HEIC, JPEG_2000, VIDEO)


def check_page_count(count: int) -> None:
    if count > MOST_PAGES:
        raise Unusable(f"it has over {MOST_PAGES:,} pages, which is the limit; split it")


def format_of_content(start: bytes) -> Format | None:
    with suppress(zlib.error):  # archives serve FITS in gzip, which Astropy unpacks
        if re.match(FITS.signature, zlib.decompressobj(_GZIP).decompress(start, 80)):
            return FITS
    return next((each for each in _ALL if re.match(each.signature, start, re.DOTALL)), None)


def format_to_write(path: Path) -> Format | None:
    """The format that an output's name asks for."""
    return next((each for each in WRITABLE if path.suffix.lower() in each.suffixes), None)


def has_image_name(path: Path) -> bool:
    return any(path.suffix.lower() in each.suffixes for each in _ALL)


def looks_like_image(path: Path) -> bool:
    """Whether its content or name is an image's: a damaged `frame.jpg` must not be passed over."""
    if has_image_name(path):
        return not path.is_dir()
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return format_of_content(file.read(SIGNATURE_LENGTH)) not in (None, VIDEO)
    except OSError:
        return False
