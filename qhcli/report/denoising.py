"""The page about one denoised picture."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import cv2
import numpy as np

from qhcli.api import noise_notes
from qhcli.api.pictures import developed
from qhcli.api.results import Denoised
from qhcli.enlarging.interpolator import scaled
from qhcli.patches.transfer import NOISE_CELL
from qhcli.report.crops import SIDE, Crops, corner_of
from qhcli.report.markup import Content, Html, figure, row, section, tag
from qhcli.report.page import SLIDER_HINT, page, slider
from qhcli.report.pictures import Display, boxes, crop, opacity_of, overview, reduced
from qhcli.report.plots import curves
from qhcli.runtime import grids
from qhcli.runtime.areas import Area, bands, cells_of, relative_to, within
from qhcli.runtime.pixels import Array, all_finite, to_dtype

_LOWER, _HIGHER = 0.7, 1.4  # times the job's strength
_REMOVED_CONTRAST = 24  # in levels of 255: the standard deviation at which it is shown
_SAMPLES, _BINS, _FEWEST_IN_BIN = 250_000, 16, 50
_STANDS_OUT = 2  # times the mean energy nearby

_Crops = dict[str, Area]


class _Job:
    """A result and its reference, developed, with what a user would type for another strength."""

    def __init__(self, done: Denoised, command: Callable[[float], str]) -> None:
        before = developed(done.before)
        self._blank = np.fmin.reduce(before.pixels, axis=None, initial=before.encoding.white)
        self.before = replace(before, pixels=self._viewable(before.pixels))
        self.after = self._viewable(developed(done.picture).pixels)
        self.region = done.area
        self.noise = done.task.noise
        self.merged = done.task.merged
        self.options = done.options
        self.command = command
        self._done = done

    def redone(self, strength: float, area: Area) -> Array:
        """An area of the result at another strength, developed."""
        scale = self.options.scale
        source = cells_of(area, scale)
        large = developed(self._done.redone(strength, within(source, self.region))).pixels
        return self._viewable(large[relative_to(area, scaled(source, scale))])

    def _viewable(self, pixels: Array) -> Array:
        """With blank pixels as dark as the darkest."""
        return pixels if all_finite(pixels) else np.nan_to_num(pixels, nan=self._blank)


def denoising_page(
    done: Denoised,
    command: Callable[[float], str],
    title: str,
    summary: Mapping[str, str],
    side_view: Array | None = None,
) -> str:
    job = _Job(done, command)
    pixels, (height, width) = job.before.pixels, job.after.shape[:2]
    display = Display.of(job.before)
    opacity = opacity_of(job.before.alpha)
    shown, (levels, removed, sigmas) = display.shown(reduced(job.after), opacity), _sample(job)
    squares = Crops(pixels.shape, opacity, _crop_side(height, width))
    crops = _choose_crops(squares, shown, removed, _structure_removed(job))
    noise = noise_notes.details(job.noise, job.before.encoding.shown_white)
    colour = job.options.colour_strength
    scale = job.options.scale
    details = {
        "Noise": f"{noise}, {'as measured' if job.options.sigma is None else 'as given'}",
        "Before": f"frame {job.merged.reference + 1}, the reference" if job.merged else "",
        "Enlarged": f"{scale} times; “before” by Lanczos interpolation" if scale > 1 else "",
        "Hot and cold pixels": f"{done.hot_pixels or ''}",
        "Strength": f"{job.options.strength:g}",
        "Colour strength": "" if colour is None else f"{colour:g}",
        "Size": f"{width} × {height}",
        "Shown": str(display),
    }
    result = overview(shown, "The result", *boxes(list(crops.values()), pixels.shape))
    return page(
        title,
        {**summary, **details},
        section("Before and after, at 100%", _sliders(job, crops, display)),
        _frames_used(job),
        "" if side_view is None else _from_the_side(side_view, display),
        section("Other strengths", _strengths(job, crops, display)),
        section("What was removed", _removed(job, crops, display)),
        section("Noise against brightness", _plot(job, levels, (sigmas, removed), display)),
        section("The whole result", row(figure(result, "With the places of the crops."))),
    )


def _sample(job: _Job) -> tuple[Array, Array, Array]:
    """On a grid of pixels: the result's level, the root mean square of what was removed, and σ."""
    step = 1 + int(np.sqrt(np.prod(job.after.shape[:2]) / _SAMPLES))
    before, after = map(np.atleast_3d, _before_and_after(job, np.s_[::step, ::step]))
    region, cell = scaled(job.region, job.options.scale), NOISE_CELL * job.options.scale
    cells = np.ix_(*(np.arange(side.start, side.stop, step) // cell for side in region))
    sigmas = job.noise.sigma * (job.noise.levels * job.noise.trust)[cells]
    return after.mean(2), np.sqrt(np.square(before - after).mean(2)), sigmas


def _before_and_after(job: _Job, area: Area) -> tuple[Array, Array]:
    """As floats. The result is rounded and clipped, as it is in the file."""
    before = job.before.pixels[area]
    return before.astype(float), to_dtype(job.after[area], before.dtype).astype(float)


def _crop_side(height: int, width: int) -> int:
    """A tiny picture is shown whole; a small one gets small crops, so that they differ."""
    third = int(np.clip(np.sqrt(height * width) / 3, SIDE / 2, SIDE))
    return third if max(height, width) > SIDE else SIDE


def _structure_removed(job: _Job) -> Array:
    """A map of how much of what was removed is more than noise.

    Lines and spots keep their energy under a slight blur. Noise keeps less, and is much the same
    from cell to cell, so only what stands out from the cells around it counts.
    """

    def energy(rows: slice) -> Array:
        before, after = _before_and_after(job, (rows, slice(None)))
        change = np.atleast_3d(before - after).mean(axis=2)
        return grids.reduced(grids.smoothed(change, 1.5) ** 2, NOISE_CELL)

    cells = np.vstack([energy(rows) for rows in bands(job.after.shape)])
    return np.asarray(np.maximum(cells - _STANDS_OUT * grids.smoothed(cells, 3), 0))


def _choose_crops(crops: Crops, shown: Array, removed: Array, lost: Array) -> _Crops:
    """By their captions. A blank border or a burnt-out sky is plain, but has no noise to judge."""
    grey = np.atleast_3d(shown).mean(2)
    level, noise = crops.means(grey), cv2.blur(removed, (5, 5))
    detail = crops.means(np.abs(grey - cv2.GaussianBlur(grey, (0, 0), 2)))
    blankness = 255 * crops.means(noise < 0.15 * np.quantile(noise, 0.9))
    wanted = {
        "Most changed": crops.means(lost),
        "Dark": -level - blankness,
        "Plain": -detail - blankness,
    }
    found = {kind: crops.take(means) for kind, means in wanted.items()}
    areas = {kind: area for kind, area in found.items() if area}
    return {f"{n}. {kind}": area for n, (kind, area) in enumerate(areas.items(), start=1)}


def _sliders(job: _Job, crops: _Crops, display: Display) -> Content:
    def compared(name: str, area: Area) -> Html:
        before, after = (
            crop(display.part(pixels, job.before.alpha, area), f"{name}, {when}")
            for pixels, when in ((job.before.pixels, "before"), (job.after, "after"))
        )
        control = slider(before, after, ("before", "after"), name)
        return figure(control, f"{name}, at {corner_of(area)}")

    return SLIDER_HINT, row(compared(*each) for each in crops.items())


def _from_the_side(rows: Array, display: Display) -> Content:
    zoom = max(min(SIDE // rows.shape[1], 4), 1)
    before, after = (
        overview(
            display.shown(reduced(np.nan_to_num(each).repeat(zoom, axis=0)), None), f"XZ, {when}"
        )
        for each, when in zip(rows, ("before", "after"), strict=True)
    )
    caption = "The middle row of each plane, with the first at the top. Stripes would be flicker."
    return section("From the side (XZ)", row([figure(before, caption), figure(after, "After.")]))


def _frames_used(job: _Job) -> Content:
    if not job.merged or (counts := job.merged.counts) is None:
        return ""
    counts = counts[cells_of(job.region, NOISE_CELL)]
    most, size = max(round(float(counts.max())), 2), reduced(job.after).shape[1::-1]
    shown = to_dtype(255 * cv2.resize((counts - 1) / (most - 1), size), np.uint8)
    caption = f"From black for the reference alone to white for {most} frames; "
    caption += f"{counts.mean():.1f} on average."
    left_out = (
        tag("p", f"Frame {n + 1} was left out: {why}.") for n, why in job.merged.left_out.items()
    )
    return section(
        "Frames used", row(figure(overview(shown, "The frames used"), caption)), left_out
    )


def _strengths(job: _Job, crops: _Crops, display: Display) -> Iterator[Content]:
    if not job.noise.sigma:
        yield tag("p", "There is no noise to remove, so no strength changes the picture.")
        return
    lower, higher = (float(f"{job.options.strength * factor:.2g}") for factor in (_LOWER, _HIGHER))
    names = {
        lower: "Lower",
        job.options.strength: "This result",
        higher or 1: "Higher",
    }  # 0 has no lower
    for strength, name in names.items():
        yield tag("h3", f"{name}: --strength {strength:g}")
        if strength != job.options.strength:
            yield tag("pre", tag("code", job.command(strength)))
        figures = []
        for caption, area in crops.items():
            pixels = (
                job.after[area] if strength == job.options.strength else job.redone(strength, area)
            )
            alpha = None if job.before.alpha is None else job.before.alpha[area]
            shown = display.shown(pixels, opacity_of(alpha))
            figures.append(figure(crop(shown, f"{caption}, at strength {strength:g}"), caption))
        yield row(figures)


def _removed(job: _Job, crops: _Crops, display: Display) -> Content:
    scale = 255 / (display.white - display.black)
    parts = [np.subtract(*_before_and_after(job, area)) * scale for area in crops.values()]
    gain = round(_REMOVED_CONTRAST / max(np.sqrt(np.mean(np.square(parts))), 0.5)) or 1
    text = (
        f"Before less after, {f'{gain} times as strong, ' * (gain > 1)}on grey. "
        "It should look like noise alone: where the picture's own lines show in it, "
        "a lower strength would keep more of them."
    )
    figures = (
        figure(crop(to_dtype(128 + gain * part, np.uint8), f"{caption}, what was removed"), caption)
        for caption, part in zip(crops, parts, strict=True)
    )
    return tag("p", text), row(figures)


def _plot(job: _Job, levels: Array, deviations: tuple[Array, Array], display: Display) -> Html:
    edges = np.linspace(display.black, display.white, _BINS + 1)
    counts = np.histogram(levels, edges)[0]
    squares = (np.histogram(levels, edges, weights=x**2)[0] for x in deviations)
    is_filled = counts >= min(_FEWEST_IN_BIN, max(int(counts.max()), 1))
    middles = (edges[1:] + edges[:-1])[is_filled] / 2
    lines = [np.sqrt(each[is_filled] / counts[is_filled]) for each in squares]
    # On the scale of --sigma, unless the file's white means nothing.
    scale = 1 if display.is_stretched else 255 / display.white
    ends = display.black * scale, display.white * scale
    titles = "brightness", "standard deviation"
    plot = curves(middles * scale, [line * scale for line in lines], ends, titles)
    source = "that was measured" if job.options.sigma is None else "that --sigma gave"
    unit = "In the file's own values." if display.is_stretched else "White is 255."
    return row(figure(plot, f"Solid: the noise {source}. Dashed: what was removed. {unit}"))
