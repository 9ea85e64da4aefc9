"""Colour as HEIC, AVIF and video name it: by the numbers of ITU-T H.273."""

from qhcli.files.complaints import complain
from qhcli.files.metadata.profiles import display_profile

# sRGB's and those near to them, and "unspecified".
_PLAIN_PRIMARIES, _PLAIN_CURVES = (0, 1, 2, 5, 6, 7), (0, 1, 2, 4, 6, 7, 13, 14, 15)
_PQ, _HLG = 16, 18
_WIDE_PRIMARIES = {
    9: ("Rec. 2020", (0.708, 0.292, 0.17, 0.797, 0.131, 0.046)),
    12: ("Display P3", (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)),
}


def profile_of_codes(primaries: int, curve: int) -> bytes | None:
    """An ICC profile for these colours; None for sRGB, and for those that get a warning."""
    if curve in (_PQ, _HLG):
        complain("it is HDR, and the output keeps its values but is shown as an ordinary picture")
    if curve in (*_PLAIN_CURVES, _PQ, _HLG) and primaries in _WIDE_PRIMARIES:
        # HLG is made to look right under an ordinary tone curve. PQ needs its own.
        return display_profile(*_WIDE_PRIMARIES[primaries], is_pq=curve == _PQ)
    if primaries not in _PLAIN_PRIMARIES or curve not in (*_PLAIN_CURVES, _HLG):
        complain("its colour space is a rare one with no ICC profile, so the output may look dull")
    return None
