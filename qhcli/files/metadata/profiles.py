"""ICC profiles, and CMYK to RGB."""

import struct
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import product
from typing import Any, Literal

import imagecodecs
import numpy as np

from qhcli.runtime.pixels import Array, to_dtype, white_of

_HEADER_LENGTH = 128
_SAME_COLOUR = 2  # levels of 255, by which the many sRGB profiles differ


def srgb_profile() -> bytes:
    return _made("srgb")


def linear_profile(channels: int, chromaticities: Sequence[float] | None = None) -> bytes:
    """A profile for linear light. `chromaticities` has x and y of red, green, blue and white."""
    *primaries, x, y = chromaticities or (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329)
    if channels == 1:
        return _made("gray", whitepoint=(x, y, 1), gamma=1)
    corners = np.c_[np.reshape(primaries, (3, 2)), np.ones(3)].ravel().tolist()
    return _made("rgb", whitepoint=(x, y, 1), primaries=corners, gamma=1)


def display_profile(name: str, primaries: Sequence[float], is_pq: bool = False) -> bytes:
    """A profile for the x and y of these three primaries, with sRGB's tone curve or PQ's."""
    tones = np.linspace(0, 1, 1024)
    light = np.where(tones < 0.04045, tones / 12.92, ((tones + 0.055) / 1.055) ** 2.4)
    if is_pq:  # SMPTE ST 2084, with paper white at 203 cd/m² and the highlights rolled off
        root = tones ** (32 / 2523)
        light = (np.maximum(128 * root - 107, 0) / (2413 - 2392 * root)) ** (8192 / 1305)
        light /= np.hypot(light, 203 / 10_000)
    corners = np.c_[np.reshape(primaries, (3, 2)), np.ones(3)].ravel().tolist()
    curve = np.rint(65535 * light).astype(np.uint16)
    profile = _made("rgb", whitepoint=(0.3127, 0.329, 1), primaries=corners, transferfunction=curve)
    usual = "RGB built-in"  # the only name that the library gives
    return profile.replace(usual.encode("utf-16be"), name.ljust(len(usual)).encode("utf-16be"))


def _made(name: Literal["srgb", "gray", "rgb"], **settings: Any) -> bytes:
    """Make a profile. Its date is fixed, so that every run writes the same file."""
    profile = bytes(imagecodecs.cms_profile(name, **settings))
    return profile[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + profile[36:]


def describes(profile: bytes | None, channels: int) -> bool:
    """Whether there is a profile, and it is one for grey or for RGB as these channels need."""
    return (profile or b"")[16:20] == (b"GRAY" if channels == 1 else b"RGB ")


def is_sound(profile: bytes) -> bool:
    """Whether it has a profile's signature, and all the bytes that it claims."""
    claimed = int.from_bytes(profile[:4])
    return profile[36:40] == b"acsp" and _HEADER_LENGTH < claimed <= len(profile)


def same_profile(first: bytes | None, second: bytes | None) -> bool:
    """Whether they give the same colours. No profile is taken for sRGB, as viewers take it."""
    if (first or b"")[_HEADER_LENGTH:] == (second or b"")[_HEADER_LENGTH:]:  # dates aside
        return True
    grey = any(profile and profile[16:20] == b"GRAY" for profile in (first, second))
    try:
        difference = _shown(first, grey).astype(int) - _shown(second, grey)
    except (imagecodecs.CmsError, ValueError):
        return False
    return bool(np.abs(difference).max() <= _SAME_COLOUR)


@lru_cache(maxsize=16)
def _shown(profile: bytes | None, grey: bool) -> Array:
    """Some colours, or greys, in sRGB. None is near black, where the curve magnifies rounding."""
    levels = np.arange(32, 256, 48, dtype=np.uint8)
    colours = np.array([[(x, x, x) for x in levels] if grey else list(product(levels, repeat=3))])
    return to_srgb(colours, profile) if profile else colours


def to_srgb(pixels: Array, profile: bytes) -> Array:
    """Grey or RGB pixels in this profile, as (H, W, 3). A grey profile reads the first channel."""
    colours = np.broadcast_to(np.atleast_3d(pixels), (*pixels.shape[:2], 3))
    space = "gray" if profile[16:20] == b"GRAY" else "rgb"
    samples = np.ascontiguousarray(colours[..., 0] if space == "gray" else colours)
    return _transformed(samples, profile, space, intent=1)


def converted(pixels: Array, source: bytes, target: bytes) -> Array:
    """The same colours or greys, in another profile and in the same type."""
    white = white_of(pixels.dtype)
    space = "rgb" if pixels.ndim == 3 else "gray"
    values = np.divide(pixels, white, dtype=np.float32)
    spaces: dict[str, Any] = {"colorspace": space, "outcolorspace": space}
    values = imagecodecs.cms_transform(values, source, target, intent=1, **spaces)
    return to_dtype(values.reshape(pixels.shape) * white, pixels.dtype)


def _transformed(samples: Array, profile: bytes, space: str, intent: int) -> Array:
    spaces: dict[str, Any] = {"colorspace": space, "outcolorspace": "rgb"}
    return imagecodecs.cms_transform(samples, profile, srgb_profile(), intent=intent, **spaces)


def cmyk_to_rgb(inks: Array, profile: bytes | None) -> tuple[Array, bytes | None]:
    """RGB and its profile: sRGB by way of the inks' own profile, or else their plain complement."""
    if profile and inks.dtype.kind == "u":
        with suppress(imagecodecs.CmsError):
            return _transformed(inks, profile, "cmyk", intent=0), srgb_profile()
    white = white_of(inks.dtype)
    paper_left = 1 - inks[..., 3:].astype(np.float32) / white
    return to_dtype((white - inks[..., :3]) * paper_left, inks.dtype), None
