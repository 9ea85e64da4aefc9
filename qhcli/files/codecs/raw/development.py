"""From the samples that LibRaw has unpacked to a picture in sRGB, or to the latent one."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from qhcli.files import latent
from qhcli.files.codecs.raw import dng
from qhcli.files.codecs.raw.demosaicing import GREEN, REACH, demosaiced
from qhcli.runtime.areas import Area, in_bands, in_tiles, relative_to, widened
from qhcli.runtime.pixels import Array, to_dtype

_SRGB_CURVE = (2.4, 12.92)
_WHITE = 46_000  # in a lifted mosaic, which leaves room for the lift and the camera's own black
_LEAST_CEILING = 0.7  # of the declared white
_CHANNELS = np.array([0, GREEN, 2, GREEN], np.uint8)  # of LibRaw's four colours
_ROUNDING = 4  # levels by which LibRaw may miss the product with its matrix


def develop(raw: Any, rendering: dng.Rendering, is_latent: bool) -> Array:
    if _is_mosaic(raw):
        _mend_mosaic(raw, rendering.gain_maps)
    if is_latent:
        return _latent(raw, rendering.gain)
    return _processed(raw, gamma=_SRGB_CURVE, bright=rendering.gain)


def _is_mosaic(raw: Any) -> bool:
    return bool(raw.raw_type.name == "Flat" and raw.num_colors > 1)


def _processed(raw: Any, **settings: Any) -> Array:
    """No brightness is taken from the picture, so that the frames of a stack develop alike."""
    usual = {"output_bps": 16, "use_camera_wb": True, "no_auto_bright": True, "user_flip": 0}
    return np.asarray(raw.postprocess(adjust_maximum_thr=0, **usual, **settings))


def _latent(raw: Any, gain: float) -> Array:
    """LibRaw clips at black. So the samples are balanced here, and lifted by a grey that stays."""
    levels = np.arange(2**16)
    balance = np.array(raw.camera_whitebalance if raw.num_colors > 1 else [1] * 4, np.float32)
    balance[3] = balance[1]
    if raw.num_colors > 3 or balance.min() <= 0:
        return np.asarray(latent.encoded(gain * levels / 65535)[_processed(raw, gamma=(1, 1))])

    values = np.atleast_3d(raw.raw_image_visible)[..., :3]
    layout = raw.raw_colors_visible[..., None] if _is_mosaic(raw) else range(values.shape[2])
    colours = np.broadcast_to(layout, values.shape)
    blacks = np.array(raw.black_level_per_channel, np.float32)
    balance /= balance.min() * (raw.white_level - blacks.min())

    def lifted(area: Area | slice) -> Array:
        light = (values[area] - blacks[colours[area]]) * balance[colours[area]]
        return np.asarray(np.clip(light + latent.LIFT, 0, 1 + latent.LIFT))

    def lift(rows: slice) -> None:
        values[rows] = to_dtype(blacks[colours[rows]] + _WHITE * lifted(rows), np.uint16)

    if (matrix := _matrix_of_bayer(raw, values[..., 0], colours[:2, :2, 0], blacks)) is None:
        in_bands(lift, values.shape)
        samples = _processed(raw, gamma=(1, 1), no_auto_scale=True)
        return np.asarray(latent.encoded(gain * (levels / _WHITE - latent.LIFT))[samples])

    def demosaic(tile: Area) -> None:
        area = widened(tile, REACH, values.shape)
        roots = np.sqrt(lifted(area)[..., 0])  # in which an edge in shadow counts too
        roots = demosaiced(roots, _CHANNELS[colours[area][..., 0]])[relative_to(tile, area)]
        result[tile] = latent.encoded(gain * (cv2.transform(roots**2, matrix) - latent.LIFT))

    result = np.empty((*values.shape[:2], 3), np.uint16)
    in_tiles(demosaic, values.shape)
    return result


def _matrix_of_bayer(raw: Any, mosaic: Array, pattern: Array, blacks: Array) -> Array | None:
    """From the sensor's colours to sRGB's. rawpy does not tell it, so known colours are developed.

    None for another mosaic, and where LibRaw does more, such as to stretch or to correct it.
    Afterwards, `raw` tells only half its sizes.
    """
    if not _is_mosaic(raw) or raw.raw_pattern.shape != (2, 2):
        return None
    if "".join("RGBG"[colour] for colour in pattern.flat) not in ("RGGB", "BGGR", "GRBG", "GBRG"):
        return None
    height, width = mosaic.shape
    strip, count = mosaic[:2, : width // 2 * 2], width // 2
    shown = np.random.default_rng(0).integers(20_000, 24_000, (count, 3))
    cells = shown[:, _CHANNELS[pattern]] + blacks[pattern]
    kept, strip[...] = strip.copy(), np.hstack(list(cells))
    seen = _processed(raw, gamma=(1, 1), no_auto_scale=True, half_size=True)
    strip[...] = kept
    if seen.shape != (-(-height // 2), -(-width // 2), 3):
        return None
    matrix = np.linalg.lstsq(shown, seen[0, :count], rcond=None)[0]
    if np.abs(shown @ matrix - seen[0, :count]).max() > _ROUNDING:
        return None
    return np.asarray(matrix.T / matrix.sum(axis=0)[:, None])  # grey stays grey


def _mend_mosaic(raw: Any, gain_maps: Sequence[dng.GainMap]) -> None:
    """In place: what is saturated becomes white, and the lens's shading is undone."""
    mosaic, white, period = raw.raw_image_visible, raw.white_level, len(raw.raw_pattern)
    colours, blacks = raw.raw_colors_visible, np.array(raw.black_level_per_channel, np.float32)
    # A sensor may saturate under its declared white. The white balance would tint that plateau.
    ceiling = int(mosaic.max())
    if _LEAST_CEILING * white < ceiling < white and np.ptp(raw.camera_whitebalance[:3]):
        is_full = mosaic >= ceiling - white // 500
        counts = np.bincount(colours[is_full], minlength=4)
        if min(counts[1], max(counts[0], counts[2])) >= period**2:
            mosaic[is_full] = white
    for each in gain_maps:
        values, black = mosaic[each.sites], blacks[colours[each.sites]]
        lifted = (values - black) * each.at_sites(mosaic.shape) + black
        values[...] = np.where(values < white, np.rint(lifted).clip(0, white), white)
