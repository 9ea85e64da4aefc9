"""The aligned frames of a stack, written one to a file, for a retoucher to load as layers."""

import os
from collections.abc import Sequence
from pathlib import Path

from qhcli.api.exporting import Exporter
from qhcli.api.fusion import Fusion
from qhcli.files.atomic import check_writable, file_identity
from qhcli.files.errors import FileError, blaming
from qhcli.files.formats import COUNTS, TIFF
from qhcli.files.picture import Page, Warn
from qhcli.jobs.settings import SharedOptions


class Layers:
    """Numbers the frames of a job's stacks in turn, so that their files sort and never collide."""

    def __init__(self, folder: Path, pages: Sequence[Page], options: SharedOptions) -> None:
        digits = max(len(str(len(pages))), 3)
        self._folder, self._options, self._done = folder, options, 0
        self._paths = [
            folder / f"{number:0{digits}}-{page.path.stem}.tif"
            for number, page in enumerate(pages, start=1)
        ]

    def prepare(self, inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
        """Make the folder, or refuse now what could not be written after the work."""
        if file_identity(self._folder) in {file_identity(path.parent) for path in inputs}:
            raise FileError(self._folder, "it holds the frames; give --aligned another folder")
        taken = {file_identity(path) for path in (*inputs, *outputs)}
        may_exist = self._options.overwrite or self._options.skip_existing
        for path in self._paths:
            if file_identity(path) in taken:
                raise FileError(path, "an aligned frame would replace an input or another output")
            if os.path.lexists(path) and not may_exist:
                raise FileError(path, "it exists already; give --overwrite or --skip-existing")
        with blaming(self._folder, "be made into a folder"):
            self._folder.mkdir(parents=True, exist_ok=True)
        check_writable(self._paths[0])

    def write(self, fusion: Fusion, dtype: str, warn: Warn) -> None:
        """The next stack's frames, as `dtype`. Each is transparent beyond its own edges."""
        paths = self._paths[self._done :]
        self._done += len(fusion.frames)
        dtype = COUNTS if self._options.dtype == COUNTS else dtype

        def warn_of_all(text: str) -> None:
            warn(text.replace(str(paths[index]), str(self._folder), 1))

        for index, layer in fusion.layers():
            if not (self._options.skip_existing and paths[index].exists()):
                size = layer.pixels.shape[1], len(layer.pixels)
                writer = Exporter(paths[index], TIFF, [size], warn_of_all, dtype)
                writer.write([writer.fit(layer)])
