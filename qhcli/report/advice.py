"""What the photographer could do better next time, where the stack itself is at fault."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import median

from qhcli.fusion.result import Fused
from qhcli.report.focus import Sharpness
from qhcli.report.markup import Html, tag

_ODD_EXPOSURE = 1.25  # times the stack's usual brightness
_NAMED = 8


def advice(fused: Fused, gaps: Sequence[tuple[int, int]], sharpness: Sharpness) -> Iterator[Html]:
    """Yield one HTML list item for each fault that the stack shows."""
    if gaps:
        pairs = _some([f"{near + 1} and {far + 1}" for near, far in gaps], "; ")
        yield _item(
            f"A gap in focus, between frames {pairs}.",
            "The focus jumps there, and something that is sharpest in those two is soft in both. "
            "If its crop should be sharp, shoot more frames there, or close the aperture.",
        )
    idle = sharpness.idle_ends()
    if len(idle) == len(fused.statistics) - 1 and not sharpness.varies:
        (enough,) = set(fused.statistics) - set(idle)
        yield _item(
            f"Frame {enough + 1} alone is about as sharp as the stack.",
            "Nothing is clearly sharper in any other. Did the focus move through the subject?",
        )
    elif idle:
        yield _item(
            f"Frames at the ends that add nothing: {numbers(idle)}.",
            "Nothing is clearly sharper in them than in the rest, so the stack could be shorter.",
        )
    if fused.ghosts:
        yield _item(
            f"Something moved in {frames(fused.ghosts.frames)}.",
            "Alignment cannot follow it, and it may show twice where the result is ringed. "
            "Keep it still, or paint it in from one frame with --retouch.",
        )
    usual = median(each.brightening for each in fused.statistics.values())
    if odd := [
        index
        for index, each in fused.statistics.items()
        if not usual / _ODD_EXPOSURE < each.brightening < usual * _ODD_EXPOSURE
    ]:
        yield _item(
            f"The exposure is off in {frames(odd)}.",
            "It was matched, but a dark frame brings more noise, and a bright one may be clipped. "
            "Set the exposure by hand, and let a flash recharge.",
        )


def frames(indices: Sequence[int]) -> str:
    return f"frame{'s' * (len(indices) > 1)} {numbers(indices)}"


def numbers(indices: Sequence[int]) -> str:
    """Frame indices as text, counted from 1 and joined into runs, as in "1–3, 7"."""
    runs = groupby(enumerate(indices), lambda item: item[1] - item[0])
    spans = ([index + 1 for _, index in run] for _, run in runs)
    return _some([f"{x[0]}–{x[-1]}" if len(x) > 1 else str(x[0]) for x in spans], ", ")


def _some(items: list[str], separator: str) -> str:
    return separator.join(items[:_NAMED]) + f"{separator}and more" * (len(items) > _NAMED)


def _item(fault: str, remedy: str) -> Html:
    return tag("li", tag("strong", fault), " ", remedy)
