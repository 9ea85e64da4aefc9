"""Denoising one file, page by page."""

from dataclasses import dataclass
from functools import partial
from math import sqrt
from statistics import fmean
from typing import Any

from qhcli.denoising.noise.model import Noise
from qhcli.denoising.pipeline import Region, measure_noise, remove_noise
from qhcli.files.depth import FAR_PAST_WHITE, white_of
from qhcli.files.errors import FileError
from qhcli.files.formats import DEFAULT_MAX_PIXELS
from qhcli.files.picture import Page, Picture
from qhcli.files.reading import read_page
from qhcli.jobs.inputs import open_input
from qhcli.jobs.job import Job
from qhcli.jobs.messages import Say
from qhcli.jobs.reports import command_line, flags, write_page
from qhcli.report.crops import within
from qhcli.report.denoising import Denoising, denoising_page
from qhcli.runtime.pixels import Array, filled_white
from qhcli.runtime.threads import Progress, no_progress

_DEEPEST_SENSOR = 14
_FAR_TOO_LITTLE = 0.1  # of the noise that is there


@dataclass(frozen=True)
class DenoiseJob(Job):
    sigma: float | None
    strength: float
    paper_settings: dict[str, Any]
    classical: bool = False
    keep_hot_pixels: bool = False
    region: tuple[int, int, int, int] | None = None
    """Its left, top, width and height in the upright picture."""

    def run(self, say: Say, progress: Progress) -> float:
        pages = open_input(self.inputs[0], self.options.max_pixels, say)
        region = self._region_in(pages)
        writer = self.writer([self.region[2:] if self.region else p.size for p in pages], say)
        sigmas, shown, typical = [], list[Denoising](), _typical(pages)

        def denoised(number: int, page: Page) -> Picture:
            place = f"page {number + 1} of {len(pages)}: " if len(pages) > 1 else ""

            def report(stage: str, fraction: float) -> None:
                progress(place + stage, (number + fraction) / len(pages))

            report("reading", 0)
            picture = read_page(page, writer.warn)
            pixels, dtype = picture.pixels, page.header.dtype
            report("measuring the noise", 0)
            noise = self._noise_in(
                pixels, lambda level, text: say(level, f"{page.path}: {place}{text}")
            )
            sigmas.append(noise.sigma * 255 / white_of(dtype))
            result = self._remove(pixels, noise.scaled(self.strength), region, report)
            report("writing", 1)
            alpha = None if picture.alpha is None else picture.alpha[region]
            if self.report and number == typical:
                before = Picture(pixels[region], alpha, picture.metadata)
                redo = partial(self._redo, pixels, noise, region)
                settings = self.sigma is None, self.strength
                shown.append(Denoising(before, result, noise, *settings, redo, self._command))
            return writer.fit(result, alpha, picture.metadata, dtype)

        writer.write(denoised(number, page) for number, page in enumerate(pages))
        if self.report:
            progress("writing the report", 1)
            summary = {
                "Output": str(self.output.path),
                "Page": f"{typical + 1} of {len(pages)}" * (len(pages) > 1),
                "Region": self._region_text or "",
                "Method": self.method,
            }
            title = f"Denoising: {self.inputs[0]}"
            write_page(self.report, denoising_page(shown[0], title, summary))
        return fmean(sigmas)

    @property
    def _region_text(self) -> str | None:
        return ",".join(map(str, self.region)) if self.region else None

    def _remove(
        self, pixels: Array, noise: Noise, region: Region, progress: Progress = no_progress
    ) -> Array:
        white = 1.0 if pixels.dtype.kind == "f" else None
        return remove_noise(
            pixels,
            noise,
            self.method,
            region=region,
            white=white,
            progress=progress,
            **self.paper_settings,
        )

    def _redo(
        self, pixels: Array, noise: Noise, region: Region, strength: float, part: Region
    ) -> Array:
        return self._remove(pixels, noise.scaled(strength), within(part, region))

    def _command(self, strength: float) -> str:
        """This job at another strength, under a name that leaves its own output alone."""
        output, options = self.output.path, self.options
        settings = {
            "strength": strength,
            "method": None if self.method == "standard" else self.method,
            "sigma": self.sigma,
            "region": self._region_text,
            "classical": self.classical,
            "keep_hot_pixels": self.keep_hot_pixels,
            **self.paper_settings,
            "depth": options.depth,
            "quality": options.quality,
            "max_pixels": options.max_pixels if options.max_pixels > DEFAULT_MAX_PIXELS else None,
        }
        other = output.with_stem(f"{output.stem}_strength{strength:g}")
        return command_line("qhosvd", "denoise", self.inputs[0], "-o", other, *flags(settings))

    def _region_in(self, pages: list[Page]) -> Region:
        if not self.region:
            return slice(0, None), slice(0, None)
        left, top, width, height = self.region
        for page in pages:
            if left + width > page.size[0] or top + height > page.size[1]:
                raise FileError(
                    page.path,
                    f"the region {self._region_text} does not lie within the picture, "
                    f"which is {page.size[0]}x{page.size[1]}",
                )
        return slice(top, top + height), slice(left, left + width)

    def _noise_in(self, pixels: Array, say: Say) -> Noise:
        white = white_of(pixels.dtype)
        if self.sigma is None:
            noise = measure_noise(pixels, self.method, self.classical, self.keep_hot_pixels)
            say("note", noise.describe(255 / white))
            return noise
        if self.sigma and pixels.dtype == "uint16" and filled_white(pixels) < 2**_DEEPEST_SENSOR:
            # A sensor's counts, or a dark picture? Take the reading nearer to the noise it has.
            filled = filled_white(pixels)
            if _rough_sigma(pixels) < self.sigma / 255 * sqrt(filled * white):
                bits = filled.bit_length()
                say("note", f"the data fills {bits} bits, so --sigma takes {filled} as white")
                white = filled
        is_in_counts = self.sigma and white == 1 and (top := pixels.max()) > FAR_PAST_WHITE
        if is_in_counts and self.sigma / 255 < _FAR_TOO_LITTLE * _rough_sigma(pixels):
            say(
                "warning",
                f"a float's white is 1, but its values reach {top:.4g}, so --sigma does next "
                f"to nothing; for {self.sigma:g} in its own units give --sigma "
                f"{255 * self.sigma:g}, or leave --sigma out",
            )
        return Noise.white(self.sigma * white / 255)


def _typical(pages: list[Page]) -> int:
    """The middle one of the largest: a stack's ends may be blank, and a small page a thumbnail."""
    return max(range(len(pages)), key=lambda n: (pages[n].area, -abs(n - len(pages) // 2)))


def _rough_sigma(pixels: Array) -> float:
    return measure_noise(pixels, classical=True).sigma
