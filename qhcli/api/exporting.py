"""Writing any picture: a sensor's values are developed as far as the output's format needs."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from qhcli.api.pictures import developed
from qhcli.colour import development, shadows
from qhcli.files.errors import FileError
from qhcli.files.formats import DNG, EXR
from qhcli.files.metadata.carrying import as_shot, placed
from qhcli.files.metadata.negative import Negative
from qhcli.files.metadata.orientation import turned_back
from qhcli.files.metadata.profiles import linear_profile
from qhcli.files.picture import Picture
from qhcli.files.writing import Writer
from qhcli.runtime.areas import Area, in_tiles, relative_to, widened
from qhcli.runtime.pixels import Array, all_finite, to_dtype, white_of

NOT_RAW = "a DNG holds a sensor's own values, which only camera RAW files have; write a TIFF"
_PREVIEW_SIDE = 1024
_NEARLY = 0.99  # of saturation: a preview's pixel is a mean, which may fall just short of it


class Exporter(Writer):
    """A `Writer` that also takes a sensor's values."""

    def _dtype_for(self, source: str) -> str:
        is_float_dng = self.format == DNG and source == "float32"
        return source if is_float_dng else super()._dtype_for(source)

    def fit(self, picture: Picture) -> Picture:
        sensor, ceiling = picture.encoding.sensor, picture.encoding.ceiling
        if self.format == DNG:
            return super().fit(_negative(picture, self.path))
        if self.format == EXR and sensor:
            metadata = replace(picture.metadata, profile=linear_profile(len(sensor.balance)))
            light = development.linear(picture.pixels, sensor, ceiling)
            return super().fit(Picture(light, picture.alpha, metadata))
        return super().fit(developed(picture))


def _negative(picture: Picture, path: Path) -> Picture:
    """The samples of a DNG, turned back as the sensor saw them, with its white at saturation."""
    sensor, ceiling = picture.encoding.sensor, picture.encoding.ceiling
    if not sensor:
        raise FileError(path, NOT_RAW)
    if len(sensor.balance) == 3 and sensor.from_xyz is None:
        raise FileError(path, "a sensor with four colours cannot be written as a DNG; write a TIFF")
    if not all_finite(picture.pixels):
        raise FileError(path, "the result contains NaN or infinity, so it is not written")
    metadata = placed(picture.metadata, *picture.pixels.shape[1::-1])
    negative = metadata.negative or Negative()
    pixels = turned_back(picture.pixels, negative.orientation)
    samples = np.empty(pixels.shape, np.float32 if negative.is_float else np.uint16)
    white = white_of(samples.dtype)

    def store(tile: Area) -> None:
        area = widened(tile, shadows.REACH, pixels.shape)
        light = shadows.without_negatives(pixels[area].astype(np.float32), ceiling)
        light = light[relative_to(tile, area)] * (white / ceiling)
        samples[tile] = to_dtype(light.clip(0, white), samples.dtype)

    in_tiles(store, pixels.shape)
    shown = np.atleast_3d(development.developed(_small(pixels), sensor, ceiling * _NEARLY))
    negative = replace(
        negative,
        sensor=replace(sensor, exposure=sensor.exposure * ceiling),
        preview=to_dtype(255 * np.broadcast_to(shown, (*shown.shape[:2], 3)), np.uint8),
    )
    return Picture(samples, picture.alpha, as_shot(replace(metadata, negative=negative)))


def _small(pixels: Array) -> Array:
    factor = max(max(pixels.shape) / _PREVIEW_SIDE, 1)
    size = [max(round(length / factor), 1) for length in pixels.shape[1::-1]]
    return cv2.resize(pixels.astype(np.float32, copy=False), size, interpolation=cv2.INTER_AREA)
