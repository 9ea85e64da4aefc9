"""The depth maps of a job's stacks, which become the pages of one file."""

from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Picture
from qhcli.files.writing import Writer
from qhcli.runtime.pixels import Array
from qhcli.runtime.spool import Spool


class DepthMaps:
    """Keeps each stack's map, on the disk if they are many, until the fused pages are written."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._pages = Spool[Picture](held=1)

    def add(self, depth: Array, fused: Metadata) -> None:
        """Keep one map, with the resolution and axes of its fused page but no other metadata."""
        axes = fused.hyperstack if "hyperstack" in self._writer.format.holds else None
        plain = Metadata(resolution=fused.resolution, hyperstack=axes and axes.bare())
        self._pages.append(self._writer.fit(Picture(depth, None, plain)))

    def write(self) -> None:
        self._writer.write(iter(self._pages))
