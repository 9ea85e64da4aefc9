"""Made-up RAW files: a Bayer sensor with a black level, a white balance and a colour matrix."""

from pathlib import Path

import numpy as np
import tifffile

from qhcli.runtime.pixels import Array

LIGHTS = {"daylight": (0.5, 1, 0.65), "tungsten": (0.8, 1, 0.35)}  # what the sensor makes of white
_BLACK, _WHITE = 1024, 16383
_TO_SENSOR = np.array([[0.68, 0.27, 0.05], [0.1, 0.75, 0.15], [0.03, 0.3, 0.67]])
_FROM_XYZ = np.array(
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]]
)


def write_raw(
    path: Path,
    scene: Array,
    light: str,
    photons: float | None,
    seed: int = 0,
    sensor: str = "Bayer",
) -> Path:
    """A DNG of an 8-bit sRGB scene. White gives so many `photons`; with None there is no noise.

    The `sensor` may also be "monochrome", or "linear", with all three colours in each pixel.
    """
    tone = scene[: len(scene) // 2 * 2, : scene.shape[1] // 2 * 2] / 255
    linear = np.where(tone < 0.04045, tone / 12.92, ((tone + 0.055) / 1.055) ** 2.4)
    seen = linear @ _TO_SENSOR.T * LIGHTS[light]
    mosaic = seen[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = seen[::2, ::2, 0], seen[1::2, 1::2, 2]
    signal = {"Bayer": mosaic, "linear": seen, "monochrome": seen[..., 1]}[sensor]
    if photons:
        rng = np.random.default_rng(seed)
        signal = (rng.poisson(signal * photons) + rng.normal(0, 3, signal.shape)) / photons
    values = np.rint(_BLACK + (_WHITE - _BLACK) * signal).clip(0, _WHITE).astype(np.uint16)
    tags = [
        (271, "s", 0, "Made-up"),
        (272, "s", 0, "Sensor"),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50714, "H", 1, _BLACK),
        (50717, "H", 1, _WHITE),
    ]
    if sensor != "monochrome":
        tags.append((50721, "2i", 9, _fractions(_TO_SENSOR @ _FROM_XYZ)))
        tags.append((50728, "2I", 3, _fractions(np.array(LIGHTS[light]))))
    if sensor == "Bayer":
        tags += [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    kind = {"Bayer": "cfa", "linear": "rgb", "monochrome": "minisblack"}[sensor]
    tifffile.imwrite(path, values, photometric=kind, extratags=tags, metadata=None)
    if sensor != "Bayer":  # tifffile's versions disagree on how many samples linear RAW has
        with tifffile.TiffFile(path, mode="r+") as tiff:
            tiff.pages.first.tags[262].overwrite(tifffile.PHOTOMETRIC.LINEAR_RAW)
    return path


def _fractions(values: Array) -> list[int]:
    return [part for value in values.ravel() for part in (round(10_000 * value), 10_000)]
