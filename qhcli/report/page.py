"""What every report has: its head, its style, and the script of its sliders."""

from base64 import b64encode
from collections.abc import Mapping
from hashlib import sha256
from importlib.resources import files

from qhcli import __version__
from qhcli.report.markup import Content, Html, tag

SLIDER_HINT = tag("p", "Drag across a crop, or Tab to it and use the arrow keys.")

_SCRIPT = """
for (const input of document.querySelectorAll(".slider input")) {
  const move = () => input.parentElement.style.setProperty("--split", input.value + "%");
  input.addEventListener("input", move);
  move();
}
"""


def page(title: str, summary: Mapping[str, str], *sections: Content) -> str:
    """A whole HTML page. Its policy lets the browser fetch nothing, and run only our script."""
    digest = b64encode(sha256(_SCRIPT.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    head = (
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html((files("qhcli.report") / "page.css").read_text(encoding="utf-8"))),
    )
    details = ((tag("dt", name), tag("dd", value)) for name, value in summary.items() if value)
    body = (
        tag("main", tag("h1", title), tag("dl", details), sections),
        tag("footer", f"qhosvd {__version__}"),
        tag("script", Html(_SCRIPT)),
    )
    return "<!DOCTYPE html>\n" + tag("html", tag("head", head), tag("body", body), lang="en") + "\n"


def slider(first: Html, second: Html, names: tuple[str, str], subject: str) -> Html:
    """Two pictures of one size. The first shows to the left of a line that can be moved."""
    label = f"{subject}: {names[0]} on the left, {names[1]} on the right"
    control = tag("input", type="range", min=0, max=100, value=50, step=2, aria_label=label)
    pictures = tag("div", second, tag("div", first, class_="first"), control, class_="slider")
    return tag("div", tag("div", (tag("span", x) for x in names), class_="sides"), pictures)
