"""Axes as tifffile records them, in a line of JSON."""

import json
from dataclasses import dataclass
from typing import Any

from qhcli.files.metadata.hyperstack import Hyperstack, Samples, Tag, description_tag, ranks

AXES = {"T": "time", "Z": "depth", "C": "channel"}
"""The axes that tifffile's letters stand for. Any other letter counts as `image`."""


@dataclass(frozen=True, eq=False)
class Shaped(Hyperstack):
    name = "the axes and notes in the TIFF's description"

    axes: str | None
    """The letters of the axes that the pages run over, slowest first; None if unnamed."""
    lengths: tuple[int, ...]
    notes: dict[str, Any]

    def untrue(self) -> list[str]:
        return []

    def tags(self, samples: Samples, has_alpha: bool) -> list[Tag]:
        letters, lengths = self.axes or "", list(self.lengths)
        if self.flattened:
            counts = {each: len(ranks(self.planes, AXES.get(each, "image"))) for each in "RTZC"}
            letters = "".join(letter for letter, count in counts.items() if count > 1)
            lengths = [counts[letter] for letter in letters]
        per_pixel = [samples.channels + has_alpha] if samples.channels + has_alpha > 1 else []
        layout: dict[str, Any] = {"shape": [*lengths, samples.height, samples.width, *per_pixel]}
        if self.axes is not None:
            layout["axes"] = letters + "YX" + "S" * len(per_pixel)
        return [description_tag(json.dumps(layout | self.notes).encode())]
