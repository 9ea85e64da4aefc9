"""Axes as tifffile records them, in a line of JSON."""

import json
from dataclasses import dataclass
from typing import Any

from qhcli.files.metadata.hyperstack import Hyperstack, Samples, Tag, ranks
from qhcli.files.metadata.markup import tie_of_text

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
        names = self._stale_notes()
        return [f"the description's {', '.join(names)}"] if names else []

    def _stale_notes(self) -> list[str]:
        """After a change of geometry, any number may be a length that no longer holds."""
        texts = {name: json.dumps({name: note}).encode() for name, note in self.notes.items()}
        return [name for name in texts if self.moved and tie_of_text(texts[name])]

    def tags(self, samples: Samples, has_alpha: bool, sizes: list[tuple[int, int]]) -> list[Tag]:
        letters, lengths = self.axes or "", list(self.lengths)
        if self.flattened:
            counts = {each: len(ranks(self.planes, AXES.get(each, "image"))) for each in "RTZC"}
            letters = "".join(letter for letter, count in counts.items() if count > 1)
            lengths = [counts[letter] for letter in letters]
        per_pixel = [samples.channels + has_alpha] if samples.channels + has_alpha > 1 else []
        layout: dict[str, Any] = {"shape": [*lengths, samples.height, samples.width, *per_pixel]}
        if self.axes is not None:
            layout["axes"] = letters + "YX" + "S" * len(per_pixel)
        layout |= {name: x for name, x in self.notes.items() if name not in self._stale_notes()}
        return [self._description_tag(json.dumps(layout).encode())]
