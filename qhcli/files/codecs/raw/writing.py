"""Writing a linear DNG: a preview in the first directory, and the camera's colours under it."""

import zlib
from dataclasses import replace
from itertools import accumulate, product
from math import log2
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from qhcli.files.codecs import Packing, Pages
from qhcli.files.codecs.raw import dng
from qhcli.files.codecs.tiff.tags import IPTC, XMP
from qhcli.files.metadata.exif import BYTE, LONG, SHORT, UNDEFINED, Directory, Entry, Exif
from qhcli.files.metadata.negative import Negative
from qhcli.files.metadata.record import Metadata, with_resolution_in_exif
from qhcli.runtime.pixels import Array, white_of
from qhcli.runtime.threads import parallel_map

_TILE = 256
_JPEG, _YCBCR, _LINEAR_RAW, _SUB_DIRECTORY, _D65 = 7, 6, 34892, 330, 21
_DEFLATE, _FLOAT = 8, 3  # the second is both a predictor and a sample format
_MAKE, _MODEL, _BACKWARD_VERSION, _UNIQUE_MODEL, _PREVIEW_SPACE = 271, 272, 50707, 50708, 50970


def encode(file: BinaryIO, pages: Pages, packing: Packing) -> None:
    samples, metadata = next(pages)
    negative = metadata.negative
    assert negative and negative.preview is not None
    main, samples = _described(metadata, negative), np.atleast_3d(samples)
    height, width, channels = samples.shape
    # Lens corrections count from the edges of the source's sensor, so its margins are put back.
    (top, _), (left, _) = margins = negative.margins if negative.corrections else ((0, 0), (0, 0))
    if np.any(margins):
        samples = np.pad(samples, [*margins, (0, 0)], "edge")
    # LibRaw misreads a tile that is wider than the picture, or with floats, taller.
    room = min(samples.shape[:2]) if negative.is_float else samples.shape[1]
    side = min(_TILE, room // 16 * 16 or room)
    corners = product(*(range(0, length, side) for length in samples.shape[:2]))
    parts = [samples[y : y + side, x : x + side] for y, x in corners]
    tiles = list(parallel_map(lambda part: _compressed(part, side), parts))
    preview = bytes(imagecodecs.jpeg8_encode(negative.preview, level=90, subsampling="420"))

    shown = _image(main, negative.preview, _YCBCR)
    for code, value in {254: 1, 278: len(negative.preview), 279: len(preview)}.items():
        shown[code] = main.entry(LONG, value)
    shown[530] = main.entry(SHORT, 2, 2)  # the chroma subsampling
    shown[_PREVIEW_SPACE] = main.entry(LONG, 2)  # sRGB
    sensor = _image(main, samples, _LINEAR_RAW) | _in_order_of(main, negative.corrections)
    sensor[254] = main.entry(LONG, 0)
    sensor[322] = sensor[323] = main.entry(LONG, side)
    sensor[325] = main.entry(LONG, *map(len, tiles))
    # Black is 0: LibRaw, darktable and RawTherapee each misread any other level here.
    sensor[dng.WHITE_LEVEL] = main.entry(SHORT, *[white_of(samples.dtype)] * channels)
    sensor[dng.CROP_ORIGIN] = main.entry(LONG, left, top)
    sensor[dng.CROP_SIZE] = main.entry(LONG, width, height)

    def directories(start: int) -> Exif:
        offsets = accumulate(map(len, tiles[:-1]), initial=start + len(preview))
        child = sensor | {324: main.entry(LONG, *offsets)}
        return main.adding(shown | {273: main.entry(LONG, start), _SUB_DIRECTORY: child})

    file.writelines([dng.head_of(directories), preview, *tiles])


def _described(metadata: Metadata, negative: Negative) -> Exif:
    """All that the first directory says of the camera and the shot."""
    main, sensor = with_resolution_in_exif(metadata) or Exif("<", {}), negative.sensor
    assert sensor
    if negative.tags and negative.tags.order != main.order:
        main = main.little_endian()
    make, model = main.text(_MAKE), main.text(_MODEL)
    name = model if model.startswith(make) else make + b" " + model
    tags: Directory = {_UNIQUE_MODEL: Entry.of_text(name.strip() or b"Unknown camera")}
    if len(sensor.balance) == 3:
        tags[dng.NEUTRAL] = main.fractions(*1 / sensor.balance)
        if not negative.tags and sensor.from_xyz is not None:
            tags[dng.COLOUR_MATRIX] = main.fractions(*sensor.from_xyz.ravel(), signed=True)
            tags[dng.ILLUMINANT] = main.entry(SHORT, _D65)
    tags |= _in_order_of(main, negative.tags)
    version = negative.tags.numbers(dng.VERSION) if negative.tags else ()
    tags[dng.VERSION] = main.entry(BYTE, *map(int, max(version, (1, 4, 0, 0))))
    needed = 4 if negative.is_float else 3 if negative.corrections else 1
    tags[_BACKWARD_VERSION] = main.entry(BYTE, 1, needed, 0, 0)
    tags[dng.BASELINE_EXPOSURE] = main.fractions(log2(sensor.exposure), signed=True)
    for code, kind, data in (XMP, BYTE, metadata.xmp), (IPTC, UNDEFINED, metadata.iptc):
        if data:
            tags[code] = Entry(kind, len(data), data)
    return replace(main, main=main.main | tags)


def _in_order_of(main: Exif, other: Exif | None) -> Directory:
    return {} if not other else (other if other.order == main.order else other.little_endian()).main


def _image(tags: Exif, samples: Array, photometric: int) -> Directory:
    """The size, depth, compression, colour model and layout of an image."""
    height, width, channels = samples.shape
    shorts = {258: [8 * samples.itemsize] * channels, 259: [_JPEG], 262: [photometric]}
    shorts |= {277: [channels], 284: [1]}
    if samples.dtype.kind == "f":
        shorts |= {259: [_DEFLATE], 317: [_FLOAT], 339: [_FLOAT] * channels}
    entries: Directory = {code: tags.entry(SHORT, *values) for code, values in shorts.items()}
    return entries | {256: tags.entry(LONG, width), 257: tags.entry(LONG, height)}


def _compressed(tile: Array, side: int) -> bytes:
    """A tile without loss: in JPEG with the predictor that all readers know, or in Deflate."""
    whole = np.pad(tile, [*((0, side - length) for length in tile.shape[:2]), (0, 0)], "edge")
    if tile.dtype.kind == "f":
        return zlib.compress(imagecodecs.floatpred_encode(whole, axis=1).data, 1)
    space = "RGB" if tile.shape[2] == 3 else "GRAYSCALE"
    settings: dict[str, Any] = {"lossless": True, "predictor": 1, "bitspersample": 16}
    return bytes(imagecodecs.jpeg8_encode(whole, colorspace=space, outcolorspace=space, **settings))
