"""Fusing one stack."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, starmap
from pathlib import Path
from typing import Self

from qhcli.api.fusion import UNFOLLOWED, fuse_frames
from qhcli.files.errors import FileError
from qhcli.files.microscopy.stacks import flattened
from qhcli.files.picture import Picture
from qhcli.files.series import Series
from qhcli.files.writing import Writer
from qhcli.frames.corrections import find_motion
from qhcli.frames.view import Frame
from qhcli.fusion.options import FuseOptions
from qhcli.fusion.pipeline import AlignmentError
from qhcli.fusion.refined.focus import FocusVolume
from qhcli.fusion.result import Fused
from qhcli.jobs.job import Job
from qhcli.jobs.layers import Layers
from qhcli.jobs.messages import Level, Say, some_of
from qhcli.jobs.outputs import Output
from qhcli.jobs.reports import write_page
from qhcli.jobs.stacks import DepthMaps, Frames, Selection, index_of, open_scenes
from qhcli.report.fusion import Fusion, fusion_page
from qhcli.runtime.progress import Progress, part_of

_LARGE = 7_000_000  # pixels: above this a depth map is slow, and a report makes do with cells


@dataclass(frozen=True)
class FuseJob(Job):
    options: FuseOptions
    frames: Selection | None
    reference: Path | None
    depth_map: Output | None
    aligned: Path | None

    @property
    def destinations(self) -> list[Path]:
        extras = self.depth_map.path if self.depth_map else None, self.aligned
        return [*super().destinations, *filter(None, extras)]

    def with_paths(self, change: Callable[[Path], Path]) -> Self:
        return replace(
            super().with_paths(change),
            reference=self.reference and change(self.reference),
            aligned=self.aligned and change(self.aligned),
            depth_map=self.depth_map and replace(self.depth_map, path=change(self.depth_map.path)),
        )

    def run(self, say: Say, progress: Progress) -> None:
        scenes = open_scenes(
            self.inputs, self.frames, self.reference, self.shared.max_pixels, "depth", say
        )
        if len(scenes) > 1 and self.options.crop:
            raise FileError(self.inputs[0], "--crop would give each of its times another size")
        stacks = [stack.pages for scene in scenes for stack in scene]
        sizes = [pages[0].size for pages in stacks]
        writer = self.writer(sizes, say)
        depth_maps = self.depth_map and DepthMaps(
            Writer(self.depth_map.path, self.depth_map.format, sizes, writer.warn, "uint16")
        )
        layers = self.aligned and Layers(self.aligned, list(chain(*stacks)), self.shared)
        if layers:
            layers.prepare(self.inputs, self.destinations)
        axes, first, focus, shown = None, scenes[0][0], FocusVolume(), list[Fused]()

        def fitted(stack: Series, fused: Fused) -> Picture:
            nonlocal axes
            axes = axes or flattened(stacks, fused.reference, "depth")
            metadata = replace(stack.metadata(fused.reference), hyperstack=axes)
            if depth_maps and fused.depth is not None:
                depth_maps.add(fused.depth, metadata)
            if self.report and stack is first:
                shown.append(fused)
            picture = writer.fit(fused.pixels, fused.alpha, metadata, stack.dtype)
            if layers:
                layers.write(stack, fused, picture.pixels.dtype.name, writer.warn)
            return picture

        writer.write(starmap(fitted, self._fuse_scenes(scenes, focus, say, progress)))
        if depth_maps:
            depth_maps.write()
        if self.report:
            progress("writing the report", 1)
            which = f"the first of {len(stacks)}, one for each channel and time"
            summary = {"Method": self.options.method, "Stack": which * (len(stacks) > 1)}
            names = list(map(first.name, range(len(first.pages))))
            profile = first.metadata(shown[0].reference).profile
            fusion = Fusion(shown[0], names, Frames([first]).__getitem__, focus, profile)
            write_page(self.report, fusion_page(fusion, f"Fusion: {self.output.path}", summary))

    def _fuse_scenes(
        self, scenes: list[list[Series]], focus: FocusVolume, say: Say, progress: Progress
    ) -> Iterator[tuple[Series, Fused]]:
        """Each stack's result in turn. The channels of a scene are aligned once, together."""
        steps = sum(len(scene) + (self.options.aligns and len(scene) > 1) for scene in scenes)
        parts = (part_of(progress, step, steps) for step in range(steps))
        for scene in scenes:
            options, motion = (
                replace(self.options, reference=index_of(self.reference, scene[0].pages)),
                None,
            )
            if options.aligns and len(scene) > 1:
                motion = find_motion(Frames(scene), options.reference, next(parts))
            for stack in scene:
                shown = focus if self.report and stack is scenes[0][0] else None
                depth = bool(self.depth_map or (shown and stack.pages[0].area <= _LARGE))
                source = stack.for_denoising() if options.denoise else stack
                frames, part = Frames([source]), next(parts)
                try:
                    fused = fuse_frames(
                        frames,
                        options,
                        part,
                        is_raw=source.is_latent,
                        depth=depth,
                        focus=shown,
                        motion=motion,
                    )
                except AlignmentError as error:
                    names = ", ".join(map(stack.name, error.left_out))
                    cause = "which leaves one frame; --no-align fuses them as they are"
                    raise FileError(self.output.path, f"cannot align {names}, {cause}") from error
                self._tell(stack, fused, say)
                part("writing", 1)
                yield stack, _developed(fused, source)

    def _tell(self, stack: Series, fused: Fused, say: Say) -> None:
        for index in fused.left_out:
            say("warning", f"{stack.name(index)}: it cannot be aligned, and is left out")
        if len(fused.left_out) > 1 and self.output.derived:
            hint = "if its frames are of several stacks, --gap or --every parts them"
            say("warning", f"{self.output.path}: {hint}")
        if fused.ghosts:
            say("warning", f"{some_of(list(map(stack.name, fused.ghosts.frames)))}: {UNFOLLOWED}")
        if flow := max(each.flow for each in fused.statistics.values()):
            say("note", f"{self.output.path}: followed local motion of up to {flow:.1f} pixels")
        if fused.dust:
            say("note", f"{self.output.path}: removed {fused.dust}")
        is_expected = self.reference or fused.reference == len(stack.pages) // 2
        level: Level = "detail" if is_expected else "note"
        say(level, f"the reference frame is {stack.name(fused.reference)}")


def _developed(fused: Fused, source: Series) -> Fused:
    def aligned() -> Iterator[tuple[int, Frame]]:
        return ((i, Frame(source.developed(x.pixels), x.alpha)) for i, x in fused.aligned())

    return replace(fused, pixels=source.developed(fused.pixels), aligned=aligned)
