"""From what LibRaw has unpacked to linear values, with black at 0 and white at 1."""

import struct
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import rawpy

from qhcli.colour.encoding import Sensor
from qhcli.files.codecs.raw import dng
from qhcli.files.codecs.raw.opcodes import GAIN_MAP
from qhcli.files.errors import Truncated
from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array, all_finite, to_dtype

_CHANNELS = np.array([0, 1, 2, 1], np.uint8)  # of LibRaw's four colours, of which two are green
_BAYER = ([0, 1, 1, 2], [2, 1, 1, 0], [1, 0, 2, 1], [1, 2, 0, 1])
_SRGB_TO_XYZ = np.array(
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
)
_LOWEST_SATURATION = 0.6  # of the declared white
_PLATEAU = 0.002  # of white: how much the level of saturation varies from sample to sample
_PINK = 1.05  # how far balanced red and blue must exceed green to show
_LIFT = 0.2  # of white: more than any noise reaches below black
_CAMERA_COLOURS: dict[str, Any] = {"output_color": rawpy.ColorSpace.raw}


def in_own_thread(method: Callable[..., Any], **settings: Any) -> Any:
    """Call LibRaw in a thread that then ends, and takes the workers of OpenMP with it.

    Workers that outlived the call would be waited for, for ever, in a process forked from ours.
    """
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(method, **settings).result()


def sensor_values(raw: Any, file: BinaryIO, rendering: dng.Rendering) -> tuple[Array, Sensor]:
    """A Bayer mosaic (H, W) or a DNG's full colours as they are; all else as LibRaw makes it."""
    is_mosaic = _is_mosaic(raw)
    light = _light_of_dng(raw, file, rendering) if rendering.is_dng else _light(raw)
    top, left = raw.sizes.top_margin, raw.sizes.left_margin
    light = light[top:, left:][: len(raw.raw_image_visible), : raw.raw_image_visible.shape[1]]
    balance = _balance(raw, rendering)
    layout = raw.raw_colors_visible[..., None] if is_mosaic else range(light.shape[2])
    colours = np.broadcast_to(layout, light.shape)
    # These are taken now, since LibRaw goes on to describe whatever picture it made last.
    stored = np.atleast_3d(raw.raw_image_visible)[..., :3]
    blacks = np.array(raw.black_level_per_channel, np.float32)
    side = len(raw.raw_pattern) if is_mosaic else 1
    sensor = _sensor(raw, rendering, balance)
    is_upright_grid = raw.sizes.pixel_aspect == 1 and rendering.values(dng.LAYOUT, 1)[0] == 1
    is_plain_dng = rendering.is_dng and is_upright_grid and raw.num_colors < 4
    if is_plain_dng and not is_mosaic:
        return light, sensor
    if is_mosaic and raw.num_colors == 3:
        period = _CHANNELS[colours[:side, :side, 0]]
        sensor = replace(sensor, saturation=_saturation(light[..., 0], period, sensor.balance))
        is_bayer = period.ravel().tolist() in _BAYER
        if is_bayer and (is_plain_dng or _is_left_as_it_is(raw, stored[..., 0], period, blacks[0])):
            return light[..., 0], replace(sensor, pattern=period)

    # LibRaw works in 16 bits, so the balanced light is scaled down to fit. It makes sRGB from four
    # colours, and clips that.
    has_four = raw.num_colors == 4
    settings = {} if has_four else _CAMERA_COLOURS | {"highlight_mode": 1}
    top = 1 if has_four else float(balance.max())
    lift, unit = 0.0, 65535 / top
    if blacks.any() or rendering.is_dng:  # a grey is added, or noise below black would be clipped
        lift, unit = _LIFT, (65535 - float(blacks.max())) / (top + _LIFT)
        settings["no_auto_scale"] = True

        def store(rows: slice) -> None:
            lifted = np.clip(light[rows] * balance[colours[rows]], -lift, top) + lift
            stored[rows] = to_dtype(blacks[colours[rows]] + unit * lifted, np.uint16)

        in_bands(store, stored.shape)
    samples = _processed(raw, user_wb=balance.tolist(), **settings) / np.float32(unit)
    return (samples - np.float32(lift)) / sensor.balance.astype(np.float32), sensor


def _is_mosaic(raw: Any) -> bool:
    return bool(raw.raw_type.name == "Flat" and raw.num_colors > 1)


def _light(raw: Any) -> Array:
    """The samples (H, W, C), by the levels that LibRaw gives."""
    stored = np.atleast_3d(raw.raw_image)[..., :3]
    colours = raw.raw_colors[..., None] if _is_mosaic(raw) else range(stored.shape[2])
    colours = np.broadcast_to(colours, stored.shape)
    blacks = np.array(raw.black_level_per_channel, np.float32)
    light = np.empty(stored.shape, np.float32)

    def scale(rows: slice) -> None:
        black = blacks[colours[rows]]
        light[rows] = np.minimum((stored[rows] - black) / (raw.white_level - black), 1)

    in_bands(scale, stored.shape)
    return light


