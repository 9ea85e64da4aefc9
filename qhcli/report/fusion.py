"""The page about one fusion."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import cv2
import numpy as np

from qhcli.api.fusion import Fusion
from qhcli.api.pictures import as_picture, developed
from qhcli.files.picture import Picture
from qhcli.fusion.refined.focus import FocusVolume
from qhcli.fusion.result import FrameStatistics, Fused
from qhcli.report.advice import advice, frames
from qhcli.report.crops import Crops, corner_of
from qhcli.report.focus import Sharpness
from qhcli.report.markup import Content, Html, figure, row, section, table, tag
from qhcli.report.page import SLIDER_HINT, page, slider
from qhcli.report.pictures import Display, boxes, crop, opacity_of, overview, reduced, rings
from qhcli.report.plots import by_frame
from qhcli.runtime.areas import Area, within
from qhcli.runtime.pixels import Array, to_dtype

_MOST_GAPS, _MOST_THUMBNAILS, _MOST_RINGS = 3, 6, 2000
_DOUBTFUL = 3  # crops
_THUMBNAIL_SIDE = 256
_NO_FAULT = "No gap in focus was found, and no frame that is needless or oddly exposed."
_BLANK = 0.1  # a frame with under this share of the reference's contrast is called blank

_Crops = list[tuple[Area, str]]


def fusion_page(fusion: Fusion, focus: FocusVolume, title: str, summary: Mapping[str, str]) -> str:
    result, names = developed(fusion.picture), fusion.frames.names
    fused = replace(fusion.fused, pixels=result.pixels)
    reference, (height, width) = _frame(fusion, fused.reference), fused.pixels.shape[:2]
    display = Display.of(result)
    sharpness = Sharpness(focus.over(fused.area), list(fused.statistics))
    gaps = sharpness.gaps()
    faults = list(advice(fused, list(gaps), sharpness))
    crops = _choose_crops(fusion, reference, focus, gaps)
    details = {
        "Frames": f"{len(fused.statistics)} used of {len(names)}",
        "Reference": f"frame {fused.reference + 1}, {names[fused.reference]}",
        "Size": f"{width} × {height}",
        "Shown": str(display),
    }
    return page(
        title,
        {**summary, **details},
        section("The result and its depth", _result(fused, crops, display)),
        section("Advice", tag("ul", faults) if faults else tag("p", _NO_FAULT)),
        section("Against the reference, at 100%", _sliders(fused, reference, crops, display)),
        section("Each frame", _each_frame(fused, names)),
        section("Frames left out", _left_out(fusion, reference, display)),
        section("Dust", _dust(fused, reference, display)),
    )


def _frame(fusion: Fusion, index: int) -> Picture:
    """One of the frames as it was given, developed."""
    return developed(as_picture(fusion.frames[index], fusion.picture.metadata))


def _choose_crops(
    fusion: Fusion, reference: Picture, focus: FocusVolume, gaps: Mapping[tuple[int, int], Array]
) -> _Crops:
    """Crops, with captions, of the widest gaps in focus and of where the frames disagree most."""
    alpha = None if reference.alpha is None else reference.alpha[fusion.fused.area]
    crops = Crops(fusion.fused.pixels.shape, opacity_of(alpha))
    widest = sorted(gaps, key=lambda pair: gaps[pair].sum(), reverse=True)[:_MOST_GAPS]
    wanted = [
        (crops.means(gaps[a, b]), f": the gap between {a + 1} and {b + 1}") for a, b in widest
    ]
    doubt = cv2.resize(focus.doubt, reference.pixels.shape[1::-1])[fusion.fused.area]
    wanted += [(crops.means(np.square(doubt)), "")] * _DOUBTFUL
    return [(area, remark) for means, remark in wanted if (area := crops.take(means))]


def _result(fused: Fused, crops: _Crops, display: Display) -> Html:
    assert fused.depth is not None
    shown = display.shown(reduced(fused.pixels), opacity_of(fused.alpha))
    depth = to_dtype(255 * cv2.resize(reduced(fused.depth), shown.shape[1::-1]), np.uint8)
    areas = [area for area, _ in crops]
    first, *_, last = fused.statistics
    discs = fused.ghosts.discs[:_MOST_RINGS] - [fused.area[0].start, fused.area[1].start, 0]
    ghosts = [rings(discs, fused.pixels.shape)] if fused.ghosts else []
    return row(
        figure(
            overview(shown, "The result", *boxes(areas, fused.pixels.shape), *ghosts),
            "The result, with the places of the crops below.",
            " Rings mark what may show twice." if ghosts else "",
        ),
        figure(
            overview(depth, "The depth map"),
            f"The sharpest frame, from black for {first + 1} to white for {last + 1}.",
        ),
    )


def _sliders(fused: Fused, reference: Picture, crops: _Crops, display: Display) -> Content:
    def compared(number: int, area: Area, remark: str) -> Html:
        name = f"Crop {number}"
        before = display.part(reference.pixels, reference.alpha, within(area, fused.area))
        after = display.part(fused.pixels, fused.alpha, area)
        pictures = crop(before, f"{name} of the reference"), crop(after, f"{name} of the result")
        control = slider(*pictures, ("reference", "result"), name)
        return figure(control, f"{number}. At {corner_of(area)}{remark}")

    return SLIDER_HINT, row(compared(n, *each) for n, each in enumerate(crops, start=1))


def _each_frame(fused: Fused, names: list[str]) -> Iterator[Html]:
    def plot(
        value: Callable[[FrameStatistics], float], unit: str, least: float, caption: str
    ) -> Html:
        values = {index: value(each) for index, each in fused.statistics.items()}
        return figure(by_frame(values, len(names), unit, least), caption)

    def cells(index: int) -> list[str]:
        if not (each := fused.statistics.get(index)):
            return [str(index + 1), "left out", *[""] * 6, names[index]]
        return [
            str(index + 1),
            f"{each.share:.1%}",
            f"{each.shift.real:z.1f}",
            f"{each.shift.imag:z.1f}",
            f"{each.turn:z.2f}°",
            f"{each.zoom - 1:+z.2%}",
            f"{each.flow:.1f}",
            f"{each.brightening - 1:+z.1%}",
            names[index],
        ]

    yield row(
        plot(lambda x: 100 * x.share, "% of the result", 1, "How much it gave."),
        plot(lambda x: x.reach, "pixels", 1, "How far its corners moved."),
        plot(lambda x: 100 * (x.brightening - 1), "% brighter", 1, "How its exposure was changed."),
    )
    headings = "frame", "gave", "right", "down", "turn", "zoom", "local", "exposure", "file"
    yield table("The same as a table", headings, map(cells, range(len(names))))


def _left_out(fusion: Fusion, reference: Picture, display: Display) -> Iterator[Html]:
    left_out = fusion.fused.left_out
    if not left_out:
        yield tag("p", "None.")
        return
    yield tag(
        "p",
        "A frame is left out if no shift, turn and zoom makes it match its neighbour. "
        "It has a cross in the plots. To fuse all the frames as they are, give ",
        tag("code", "--no-align"),
        ".",
    )

    def explained(index: int) -> Html:
        frame, name = _frame(fusion, index), f"Frame {index + 1}, {fusion.frames.names[index]}"
        pixels = reduced(frame.pixels, _THUMBNAIL_SIDE)
        is_blank = pixels.std() < _BLANK * reduced(reference.pixels, _THUMBNAIL_SIDE).std()
        why = "it is all but blank" if is_blank else "it is too unlike the others, or too far off"
        return figure(crop(display.shown(pixels), name), f"{name}: {why}.")

    yield row(map(explained, left_out[:_MOST_THUMBNAILS]))
    if others := left_out[_MOST_THUMBNAILS:]:
        yield tag("p", f"So too {frames(others)}: the table has their names.")


def _dust(fused: Fused, reference: Picture, display: Display) -> Html:
    dust = fused.dust
    if not dust:
        return tag("p", "None was removed. Dust can only be told from detail if the frames move.")
    discs = np.vstack([dust.specks, np.pad(dust.hot_pixels, [(0, 0), (0, 1)])])[:_MOST_RINGS]
    shown = display.shown(reduced(reference.pixels), opacity_of(reference.alpha))
    picture = overview(shown, "The dust's places", rings(discs, reference.pixels.shape))
    remedy = " Spots that come back call for cleaning the sensor." if len(dust.specks) else ""
    return row(figure(picture, f"Removed: {dust}, ringed here on the reference frame.{remedy}"))
