"""The depth maps of a job's stacks, which become the pages of one file."""

from tempfile import SpooledTemporaryFile

import numpy as np

from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Picture
from qhcli.files.writing import Writer
from qhcli.runtime.pixels import Array

_SPOOLED_IN_MEMORY = 2**26


class DepthMaps:
    """Keeps each stack's map, on the disk if they are many, until the fused pages are written."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._metadata = writer, list[Metadata]()
        self._spool = SpooledTemporaryFile(_SPOOLED_IN_MEMORY)  # noqa: SIM115 (`write` closes it)

    def add(self, depth: Array, fused: Metadata) -> None:
        """Keep one map, with the resolution and axes of its fused page but no other metadata."""
        axes = fused.hyperstack if "hyperstack" in self._writer.format.holds else None
        plain = Metadata(resolution=fused.resolution, hyperstack=axes and axes.bare())
        picture = self._writer.fit(Picture(depth, None, plain))
        np.save(self._spool, picture.pixels)
        self._metadata.append(picture.metadata)

    def write(self) -> None:
        with self._spool:
            self._spool.seek(0)
            self._writer.write(Picture(np.load(self._spool), None, x) for x in self._metadata)
