"""Denoising into one file, page by page."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import fmean

from qhcli.api.denoising import (
    NOTHING_TO_MERGE,
    Denoised,
    denoise_frame,
    merge_frames,
    sigma_in_own_units,
)
from qhcli.api.frames import Frames
from qhcli.api.messages import Level, Say, counted
from qhcli.api.scenes import Selection, frame_pages, scenes_of
from qhcli.bursts.options import BurstOptions
from qhcli.files.errors import FileError
from qhcli.files.formats import DEFAULT_MAX_PIXELS
from qhcli.files.microscopy.stacks import flattened
from qhcli.files.picture import Page, Picture
from qhcli.jobs.job import Job
from qhcli.jobs.reports import command_line, flags, write_page
from qhcli.jobs.sources import Source, bursts, each_page, time_lapse
from qhcli.report.denoising import denoising_page
from qhcli.runtime.progress import Phase, Progress


@dataclass(frozen=True)
class DenoiseJob(Job):
    """Denoises its first input; with `burst`, merges all its inputs first."""

    options: BurstOptions
    burst: bool = False
    frames: Selection | None = None
    reference: Path | None = None
    neighbours: int | None = None
    """For a time-lapse: how many frames on each side help each."""

    def run(self, say: Say, progress: Progress) -> float:
        sources = self._sources(say)
        pages = [source.page for source in sources]
        writer = self.writer([self._size_from(page) for page in pages], say)
        sigmas = []
        shown: list[Denoised] = []
        typical = _typical(pages)
        stacks = [source.series.pages for source in sources]

        def page(number: int) -> Picture:
            place = f"page {number + 1} of {len(pages)}: " if len(pages) > 1 else ""
            done = self._denoise(
                sources[number],
                place,
                say,
                lambda stage, x: progress(place + stage, (number + x) / len(pages)),
            )
            sigmas.append(done.task.noise.sigma * 255 / done.picture.encoding.shown_white)
            if self.report and number == typical:
                shown.append(done)
            picture = done.picture
            if self.burst and len(sources) > 1:
                axes = flattened(stacks, sources[0].reference or 0, "time")
                picture = replace(picture, metadata=replace(picture.metadata, hyperstack=axes))
            if number == len(pages) - 1:
                progress(Phase.WRITING, 1)
            return writer.fit(picture)

        progress(Phase.READING, 0)
        writer.write(map(page, range(len(pages))))
        if self.report:
            progress("writing the report", 1)
            summary = {
                "Output": str(self.output.path),
                "Page": f"{typical + 1} of {len(pages)}" if len(pages) > 1 else "",
                "Region": ",".join(map(str, self.options.region or ())),
                "Method": self.options.method,
            }
            title = f"Denoising: {self.inputs[0]}"
            write_page(self.report, denoising_page(shown[0], self._command, title, summary))
        return fmean(sigmas)

    def _sources(self, say: Say) -> list[Source]:
        limit = self.shared.max_pixels
        if self.neighbours:
            return time_lapse(self.inputs, self.neighbours, limit, say)
        if not self.burst:
            return each_page(self.inputs[0], limit, say)
        files = frame_pages(self.inputs, limit, say)
        sources = bursts(scenes_of(files, self.frames, self.reference, "time", say), self.reference)
        if len(sources) > 1 and self.options.crop:
            raise FileError(self.inputs[0], "--crop would give each of its pages another size")
        return sources

    def _size_from(self, page: Page) -> tuple[int, int]:
        try:
            self.options.area_in(*page.size)
        except ValueError as error:
            raise FileError(page.path, str(error)) from error
        size = self.options.region[2:] if self.options.region else page.size
        width, height = (self.options.scale * side for side in size)
        limit = self.shared.max_pixels
        if width * height > limit:
            cause = f"enlarged to {width}x{height}, it would be over the limit of {limit / 1e6:g}"
            raise FileError(page.path, f"{cause} megapixels; --max-pixels raises that")
        return width, height

    def _denoise(self, source: Source, place: str, say: Say, progress: Progress) -> Denoised:
        def tell(level: Level, text: str) -> None:
            say(level, f"{source.page.path}: {place}{text}")

        frames = Frames.of_series(source.series, "time" if self.burst else None)
        sigma = self.options.sigma and sigma_in_own_units(self.options.sigma, frames[0], tell)
        options = replace(self.options, reference=source.reference, sigma=sigma)
        if len(frames) == 1:
            done = denoise_frame(frames[0], frames.metadata(0), options, progress)
        else:
            done = merge_frames(frames, options, progress)
        for text in done.warnings:
            say("warning" if self.burst else "detail", text)  # a cut in a time-lapse is no fault
        if self.burst and (merged := done.task.merged):
            is_expected = self.reference or merged.reference == len(frames) // 2
            name = frames.names[merged.reference]
            say("detail" if is_expected else "note", f"the reference frame is {name}")
            if sigma == 0:
                say("note", NOTHING_TO_MERGE.format("--strength 0"))
        if count := done.hot_pixels:
            tell("note", f"removed {counted(count, 'hot or cold pixel')}")
        if sigma is None:
            tell("note", done.task.noise.describe(255 / done.picture.encoding.shown_white))
        return done

    def _command(self, strength: float) -> str:
        """This job at another strength, under a name that leaves its own output alone."""
        output = self.output.path
        shared = self.shared
        usual = asdict(BurstOptions())
        chosen = {name: x for name, x in asdict(self.options).items() if x != usual[name]}
        settings = dict.fromkeys(["strength", "method", "sigma", "region"]) | chosen
        settings |= {
            "strength": strength,
            "no_align": not self.options.align,
            "region": self.options.region and ",".join(map(str, self.options.region)),
            "depth": shared.depth,
            "quality": shared.quality,
            "max_pixels": shared.max_pixels if shared.max_pixels > DEFAULT_MAX_PIXELS else None,
        }
        words: list[str | Path] = ["--burst", *self.inputs] if self.burst else [self.inputs[0]]
        words += ["--reference", self.reference] if self.reference else []
        words += flags({"neighbours": self.neighbours})
        if self.frames:
            words.append("--frames=" + ":".join("" if x is None else str(x) for x in self.frames))
        other = output.with_stem(f"{output.stem}_strength{strength:g}")
        return command_line("qhosvd", "denoise", *words, "-o", other, *flags(settings))


def _typical(pages: list[Page]) -> int:
    """The middle one of the largest: a stack's ends may be blank, and a small page a thumbnail."""
    return max(range(len(pages)), key=lambda n: (pages[n].area, -abs(n - len(pages) // 2)))
