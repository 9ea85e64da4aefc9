"""The depth maps of a job's stacks, which become the pages of one file."""

from collections.abc import Sequence

import numpy as np

from qhcli.api.fusion import Fusion
from qhcli.api.messages import Say, warner
from qhcli.files.formats import COUNTS
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Page, Picture
from qhcli.files.writing import Writer
from qhcli.jobs.outputs import Output
from qhcli.runtime.spool import Spool


class DepthMaps:
    """Keeps each stack's map, on the disk if they are many, until the fused pages are written."""

    def __init__(
        self, output: Output, sizes: list[tuple[int, int]], dtype: str | None, say: Say
    ) -> None:
        """The maps are floats if the result's `dtype` is, or if their format holds nothing else."""
        kinds = output.format.dtypes
        wants_floats = dtype in ("float32", COUNTS) or all("float" in kind for kind in kinds)
        self._is_float = wants_floats and "float32" in kinds
        dtype = "float32" if self._is_float else "uint16"
        self._writer = Writer(output.path, output.format, sizes, warner(say), dtype)
        self._say = say
        self._pages = Spool[Picture](held=1)

    def add(self, fusion: Fusion, pages: Sequence[Page], metadata: Metadata) -> None:
        """Keep one map, with the resolution and axes of its fused page but no other metadata."""
        fused = fusion.fused
        assert fused.depth is not None
        depth = fused.depth
        places = [page.header.position for page in pages if page.path == pages[0].path]
        source = pages[0].header.metadata.hyperstack
        if self._is_float and source and len(places) == len(pages) and places[0]:
            step, unit = source.spacing(places[0].image)
            distances = [step * place.depth for n in fused.statistics if (place := places[n])]
            if np.ptp(distances):
                depth = np.interp(depth, np.linspace(0, 1, len(distances)), distances).astype("f")
                if fused.in_focus is not None:
                    depth[~fused.in_focus] = np.nan
                self._say(
                    "note", f"{self._writer.path}: depths are in {unit}, from the first plane"
                )
        axes = metadata.hyperstack if "hyperstack" in self._writer.format.holds else None
        plain = Metadata(resolution=metadata.resolution, hyperstack=axes and axes.bare())
        self._pages.append(self._writer.fit(Picture(depth, None, plain)))

    def write(self) -> None:
        self._writer.write(iter(self._pages))
