"""The cards of a FITS header that tie pixels to the sky, and how a crop or enlargement moves them.

They are edited one by one: Astropy's own WCS would rewrite them all, in a form of its choosing.
"""

import re
import sys
from typing import Any

from qhcli.files.errors import MissingExtra

_is_first_to_import = "astropy" not in sys.modules
try:
    from astropy import log
    from astropy.io import fits
except ImportError as error:
    raise MissingExtra("FITS", "fits") from error
if _is_first_to_import and log.warnings_logging_enabled():
    log.disable_warnings_logging()  # importing Astropy has replaced `warnings.showwarning`

_PIXEL_SIZE = re.compile(
    r"CDELT[12][A-Z]?|CD\d_[12][A-Z]?|CD00\d00[12]|"
    r"[XY]PIX(EL)?SZ|PIXSIZE[12]?|PIXSCALE?[12]?|SECPIX[12]?|SCALE"
)
_POLYNOMIAL = re.compile(r"[AB]P?_(\d+)_(\d+)")  # a term of the SIP distortion, in pixels
MOVABLE = re.compile(
    r"(C(RPIX|RVAL|TYPE|UNIT|ROTA|DELT)\d|(CD|PC|PV)\d+_\d+)[A-Z]?|[AB]P?_ORDER|WCS.*|CNPIX[12]|"
    r"(CD|PC)00\d00\d|PLT.*|AMD[XY]\d+|PPO\d|"
    f"LTV[12]|LTM[12]_[12]|{_PIXEL_SIZE.pattern}|{_POLYNOMIAL.pattern}"
)
"""The keywords that `moved` keeps true, among them those of a Digitized Sky Survey plate."""
FIXED = re.compile(r"(DATA|BIAS|TRIM|CCD|AMP|DET)SEC|[XY]ORGSUBF|[AB]_DMAX|WAT\d_\d+")
"""The keywords that name places in the picture, and that cannot be moved."""
DISTORTION = re.compile(r"(C[PQ](DIS|ERR)|D2IM(DIS|ERR)?|D[PQ])\d.*|D2IMEXT|PS\d_\d")
"""The keywords of distortions and coordinates whose tables are in other parts of the file."""
OF_GEOMETRY = re.compile(r"(?i)(?=[^=]*= *[-+.\d]).*(pix|scale|binning|fwhm)")
"""Any other card that has a number, and whose name or comment speaks of geometry."""


def is_top_down(text: bytes) -> bool:
    """FITS stores the lowest row first, unless ROWORDER says otherwise."""
    return str(fits.Header.fromstring(text).get("ROWORDER")).strip().upper() == "TOP-DOWN"


def moved(text: bytes, columns: float, rows: float, scale: float) -> bytes:
    """The cards for a picture that lost its first `columns` and `rows`, and was then enlarged."""
    cards = fits.Header.fromstring(text)
    for axis, version in re.findall(r"CTYPE([12])([A-Z]?)", " ".join(cards)):
        cards.setdefault(f"CRPIX{axis}{version}", 0.0)
        if not any(re.fullmatch(rf"CD(\d_\d{version}|\d{{6}})", key) for key in cards):
            cards.setdefault(f"CDELT{axis}{version}", 1.0)
    for key, value in list(cards.items()):
        if not isinstance(value, int | float):
            continue
        cut = columns if "1" in key else rows
        if re.fullmatch(r"CRPIX[12][A-Z]?|LTV[12]", key):  # the first pixel spans 0.5 to 1.5
            cards[key] = (value - 0.5 - cut) * scale + 0.5
        elif key.startswith("CNPIX"):
            corner = (value + cut) * scale
            cards[key] = int(corner) if corner == int(corner) else corner
        elif key.startswith("LTM"):
            cards[key] = value * scale
        elif _PIXEL_SIZE.fullmatch(key):
            cards[key] = value / scale
        elif term := _POLYNOMIAL.fullmatch(key):
            cards[key] = value * float(scale) ** (1 - int(term[1]) - int(term[2]))
    return as_text(cards.cards)


def as_text(cards: Any) -> bytes:
    """Cards as a file stores them, with any faults that Astropy can mend mended."""
    for card in cards:
        card.verify("silentfix+ignore")
    return "".join(card.image for card in cards).encode("ascii", "replace")


def with_frame_count(text: bytes, count: int) -> bytes:
    """The cards for a merge. Frames that were merges themselves count for all that they held."""
    cards = fits.Header.fromstring(text)
    before = cards.get("NCOMBINE", cards.get("STACKCNT"))
    total = count * before if isinstance(before, int) and before > 0 else count
    cards["NCOMBINE"] = total, "number of frames merged"
    if "STACKCNT" in cards:
        cards["STACKCNT"] = total
    return as_text(cards.cards)
