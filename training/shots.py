"""What every made-up instrument gives: a noisy picture and its truth."""

from collections.abc import Callable
from typing import NamedTuple

from qhcli.runtime.pixels import Array


class Shot(NamedTuple):
    noisy: Array
    truth: Array
    added: Array | None = None
    """The noise before any clipping, if it is Gaussian and was simply added."""

    def map(self, change: Callable[[Array], Array]) -> "Shot":
        return Shot(change(self.noisy), change(self.truth))
