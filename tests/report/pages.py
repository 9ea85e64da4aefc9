"""A report as its reader has it: the text, and the pictures by their descriptions."""

import re
from base64 import b64decode
from html.parser import HTMLParser
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import Image

from tests.cli.scenes import save

AWKWARD = """<script>alert(1)&amp; "it's" $HOME é"""


class Page(HTMLParser):
    def __init__(self, path="r.html"):
        super().__init__()
        self.elements, self.texts, self.pictures, self._inside = [], [], {}, None
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.text = "\n".join(text for _, text in self.texts)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, attributes := dict(attrs)))
        self._inside = tag
        if tag == "img":
            data = b64decode(attributes["src"].partition(",")[2])
            self.pictures[attributes["alt"]] = np.asarray(Image.open(BytesIO(data)))

    def handle_endtag(self, tag):
        self._inside = None

    def handle_data(self, data):
        if self._inside not in ("style", "script"):
            self.texts.append((self._inside, data))

    def all(self, tag):
        """The text in each such element."""
        return [text for name, text in self.texts if name == tag]

    def crop(self, pixels, number):
        """The part of these pixels that its caption says a crop shows."""
        x, y = map(int, re.search(rf"^{number}\. .*x (\d+), y (\d+)", self.text, re.M).groups())
        shown = (v for k, v in self.pictures.items() if re.match(rf"(Crop )?{number}\b", k))
        height, width = next(shown).shape[:2]
        return pixels[y : y + height, x : x + width]


def fusion_page(qhosvd, frames, options=""):
    """Of f/01.png and so on, fused into o.png."""
    for number, frame in enumerate(frames, start=1):
        save(f"f/{number:02}.png", frame)
    qhosvd(f"fuse f -o o.png --report r.html {options}")
    return Page()
