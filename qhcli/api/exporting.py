"""Writing any picture: a sensor's values are developed as far as the output's format needs."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from qhcli.api.pictures import developed
from qhcli.colour import development
from qhcli.files.errors import FileError
from qhcli.files.formats import DNG, EXR
from qhcli.files.metadata.carrying import as_shot, placed
from qhcli.files.metadata.negative import BLACK, WHITE, Negative
from qhcli.files.metadata.orientation import inverse_of, turned
from qhcli.files.metadata.profiles import linear_profile
from qhcli.files.picture import Picture
from qhcli.files.writing import Writer
from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array, all_finite, to_dtype

NOT_RAW = "a DNG holds a sensor's own values, which only camera RAW files have; write a TIFF"
_PREVIEW_SIDE = 1024


class Exporter(Writer):
    """A `Writer` that also takes a sensor's values."""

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
    pixels = turned(picture.pixels, inverse_of(negative.orientation))
    samples, scale = np.empty(pixels.shape, np.uint16), np.float32((WHITE - BLACK) / ceiling)

    def store(rows: slice) -> None:
        samples[rows] = to_dtype(pixels[rows] * scale + BLACK, np.uint16)

    in_bands(store, pixels.shape)
    small = replace(picture, pixels=_small(picture.pixels))
    shown = turned(np.atleast_3d(developed(small).pixels), inverse_of(negative.orientation))
    negative = replace(
        negative,
        sensor=replace(sensor, exposure=sensor.exposure * ceiling),
        preview=to_dtype(255 * np.broadcast_to(shown, (*shown.shape[:2], 3)), np.uint8),
    )
    return Picture(samples, picture.alpha, as_shot(replace(metadata, negative=negative)))


def _small(pixels: Array) -> Array:
    import cv2

    factor = max(max(pixels.shape) / _PREVIEW_SIDE, 1)
    size = [max(round(length / factor), 1) for length in pixels.shape[1::-1]]
    return cv2.resize(pixels.astype(np.float32, copy=False), size, interpolation=cv2.INTER_AREA)
