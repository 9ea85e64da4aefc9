"""HTML in which a plain string is always text, so that no file name can pass for markup."""

import html
from collections.abc import Iterable, Sequence

from qhcli.files.errors import printable

_EMPTY_TAGS = ("img", "input", "meta")


class Html(str):
    """Markup that is safe as it stands. Any operation on it gives a plain string again."""


Content = str | Iterable["Content"]


def tag(name: str, /, *content: Content, **attributes: object) -> Html:
    """An element. In an attribute's name `_` stands for `-`; a last one, as in `class_`, goes."""
    settings = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(printable(str(value)))}"'
        for key, value in attributes.items()
    )
    end = "" if name in _EMPTY_TAGS else f"</{name}>"
    return Html(f"<{name}{settings}>{_joined(content)}{end}")


def section(heading: str, *content: Content) -> Html:
    return tag("section", tag("h2", heading), content)


def figure(content: Content, *caption: Content) -> Html:
    return tag("figure", content, tag("figcaption", caption))


def row(*figures: Content) -> Html:
    """Figures side by side, wrapping when the window is too narrow."""
    return tag("div", figures, class_="row")


def table(caption: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """A table that is folded away until it is clicked. In a narrow window it scrolls."""
    head = tag("tr", (tag("th", heading, scope="col") for heading in headings))
    body = (tag("tr", (tag("td", cell) for cell in cells)) for cells in rows)
    whole = tag("table", tag("thead", head), tag("tbody", body))
    frame = tag("div", whole, class_="scrolls", tabindex=0, role="region", aria_label=caption)
    return tag("details", tag("summary", caption), frame)


def _joined(content: Content) -> str:
    if isinstance(content, Html):
        return content
    if isinstance(content, str):
        return html.escape(printable(content))
    return "".join(map(_joined, content))
