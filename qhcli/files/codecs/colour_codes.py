"""Colour as HEIC, AVIF and video name it: by the numbers of ITU-T H.273."""

from qhcli.files.complaints import complain

# sRGB's and those near to them, and "unspecified".
_PLAIN_PRIMARIES, _PLAIN_CURVES = (0, 1, 2, 5, 6, 7), (0, 1, 2, 4, 6, 7, 13)


def check_colour_codes(primaries: int, curve: int) -> None:
    if primaries not in _PLAIN_PRIMARIES or curve not in _PLAIN_CURVES:
        complain("it is wide-gamut or HDR with no ICC profile, so the output will look dull")
