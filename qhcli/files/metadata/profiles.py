"""ICC profiles, and CMYK to RGB."""

from contextlib import suppress

import imagecodecs
import numpy as np

from qhcli.files.depth import white_of
from qhcli.runtime.pixels import Array

_HEADER_LENGTH = 128


def srgb_profile() -> bytes:
    return bytes(imagecodecs.cms_profile("srgb"))


def is_sound(profile: bytes) -> bool:
    """Whether it has a profile's signature, and all the bytes that it claims."""
    return profile[36:40] == b"acsp" and _HEADER_LENGTH < int.from_bytes(profile[:4]) <= len(
        profile
    )


def same_profile(first: bytes | None, second: bytes | None) -> bool:
    """Dates in the header aside. A file with no profile is taken for sRGB, as viewers take it."""
    if first and second:
        return first[_HEADER_LENGTH:] == second[_HEADER_LENGTH:]
    only = first or second
    return not only or b"sRGB" in only.replace(b"\0", b"")  # its name may be in UTF-16


def cmyk_to_rgb(inks: Array, profile: bytes | None) -> tuple[Array, bytes | None]:
    """RGB and its profile: sRGB by way of the inks' own profile, or else their plain complement."""
    if profile and inks.dtype.kind == "u":
        srgb = srgb_profile()
        with suppress(imagecodecs.CmsError):
            rgb = imagecodecs.cms_transform(
                inks, profile, srgb, colorspace="cmyk", outcolorspace="rgb", intent=0
            )
            return rgb, srgb
    white = white_of(inks.dtype)
    rgb = np.empty((*inks.shape[:2], 3), inks.dtype)
    paper_left = 1 - inks[..., 3].astype(np.float32) / white
    for channel in range(3):
        light = (white - inks[..., channel]) * paper_left
        rgb[..., channel] = np.rint(light) if inks.dtype.kind == "u" else light
    return rgb, None
