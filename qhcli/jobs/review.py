"""What a report shows of many pages: a typical one, and a section through its volume."""

import numpy as np

from qhcli.api.results import Denoised
from qhcli.files.metadata.hyperstack import Position
from qhcli.files.picture import Page
from qhcli.runtime.pixels import Array


class Review:
    def __init__(self, pages: list[Page]) -> None:
        # The middle one of the largest: a stack's ends may be blank, and a small page a thumbnail.
        middle = len(pages) // 2
        self.number = max(range(len(pages)), key=lambda n: (pages[n].area, -abs(n - middle)))
        self.done: Denoised
        self._positions = [page.header.position or Position() for page in pages]
        self._axis = "depth" if any(position.depth for position in self._positions) else "time"
        self._rows: dict[Position, list[Array]] = {}

    def add(self, number: int, done: Denoised) -> None:
        if number == self.number:
            self.done = done
        own = self._positions[number]
        if self._run_of(own) == self._run_of(self._positions[self.number]):
            pictures = done.before.pixels, done.picture.pixels
            self._rows[own] = [pixels[len(pixels) // 2].copy() for pixels in pictures]

    def _run_of(self, position: Position) -> Position:
        return position._replace(**{self._axis: 0})

    def side_view(self) -> Array | None:
        """The middle row of each plane, before and after: (2, planes, W, ...)."""
        rows = [self._rows[position] for position in sorted(self._rows)]
        return np.stack(rows, axis=1) if len(rows) > 1 else None
