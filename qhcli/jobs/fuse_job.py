"""Fusing one stack."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from qhcli.api.frames import Frames
from qhcli.api.fusion import Fusion, fuse_frames, shared_motion
from qhcli.api.inputs import open_input
from qhcli.api.messages import Say, warner
from qhcli.api.pictures import painted_in, read_picture
from qhcli.api.scenes import Selection, frame_pages, index_of, scenes_of
from qhcli.files.errors import FileError
from qhcli.files.microscopy.stacks import flattened
from qhcli.files.picture import Page, Picture
from qhcli.files.series import Series
from qhcli.fusion.options import FuseOptions
from qhcli.fusion.pipeline import AlignmentError, StrokeError
from qhcli.fusion.refined.focus import FocusVolume
from qhcli.jobs.depth_maps import DepthMaps
from qhcli.jobs.job import Job
from qhcli.jobs.layers import Layers
from qhcli.jobs.outputs import Output
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Phase, Progress, part_of


@dataclass(frozen=True)
class FuseJob(Job):
    options: FuseOptions
    frames: Selection | None
    reference: Path | None
    depth_map: Output | None
    aligned: Path | None
    retouch: tuple[tuple[Path, Path], ...] = ()
    """Each stroke's frame and mask."""

    @property
    def destinations(self) -> list[Path]:
        extras = self.depth_map.path if self.depth_map else None, self.aligned
        return [*super().destinations, *filter(None, extras)]

    def run(self, say: Say, progress: Progress) -> None:
        files = frame_pages(self.inputs, self.shared.max_pixels, say)
        scenes = scenes_of(files, self.frames, self.reference, "depth", say)
        if len(scenes) > 1 and self.options.crop:
            raise FileError(self.inputs[0], "--crop would give each of its times another size")
        stacks = [stack.pages for scene in scenes for stack in scene]
        sizes = [pages[0].size for pages in stacks]
        writer = self.writer(sizes, say)
        depth_maps = self.depth_map and DepthMaps(self.depth_map, sizes, self.shared.dtype, say)
        layers = self.aligned and Layers(self.aligned, list(chain(*stacks)), self.shared)
        if layers:
            layers.prepare(self.inputs, self.destinations)
        axes, focus, shown = None, FocusVolume(), list[Fusion]()

        waiting = iter(stacks)

        def fitted(fusion: Fusion) -> Picture:
            nonlocal axes
            axes = axes or flattened(stacks, fusion.fused.reference, "depth")
            metadata = replace(fusion.picture.metadata, hyperstack=axes)
            if depth_maps:
                depth_maps.add(fusion, next(waiting), metadata)
            if self.report and not shown:
                shown.append(fusion)
            picture = writer.fit(replace(fusion.picture, metadata=metadata))
            if layers:
                layers.write(fusion, picture.pixels.dtype.name, writer.warn)
            return picture

        writer.write(map(fitted, self._fuse_scenes(scenes, focus, say, progress)))
        if depth_maps:
            depth_maps.write()
        if self.report:
            from qhcli.jobs.reports import write_page
            from qhcli.report.fusion import fusion_page

            progress("writing the report", 1)
            which = f"the first of {len(stacks)}, one for each channel and time"
            summary = {"Method": self.options.method, "Stack": which * (len(stacks) > 1)}
            title = f"Fusion: {self.output.path}"
            write_page(self.report, fusion_page(shown[0], focus, title, summary))

    def _fuse_scenes(
        self, scenes: list[list[Series]], focus: FocusVolume, say: Say, progress: Progress
    ) -> Iterator[Fusion]:
        """Each stack's result in turn. The channels of a scene are aligned once, together."""
        steps = sum(len(scene) + (self.options.aligns and len(scene) > 1) for scene in scenes)
        parts = (part_of(progress, step, steps) for step in range(steps))
        for scene in scenes:
            options = replace(self.options, reference=index_of(self.reference, scene[0].pages))
            channels, motion = [Frames.of_series(stack, "depth") for stack in scene], None
            if options.aligns and len(scene) > 1:
                motion = shared_motion(channels, options.reference, next(parts))
            for stack, frames in zip(scene, channels, strict=True):
                shown, part = focus if self.report and stack is scenes[0][0] else None, next(parts)
                depth = bool(self.depth_map or shown)
                strokes = [self._stroke(*each, stack.pages, say) for each in self.retouch]
                try:
                    fusion = fuse_frames(
                        frames,
                        options,
                        part,
                        depth=depth,
                        focus=shown,
                        motion=motion,
                        strokes=strokes,
                    )
                except StrokeError as error:
                    raise FileError(self.retouch[error.number][1], str(error)) from error
                except AlignmentError as error:
                    names = ", ".join(frames.names[index] for index in error.left_out)
                    cause = "which leaves one frame; --no-align fuses them as they are"
                    raise FileError(self.output.path, f"cannot align {names}, {cause}") from error
                self._tell(fusion, say)
                if stack is scenes[-1][-1]:
                    progress(Phase.WRITING, 1)
                yield fusion

    def _stroke(
        self, frame: Path, mask: Path, pages: Sequence[Page], say: Say
    ) -> tuple[int, Array]:
        page, *others = open_input(mask, self.shared.max_pixels, say)
        if others:
            raise FileError(mask, "a mask for --retouch must have one page")
        marked = painted_in(read_picture(page, warner(say)))
        if not marked.any():
            raise FileError(mask, "the mask covers nothing; white is painted")
        if frame.name.isdecimal() and not frame.exists():
            if not 1 <= int(frame.name) <= len(pages):
                raise FileError(mask, f"there is no frame {frame.name} among the {len(pages)}")
            return int(frame.name) - 1, marked
        return index_of(frame, pages) or 0, marked

    def _tell(self, fusion: Fusion, say: Say) -> None:
        fused, names = fusion.fused, fusion.frames.names
        for text in fusion.warnings:
            say("warning", text)
        if len(fused.left_out) > 1 and self.output.derived:
            hint = "if its frames are of several stacks, --gap or --every parts them"
            say("warning", f"{self.output.path}: {hint}")
        if flow := max(each.flow for each in fused.statistics.values()):
            say("note", f"{self.output.path}: followed local motion of up to {flow:.1f} pixels")
        if fused.rim:
            rim = f"a rim of up to {fused.rim} pixels is soft, as its sharpest frame ends there"
            say("note", f"{self.output.path}: {rim}; --crop removes it")
        if fused.dust:
            say("note", f"{self.output.path}: removed {fused.dust}")
        is_expected = self.reference or fused.reference == len(names) // 2
        say("detail" if is_expected else "note", f"the reference frame is {names[fused.reference]}")
