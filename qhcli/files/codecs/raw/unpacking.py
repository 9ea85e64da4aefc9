"""From what LibRaw has unpacked to a sensor's linear values: 0 at black, 1 at saturation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import rawpy

from qhcli.colour.encoding import Sensor
from qhcli.files.codecs.raw import dng
from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array, to_dtype

_CHANNELS = np.array([0, 1, 2, 1], np.uint8)  # of LibRaw's four colours, of which two are green
_BAYER = ([0, 1, 1, 2], [2, 1, 1, 0], [1, 0, 2, 1], [1, 2, 0, 1])
_SRGB_TO_XYZ = np.array(
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
)
_LEAST_CEILING = 0.7  # of the declared white
_LIFT = 0.2  # of white: more than any noise reaches below black


def sensor_values(raw: Any, rendering: dng.Rendering) -> tuple[Array, Sensor]:
    """A Bayer mosaic (H, W) as it is; any other layout as LibRaw interpolates it."""
    values = np.atleast_3d(raw.raw_image_visible)[..., :3]
    is_mosaic = raw.raw_type.name == "Flat" and raw.num_colors > 1
    layout = raw.raw_colors_visible[..., None] if is_mosaic else range(values.shape[2])
    colours = np.broadcast_to(layout, values.shape)
    blacks = np.array(raw.black_level_per_channel, np.float32)
    white, balance, matrix = raw.white_level, _balance(raw), _matrix(raw, rendering)
    if is_mosaic:
        _mend_mosaic(raw, rendering.gain_maps)

    def light(rows: slice) -> Array:
        black = blacks[colours[rows]]
        return np.asarray(np.minimum((values[rows] - black) / (white - black), 1))

    sensor = Sensor(balance[: len(matrix)], matrix, rendering.gain) if matrix is not None else None
    if sensor and is_mosaic and _is_plain_bayer(raw, values[..., 0], colours[:2, :2, 0], blacks):
        mosaic = np.empty(values.shape, np.float32)
        in_bands(lambda rows: np.copyto(mosaic[rows], light(rows)), mosaic.shape)
        return mosaic[..., 0], replace(sensor, pattern=_CHANNELS[colours[:2, :2, 0]])

    # Without a matrix, LibRaw makes sRGB. With one, the camera's colours are kept, and scaled down
    # so that no balanced highlight is clipped.
    settings = {"output_color": rawpy.ColorSpace.raw, "highlight_mode": 1} if sensor else {}
    top = float(balance.max()) if sensor else 1
    lift, unit = 0.0, 65535 / top
    if blacks.any():  # LibRaw would clip the noise below black, so a grey is added to lift it
        lift, unit = _LIFT, (65535 - float(blacks.max())) / (top + _LIFT)
        settings["no_auto_scale"] = True

        def lift_band(rows: slice) -> None:
            lifted = np.clip(light(rows) * balance[colours[rows]], -lift, top) + lift
            values[rows] = to_dtype(blacks[colours[rows]] + unit * lifted, np.uint16)

        in_bands(lift_band, values.shape)
    sensor = sensor or Sensor(np.ones(3), np.eye(3), rendering.gain)
    samples = _processed(raw, user_wb=balance.tolist(), **settings) / np.float32(unit) - np.float32(
        lift
    )
    return samples / sensor.balance.astype(np.float32), sensor


def _balance(raw: Any) -> Array:
    """The gains of LibRaw's four colours: as shot, or for daylight if the file does not say."""
    count = raw.num_colors
    known = (x for x in (raw.camera_whitebalance, raw.daylight_whitebalance) if min(x[:count]) > 0)
    gains = np.array(next(known, [1] * 4) if count > 1 else [1] * 4, float)
    gains[3] = gains[3] if count == 4 else gains[1]
    return np.asarray(gains / gains.min())


def _matrix(raw: Any, rendering: dng.Rendering) -> Array | None:
    """From balanced colours to sRGB; None if only LibRaw knows, or if there are four colours."""
    if raw.num_colors != 3:
        return np.eye(1) if raw.num_colors == 1 else None
    own, from_xyz = raw.color_matrix[:, :3].astype(float), raw.rgb_xyz_matrix[:3]
    if own.any() and (rendering.is_dng or not from_xyz.any()):
        return np.asarray(own / own.sum(axis=1, keepdims=True))
    if not from_xyz.any():
        return None
    from_srgb = from_xyz @ _SRGB_TO_XYZ
    return np.linalg.inv(from_srgb / from_srgb.sum(axis=1, keepdims=True))


def _is_plain_bayer(raw: Any, mosaic: Array, colours: Array, blacks: Array) -> bool:
    """Whether LibRaw would do no more to these samples than to subtract black.

    For some cameras it stretches, turns or corrects them. Afterwards `raw` tells half its sizes.
    """
    if raw.raw_pattern.shape != (2, 2) or _CHANNELS[colours].ravel().tolist() not in _BAYER:
        return False
    seen = _processed(raw, half_size=True, no_auto_scale=True, output_color=rawpy.ColorSpace.raw)
    if seen.shape[:2] != mosaic[::2, ::2].shape:
        return False
    ((row, column),) = np.argwhere(colours == 0)
    red = np.maximum(mosaic[row::2, column::2] - blacks[0], 0)
    return bool(np.abs(seen[: len(red), : red.shape[1], 0] - red).mean() < 1)


def _processed(raw: Any, **settings: Any) -> Array:
    """By LibRaw: linear, in 16 bits, not turned, and with no level taken from the picture."""
    plain = {"output_bps": 16, "gamma": (1, 1), "no_auto_bright": True, "user_flip": 0}
    return np.asarray(raw.postprocess(adjust_maximum_thr=0, **plain, **settings))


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