def _light_of_dng(raw: Any, file: BinaryIO, rendering: dng.Rendering) -> Array:
    """The samples (H, W, C), by its own levels and opcodes. The standard clips them at white."""
    stored, white = np.atleast_3d(raw.raw_image)[..., :3], raw.white_level
    if rendering.needs_tifffile:
        stored, white = dng.samples_by_tifffile(file, rendering)
    whole = stored.astype(np.float32)
    light = whole[rendering.active_area]
    is_saturated = light >= white
    down, across = (rendering.values(code, 0) for code in dng.BLACK_DELTAS)
    try:
        light -= down.astype(np.float32)[:, None, None]
        light -= across.astype(np.float32)[:, None]
        blacks = rendering.blacks.astype(np.float32)
        for row, column in np.ndindex(blacks.shape[:2]):
            sites = light[row :: len(blacks), column :: blacks.shape[1]]
            sites -= blacks[row, column]
            sites /= np.float32(white - down.mean() - across.mean()) - blacks[row, column]
        np.minimum(light, 1, out=light)
        for opcode in rendering.applied:
            opcode.apply(light)
    except (struct.error, ValueError, IndexError) as error:
        raise Truncated from error
    if not all_finite(light):
        raise Truncated
    if all(opcode.kind == GAIN_MAP for opcode in rendering.applied):
        light[is_saturated] = 1
    np.minimum(light, 1, out=light)
    return whole


def _saturation(mosaic: Array, period: Array, balance: Array) -> Array:
    """The level at which each colour saturates, which may be under the declared white.

    A saturated colour has a plateau at its greatest value. So has a flat patch in a picture without
    noise, so the plateau must also be shared by another colour, or be pink.
    """
    side = len(period)
    whole = mosaic[: len(mosaic) // side * side, : mosaic.shape[1] // side * side]
    planes = [[whole[y::side, x::side] for y, x in np.argwhere(period == n)] for n in range(3)]
    tops = np.array([max(plane.max() for plane in each) for each in planes])
    if not _LOWEST_SATURATION < tops[1] < 1 or not np.ptp(balance):
        return np.ones(3)
    is_full = np.logical_and.reduce([plane >= tops[1] - _PLATEAU for plane in planes[1]])
    if is_full.sum() < 4:
        return np.ones(3)
    is_shared = np.abs(tops - tops[1]) < _PLATEAU
    there = balance * [np.median(each[0][is_full]) for each in planes]
    is_pink = min(there[0], there[2]) > _PINK * there[1]
    return np.where(is_shared & (is_shared.sum() > 1 or is_pink), tops - _PLATEAU, 1)


def _balance(raw: Any, rendering: dng.Rendering) -> Array:
    """The gains of LibRaw's four colours: as shot, or for daylight if the file does not say.

    They are never taken from the scene, or the frames of a stack would differ.
    """
    count, neutral = raw.num_colors, rendering.neutral
    stated = raw.camera_whitebalance if neutral is None else [*1 / neutral, 0][:4]
    known = (x for x in (stated, raw.daylight_whitebalance) if min(x[:count]) > 0)
    gains = np.array(next(known, [1] * 4) if count > 1 else [1] * 4, float)
    gains[3] = gains[3] if count == 4 else gains[1]
    return np.asarray(gains / gains.min())


def _sensor(raw: Any, rendering: dng.Rendering, balance: Array) -> Sensor:
    if raw.num_colors != 3:
        channels = min(raw.num_colors, 3)
        return Sensor(np.ones(channels), np.eye(channels), rendering.gain)
    matrix, from_xyz = raw.color_matrix[:, :3].astype(float), raw.rgb_xyz_matrix[:3]
    if from_xyz.any() and not (rendering.is_dng and matrix.any()):
        from_srgb = from_xyz @ _SRGB_TO_XYZ
        matrix = np.linalg.inv(from_srgb / from_srgb.sum(axis=1, keepdims=True))
    else:
        matrix = matrix if matrix.any() else _measured_matrix(raw)
        matrix /= matrix.sum(axis=1, keepdims=True)
        daylight = np.array(raw.daylight_whitebalance[:3])
        from_xyz = np.linalg.inv(_SRGB_TO_XYZ @ matrix * np.where(daylight > 0, daylight, 1))
    return Sensor(balance[:3], matrix, rendering.gain, from_xyz=from_xyz)


def _measured_matrix(raw: Any) -> Array:
    """LibRaw does not tell the matrix of some old cameras, so we have it convert pale colours."""
    kept = (stored := raw.raw_image_visible).copy()
    stored[...] = np.random.default_rng(0).integers(28_000, 36_000, stored.shape, np.uint16)
    before = _processed(raw, no_auto_scale=True, **_CAMERA_COLOURS)[::7, ::7].reshape(-1, 3)
    after = _processed(raw, no_auto_scale=True)[::7, ::7].reshape(-1, 3)
    stored[...] = kept
    return np.asarray(np.linalg.lstsq(before, after)[0].T)


def _is_left_as_it_is(raw: Any, mosaic: Array, colours: Array, black: float) -> bool:
    """Whether LibRaw would do no more to these samples than to subtract black.

    For some cameras it stretches, turns or corrects them.
    """
    seen = _processed(raw, half_size=True, no_auto_scale=True, **_CAMERA_COLOURS)
    if seen.shape[:2] != mosaic[::2, ::2].shape:
        return False
    ((row, column),) = np.argwhere(colours == 0)
    red = np.maximum(mosaic[row::2, column::2] - black, 0)
    return bool(np.abs(seen[: len(red), : red.shape[1], 0] - red).mean() < 1)


def _processed(raw: Any, **settings: Any) -> Array:
    """By LibRaw: linear, in 16 bits, not turned, and with no level taken from the picture."""
    plain = {"output_bps": 16, "gamma": (1, 1), "no_auto_bright": True, "user_flip": 0}
    return np.asarray(in_own_thread(raw.postprocess, adjust_maximum_thr=0, **plain, **settings))
