"""Developing a RAW file in LibRaw, darktable and RawTherapee, to see how each shows our DNGs."""

import shutil
import struct
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import rawpy
import tifffile

from benchmarks.data import Missing, psnr
from qhcli.runtime.pixels import Array

_OTHER_BALANCE = 1.3, 1.0, 2.4, 1.0  # the gains of red, green, blue and green: about tungsten's
_MARGIN, _REDUCTION = 48, 8


class Edit(NamedTuple):
    stops: float = 0
    rebalanced: bool = False


class Unreadable(Exception):
    """The editor does not know this kind of file."""


def libraw(path: Path, edit: Edit) -> Array:
    """sRGB on 0–255, as all three give it. Highlights are blended where exposure is lowered."""
    with rawpy.imread(str(path)) as raw:
        has_own = min(raw.camera_whitebalance[:3]) > 0
        gains = raw.camera_whitebalance if has_own else raw.daylight_whitebalance
        settings = {"gamma": (2.4, 12.92), "no_auto_bright": True, "adjust_maximum_thr": 0}
        pixels = raw.postprocess(
            user_wb=list(_OTHER_BALANCE if edit.rebalanced else gains),
            bright=2**edit.stops,
            highlight_mode=2 if edit.stops < 0 else 0,
            output_bps=16,
            **settings,
        )
    return np.asarray(pixels / 257)


def darktable(path: Path, edit: Edit) -> Array:
    """With its own highlight reconstruction, and no tone curve."""
    modules = [("exposure", 6, struct.pack("<iffffi", 0, 0, edit.stops, 50, -4, 0))]
    if edit.rebalanced:
        modules.append(("temperature", 3, struct.pack("<4f", *_OTHER_BALANCE)))
    history = "".join(
        f'<rdf:li darktable:num="{number}" darktable:operation="{name}" darktable:enabled="1" '
        f'darktable:modversion="{version}" darktable:params="{values.hex()}" '
        'darktable:multi_name="" darktable:multi_priority="0"/>'
        for number, (name, version, values) in enumerate(modules)
    )
    sidecar = (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description rdf:about="" xmlns:darktable="http://darktable.sf.net/" '
        f'darktable:xmp_version="4" darktable:history_end="{len(modules)}" '
        'darktable:iop_order_version="2">'
        f"<darktable:history><rdf:Seq>{history}</rdf:Seq></darktable:history>"
        "</rdf:Description></rdf:RDF></x:xmpmeta>"
    )
    settings = "darkroom/workflow=none", "darkroom/chromatic-adaptation=legacy"
    options = [word for each in settings for word in ("--conf", f"plugins/{each}")]
    core = ["--core", "--configdir", ".", "--cachedir", ".", "--library", ":memory:", *options]
    return _run(["darktable-cli", path.resolve(), "a.xmp", "a.tif", *core], "a.xmp", sidecar)


def rawtherapee(path: Path, edit: Edit) -> Array:
    """With its neutral profile. Highlights are recovered where exposure is lowered."""
    profile = f"[Exposure]\nCompensation={edit.stops}\n"
    profile += "[HLRecovery]\nEnabled=true\nMethod=Blend\n" * (edit.stops < 0)
    profile += "[White Balance]\nSetting=Custom\nTemperature=3200\nGreen=1\n" * edit.rebalanced
    command = ["rawtherapee-cli", "-o", "a.tif", "-p", "a.pp3", "-t", "-c", path.resolve()]
    return _run(command, "a.pp3", profile)


EDITORS: dict[str, Callable[[Path, Edit], Array]] = {
    "LibRaw": libraw,
    "darktable": darktable,
    "RawTherapee": rawtherapee,
}


def agreement(first: Array, second: Array) -> float:
    """The PSNR of reduced copies, once they are in register: each editor trims its own margins."""
    if abs(first.shape[1] / second.shape[1] - 1) > 0.1:  # RawTherapee does not stretch pixels
        size = second.shape[1], len(first)
        first = cv2.resize(first, size, interpolation=cv2.INTER_CUBIC)
    height, width = np.minimum(first.shape[:2], second.shape[:2]) - 2 * _MARGIN
    part = first[_MARGIN : _MARGIN + height, _MARGIN : _MARGIN + width]
    greens = (each[..., 1].astype(np.float32) for each in (second, part))
    left, top = cv2.minMaxLoc(cv2.matchTemplate(*greens, cv2.TM_CCOEFF_NORMED))[3]  # type: ignore[call-overload]
    size = width // _REDUCTION, height // _REDUCTION
    pair = part, second[top : top + height, left : left + width]
    return psnr(*(cv2.resize(each, size, interpolation=cv2.INTER_AREA) for each in pair))


def _run(command: list[str | Path], name: str, settings: str) -> Array:
    """Run a command that reads `settings` from a file of this name, and writes a.tif."""
    if not shutil.which(command[0]):
        raise Missing(f"{command[0]}, which is not installed")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_text(settings)
        subprocess.run(command, cwd=folder, capture_output=True, check=False)
        if not (result := Path(folder, "a.tif")).exists():
            raise Unreadable
        pixels = tifffile.imread(result)
    return np.asarray(pixels * (255 / np.iinfo(pixels.dtype).max))
