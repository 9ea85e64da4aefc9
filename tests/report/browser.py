"""Headless Chromium, driven through chromedriver's WebDriver protocol."""

import json
import os
import re
import shutil
import subprocess
from base64 import b64decode
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import Image

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
TAB, ENTER, END, HOME, RIGHT = "\ue004", "\ue007", "\ue010", "\ue011", "\ue014"

_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --disable-dev-shm-usage --force-color-profile=srgb"""


class Browser:
    def __init__(self, port, profile):
        self._port, self._session = port, "/session"
        flags = [*_FLAGS.split(), f"--user-data-dir={profile}"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")  # or it will not start
        wanted = {
            "goog:chromeOptions": {"binary": CHROMIUM, "args": flags},
            "goog:loggingPrefs": {"browser": "ALL"},
        }
        self._session += "/" + self._call("", capabilities={"alwaysMatch": wanted})["sessionId"]

    def _call(self, path, method="POST", **body):
        with closing(HTTPConnection("127.0.0.1", self._port, timeout=120)) as connection:
            text = json.dumps(body) if method == "POST" else None
            connection.request(method, self._session + path, text)
            response = connection.getresponse()
            value = json.load(response)["value"]
        assert response.status == 200, value
        return value

    def close(self):
        self._call("", "DELETE")

    def open(self, path, width=1000, height=900):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self._call("/goog/cdp/execute", cmd="Emulation.setDeviceMetricsOverride", params=size)
        self._call("/url", url=Path(path).resolve().as_uri())

    def value(self, expression):
        return self._call("/execute/sync", script=f"return {expression}", args=[])

    def complaints(self):
        """Errors in scripts, and whatever the page's policy has blocked."""
        return self._call("/se/log", type="browser")

    def press(self, *keys):
        strokes = [{"type": kind, "value": key} for key in keys for kind in ("keyDown", "keyUp")]
        self._call("/actions", actions=[{"type": "key", "id": "keys", "actions": strokes}])

    def drag(self, selector, start, stop):
        """Between two places that are so many pixels right of an element's centre."""
        element = self._find(selector)
        begin, end = (
            {"type": "pointerMove", "origin": element, "x": x, "y": 0} for x in (start, stop)
        )
        down, up = ({"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp"))
        steps = [begin, down, end, up]
        self._call("/actions", actions=[{"type": "pointer", "id": "mouse", "actions": steps}])

    def screenshot(self, selector=None):
        """Of the window, or of one element."""
        element = f"/element/{next(iter(self._find(selector).values()))}" if selector else ""
        data = b64decode(self._call(f"{element}/screenshot", "GET"))
        return np.asarray(Image.open(BytesIO(data)).convert("RGB"))

    def _find(self, selector):
        """The first such element, scrolled into view."""
        element = self._call("/element", using="css selector", value=selector)
        self._call("/execute/sync", script="arguments[0].scrollIntoView()", args=[element])
        return element


@contextmanager
def started(profile):
    with subprocess.Popen([DRIVER, "--port=0"], stdout=subprocess.PIPE, text=True) as driver:
        try:
            ports = (re.search(r"successfully on port (\d+)", line) for line in driver.stdout)
            with closing(Browser(int(next(filter(None, ports))[1]), profile)) as browser:
                yield browser
        finally:
            driver.terminate()
