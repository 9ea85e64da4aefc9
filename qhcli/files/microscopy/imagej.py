"""ImageJ's hyperstacks: lines of key=value in the description, and lists in a tag of its own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tifffile import imagej_metadata_tag

from qhcli.files.metadata.hyperstack import (
    Hyperstack,
    Position,
    Samples,
    Tag,
    description_tag,
    ranks,
)
from qhcli.runtime.pixels import Array

_COUNTS = {b"channels": "channel", b"slices": "depth", b"frames": "time"}
_OF_PLACES = {b"xorigin", b"yorigin"}
# The display range, and the function from stored values to measured ones with its coefficients.
_OF_VALUES = {b"min", b"max", b"cf", b"vunit", b"zeroclip", *(b"c%d" % n for n in range(10))}
_DRAWINGS = {"ROI", "Overlays"}
_WRITABLE = {"Info", "Labels", "Ranges", "LUTs", "Plot", "Properties", *_DRAWINGS}
_COLOUR_MAP = 320


@dataclass(frozen=True, eq=False)
class ImageJ(Hyperstack):
    name = "ImageJ's axes, scale and colours"

    description: bytes
    extras: dict[str, Any]
    """ImageJ's labels, look-up tables, ranges and overlays, as tifffile reads them."""
    labels: dict[Position, str]
    colour_map: tuple[int, ...] | None
    """How a single channel's colours are stored."""

    def bare(self) -> "ImageJ":
        lines = (line for key, line in self._lines().items() if key not in {b"mode", *_OF_VALUES})
        return replace(self, description=b"\n".join(lines), extras={}, colour_map=None)

    def untrue(self) -> list[str]:
        keys = self._lines().keys()
        doubts = {
            "ImageJ's origin": self.moved and keys & _OF_PLACES,
            "ImageJ's display ranges and value calibration": self.revalued
            and (keys & _OF_VALUES or "Ranges" in self.extras),
            "ImageJ's selections and overlays": (self.moved or self.flattened)
            and self.extras.keys() & _DRAWINGS,
            "ImageJ's unknown blocks": self.extras.keys() - _WRITABLE,
        }
        return [name for name, applies in doubts.items() if applies]

    def tags(self, samples: Samples, has_alpha: bool) -> list[Tag]:
        tags = [description_tag(self._description()), *imagej_metadata_tag(self._extras(), "<")]
        if self.colour_map and samples.channels == 1 and samples.dtype != "uint8":
            tags.append((_COLOUR_MAP, 3, len(self.colour_map), self.colour_map, True))
        return tags

    def palette(self, samples: Array) -> dict[str, Any]:
        """How tifffile is to store the colours of 8-bit samples, which other programs show too."""
        if not self.colour_map or samples.ndim > 2 or samples.dtype != "uint8":
            return {}
        return {
            "photometric": "palette",
            "colormap": np.reshape(self.colour_map, (3, 256)).astype(np.uint16),
        }

    def _lines(self) -> dict[bytes, bytes]:
        return {line.partition(b"=")[0]: line for line in self.description.splitlines() if line}

    def _description(self) -> bytes:
        lines = self._lines()
        counts = {key: len(ranks(self.planes, axis)) for key, axis in _COUNTS.items()}
        dropped = (_OF_PLACES if self.moved else set()) | (_OF_VALUES if self.revalued else set())
        dropped |= {b"order"} if self.flattened else set()
        for key, count in {b"images": len(self.planes), **counts}.items():
            if count == 1:
                dropped.add(key)
            lines[key] = b"%b=%d" % (key, count)
        return b"".join(line + b"\n" for key, line in lines.items() if key not in dropped)

    def _extras(self) -> dict[str, Any]:
        extras = {key: value for key, value in self.extras.items() if key in _WRITABLE}
        if self.moved or self.flattened:
            extras = {key: value for key, value in extras.items() if key not in _DRAWINGS}
        channels = ranks(self.planes, "channel")
        ranges, tables = extras.pop("Ranges", ()), extras.pop("LUTs", [])
        tables = tables if isinstance(tables, list) else [tables]
        lists = {
            "Labels": [self.labels.get(plane, "") for plane in self.planes if self.labels],
            "LUTs": [table for channel, table in enumerate(tables) if channel in channels],
            "Ranges": tuple(
                x for n, x in enumerate(ranges) if n // 2 in channels and not self.revalued
            ),
        }
        extras.pop("Labels", None)
        return extras | {key: value for key, value in lists.items() if value}
