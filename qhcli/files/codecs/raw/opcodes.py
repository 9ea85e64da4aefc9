"""A DNG's opcodes: the operations that it asks a reader to apply to its samples."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qhcli.files.errors import Unusable
from qhcli.runtime.pixels import Array

POLYNOMIAL, GAIN_MAP = 8, 9
_OF_FLAWS = {1, 2, 3, 4, 5, GAIN_MAP, 14}  # distortion, shading and bad pixels
_NAMES = {6: "TrimBounds", 7: "MapTable", POLYNOMIAL: "MapPolynomial", 10: "DeltaPerRow"}
_NAMES |= {11: "DeltaPerColumn", 12: "ScalePerRow", 13: "ScalePerColumn"}
_HEAD, _AREA, _GRID = struct.Struct(">4I"), struct.Struct(">8I"), struct.Struct(">2I4dI")


class Opcode(NamedTuple):
    kind: int
    is_optional: bool
    body: bytes

    def check_harmless(self) -> None:
        """For an opcode that is not applied: refuse the file, unless it only corrects a flaw."""
        if self.kind not in _OF_FLAWS and (self.kind in _NAMES or not self.is_optional):
            name = _NAMES.get(self.kind, self.kind)
            raise Unusable(f"the DNG needs the opcode {name}, which is not supported")

    def apply(self, light: Array) -> None:
        """A polynomial or a gain map, in place, on a sensor's values (H, W, C) with white at 1."""
        top, left, bottom, right, first, planes, down, across = _AREA.unpack_from(self.body)
        rows, columns = slice(top, bottom, down), slice(left, right, across)
        values, rest = light[rows, columns, first : first + planes], self.body[_AREA.size :]
        if self.kind == POLYNOMIAL:
            values[...] = np.polyval(np.frombuffer(rest, ">f8", offset=4)[::-1], values)
            return
        height, width, *steps, depth = _GRID.unpack_from(rest)
        gains = np.frombuffer(rest, ">f4", offset=_GRID.size).reshape(height, width, depth)
        vertical = _weights(len(light), height, *steps[0::2])[rows]
        horizontal = _weights(light.shape[1], width, *steps[1::2])[columns]
        for plane in range(values.shape[2]):
            values[..., plane] *= vertical @ gains[..., min(plane, depth - 1)] @ horizontal.T


def opcodes_in(data: bytes) -> Iterator[Opcode]:
    """The opcodes in one of a DNG's three lists."""
    start = 4
    while start + _HEAD.size <= len(data):
        kind, _, flags, length = _HEAD.unpack_from(data, start)
        start += _HEAD.size + length
        yield Opcode(kind, bool(flags & 1), data[start - length : start])


def _weights(length: int, points: int, spacing: float, origin: float) -> Array:
    """(length, points): linear interpolation along one axis of a map, level beyond its ends."""
    places = ((np.arange(length) + 0.5) / length - origin) / (spacing or 1)
    distances = np.abs(places.clip(0, points - 1)[:, None] - np.arange(points))
    return np.asarray(np.maximum(1 - distances, 0), np.float32)
