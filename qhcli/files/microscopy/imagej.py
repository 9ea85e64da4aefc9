"""ImageJ's hyperstacks: lines of key=value in the description, and lists in a tag of its own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tifffile import imagej_metadata_tag

from qhcli.files.metadata.hyperstack import Hyperstack, Position, Samples, Tag, ranks
from qhcli.runtime.pixels import Array

_COUNTS = {b"channels": "channel", b"slices": "depth", b"frames": "time"}
# The display range, and the function from stored values to measured ones with its coefficients.
_OF_VALUES = {b"min", b"max", b"cf", b"vunit", b"zeroclip", *(b"c%d" % n for n in range(10))}
_WRITABLE = {"Info", "Labels", "Ranges", "LUTs", "Plot", "Properties", "ROI", "Overlays"}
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

    def spacing(self, image: int) -> tuple[float, str]:
        values = {key: line[len(key) + 1 :] for key, line in self._lines().items()}
        unit = values.get(b"zunit") or values.get(b"unit", b"pixels")
        return float(values.get(b"spacing", 0)), unit.decode("unicode_escape", "replace")

    def untrue(self) -> list[str]:
        present = self._lines().keys() | self.extras.keys()
        if any("\n" in label for label in self.labels.values()):
            present.add("Info")  # after its first line, a label has such notes on its plane
        return [name for name, keys in self._stale().items() if keys & present]

    def _stale(self) -> dict[str, set[Any]]:
        """The keys, of lines and of lists, that no longer hold; by what a warning calls them."""
        stale: dict[str, set[Any]] = {"ImageJ's unknown blocks": self.extras.keys() - _WRITABLE}
        if self.moved:
            stale["ImageJ's origin"] = {b"xorigin", b"yorigin"}
            stale["ImageJ's notes on the source"] = {"Info", "Properties"}
        if self.moved or self.flattened:
            stale["ImageJ's selections and overlays"] = {"ROI", "Overlays"}
        if self.revalued:
            stale["ImageJ's display ranges and value calibration"] = {"Ranges", *_OF_VALUES}
        return stale

    def tags(self, samples: Samples, has_alpha: bool, sizes: list[tuple[int, int]]) -> list[Tag]:
        tags = [self._description_tag(self._description())]
        tags += imagej_metadata_tag(self._extras(), "<")
        if self.colour_map and samples.channels == 1 and samples.dtype != "uint8":
            tags.append((_COLOUR_MAP, 3, len(self.colour_map), self.colour_map, True))
        return tags

    def palette(self, samples: Array) -> dict[str, Any]:
        """How tifffile is to store the colours of 8-bit samples, which other programs show too."""
        if not self.colour_map or samples.ndim > 2 or samples.dtype != "uint8":
            return {}
        colours = np.reshape(self.colour_map, (3, 256)).astype(np.uint16)
        return {"photometric": "palette", "colormap": colours}

    def _lines(self) -> dict[bytes, bytes]:
        return {line.partition(b"=")[0]: line for line in self.description.splitlines() if line}

    def _description(self) -> bytes:
        lines = self._lines()
        counts = {key: len(ranks(self.planes, axis)) for key, axis in _COUNTS.items()}
        dropped = set().union(*self._stale().values())
        dropped |= {b"order"} if self.flattened else set()
        for key, count in {b"images": len(self.planes), **counts}.items():
            if count == 1:
                dropped.add(key)
            lines[key] = b"%b=%d" % (key, count)
        return b"".join(line + b"\n" for key, line in lines.items() if key not in dropped)

    def _extras(self) -> dict[str, Any]:
        dropped = set().union(*self._stale().values())
        extras = {key: value for key, value in self.extras.items() if key not in dropped}
        channels = ranks(self.planes, "channel")
        ranges, tables = extras.pop("Ranges", ()), extras.pop("LUTs", [])
        tables = tables if isinstance(tables, list) else [tables]
        labels = [self.labels.get(plane, "") for plane in self.planes if self.labels]
        lists = {
            "Labels": [x.partition("\n")[0] for x in labels] if self.moved else labels,
            "LUTs": [table for channel, table in enumerate(tables) if channel in channels],
            "Ranges": tuple(x for n, x in enumerate(ranges) if n // 2 in channels),
        }
        extras.pop("Labels", None)
        return extras | {key: value for key, value in lists.items() if value}
