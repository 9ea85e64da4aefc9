"""The frames of a stack as fusion takes them, and what fusing a stack of several channels needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile

import numpy as np

from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Picture
from qhcli.files.series import Series
from qhcli.files.writing import Writer
from qhcli.frames.view import Frame
from qhcli.runtime.pixels import Array, to_dtype

_SPOOLED_IN_MEMORY = 2**26


@dataclass(frozen=True)
class Frames(Sequence[Frame]):
    """Decodes a frame each time it is asked for, so that a deep stack takes no more memory.

    Several channels give their mean, in which to find the motion of them all.
    """

    channels: Sequence[Series]

    def __len__(self) -> int:
        return len(self.channels[0].pages)

    def __getitem__(self, index: int) -> Frame:  # type: ignore[override]
        first, *others = self.channels
        picture = first.read(index)
        if not others:
            return Frame(picture.pixels, picture.alpha)
        total = picture.pixels.astype(np.float32)
        for channel in others:
            total += channel.read(index).pixels
        return Frame(to_dtype(total / len(self.channels), first.dtype), picture.alpha)


class DepthMaps:
    """Keeps each stack's map, on the disk if they are many, until the fused pages are written."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._metadata = writer, list[Metadata]()
        self._spool = SpooledTemporaryFile(_SPOOLED_IN_MEMORY)  # noqa: SIM115 (`write` closes it)

    def add(self, depth: Array, fused: Metadata) -> None:
        """It takes the scale and the axes of the fused page, and nothing else."""
        axes = fused.hyperstack if "hyperstack" in self._writer.format.holds else None
        plain = Metadata(resolution=fused.resolution, hyperstack=axes and axes.bare())
        picture = self._writer.fit(depth, None, plain, "float32")
        np.save(self._spool, picture.pixels)
        self._metadata.append(picture.metadata)

    def write(self) -> None:
        with self._spool:
            self._spool.seek(0)
            self._writer.write(Picture(np.load(self._spool), None, x) for x in self._metadata)
