"""Small plots in SVG, each as wide as a narrow window, so that its text keeps its size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10

import numpy as np

from qhcli.report.markup import Html, tag
from qhcli.runtime.pixels import Array

_WIDTH, _HEIGHT = 272, 180
_ACROSS, _UP = (44, _WIDTH - 14), (_HEIGHT - 36, 24)  # where the axes start and end


@dataclass(frozen=True)
class _Axis:
    title: str
    low: float
    high: float
    ticks: Sequence[float]
    ends: tuple[int, int]

    def place(self, value: float) -> float:
        return round(float(np.interp(value, (self.low, self.high), self.ends)), 2)


def by_frame(values: Mapping[int, float], count: int, title: str, least: float) -> Html:
    """A bar for each index of `count` frames, or a cross. The axis reaches at least to `least`."""
    step = max(_step(count), 1)
    x = _Axis("frame", 0.4, count + 0.6, np.arange(step, count + 1, step).tolist(), _ACROSS)
    y = _upright(title, min(*values.values(), 0), max(*values.values(), least))
    half, zero = 0.4 if count < 50 else 0.5, y.place(0)
    bars = (
        f"M{x.place(index + 1 - half)} {zero}V{y.place(value)}H{x.place(index + 1 + half)}V{zero}z"
        for index, value in values.items()
    )
    crosses = (
        f"M{x.place(index + 1)} {zero}m-4 -4l8 8m0 -8l-8 8"
        for index in range(count)
        if index not in values
    )
    marks = (
        tag("path", d="".join(bars), class_="bars"),
        tag("path", d="".join(crosses), class_="missing"),
    )
    return _plot(x, y, *marks)


def curves(
    places: Array, lines: Sequence[Array], ends: tuple[float, float], titles: tuple[str, str]
) -> Html:
    """A solid and a dashed line through values at these places, over an axis with these ends."""
    (low, high), step = ends, _step(1.5 * (ends[1] - ends[0]))
    ticks = [step * n for n in range(ceil(low / step), floor(high / step) + 1)]
    x = _Axis(titles[0], low, high, ticks, _ACROSS)
    y = _upright(titles[1], 0, np.max(lines, initial=0) or 1)

    def drawn(values: Array, style: str) -> Html:
        points = [f"{x.place(a)},{y.place(b)}" for a, b in zip(places, values, strict=True)]
        return tag("polyline", points=" ".join(points + points[-1:]), class_=style)  # or a dot

    return _plot(x, y, *map(drawn, lines, ("line", "line dashed")))


def _upright(title: str, low: float, high: float) -> _Axis:
    step = _step(high - low)
    ticks = [step * n for n in range(floor(low / step), ceil(high / step) + 1)]
    return _Axis(title, ticks[0], ticks[-1], ticks, _UP)


def _step(span: float) -> float:
    """A round number that goes into the span up to six times."""
    power = 10.0 ** floor(log10(span / 6))
    return next(power * n for n in (1, 2, 5, 10) if power * n * 6 >= span)


def _plot(x: _Axis, y: _Axis, *marks: Html) -> Html:
    left, right = _ACROSS
    grid = "".join(f"M{left} {y.place(tick)}H{right}" for tick in y.ticks)
    labels = [
        *((f"{tick:g}", left - 5, y.place(tick) + 4, "end") for tick in y.ticks),
        *((f"{tick:g}", x.place(tick), _UP[0] + 17, "middle") for tick in x.ticks),
        (x.title, (left + right) / 2, _HEIGHT - 4, "middle"),
        (y.title, 0, 12, "start"),
    ]
    return tag(
        "svg",
        tag("path", d=grid, class_="grid"),
        marks,
        (tag("text", text, x=a, y=b, text_anchor=anchor) for text, a, b, anchor in labels),
        viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
        class_="plot",
        role="img",
        aria_label=f"{y.title}, by {x.title}",
    )
