"""Run both commands on pictures made from scikit-image's photographs: `make demo`."""

import subprocess
from pathlib import Path

import cv2
import imageio.v3 as iio
import numpy as np
from skimage import data as bundled

from benchmarks import data
from benchmarks.timing import QHOSVD
from qhcli.runtime.pixels import Array

FOLDER = Path("build/demo")


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    astronaut, cat = bundled.astronaut(), bundled.chelsea()
    noisy = data.as_file(data.with_noise(astronaut, 20, "demo"))
    _show("denoise", {"noisy": noisy}, "denoised", astronaut, np.s_[30:270, 80:370])
    _show("fuse", near_and_far(cat), "fused", cat, np.s_[40:280, 100:390])
    print(f"The pictures are in {FOLDER}: see denoise.png and fuse.png, side by side.")
    print("Open denoise.html and fuse.html there for the reports.")


def near_and_far(sharp: Array) -> dict[str, Array]:
    """Two frames of a surface that slopes away from left to right."""
    blurred = cv2.GaussianBlur(sharp, (0, 0), 3).astype(float)
    far = np.interp(np.linspace(0, 1, sharp.shape[1]), (0.5, 0.56), (0, 2))[:, None]
    return {
        "near": data.as_file(sharp + np.clip(far - 1, 0, 1) * (blurred - sharp)),
        "far": data.as_file(sharp + np.clip(1 - far, 0, 1) * (blurred - sharp)),
    }


def _show(
    call: str, inputs: dict[str, Array], result: str, truth: Array, detail: tuple[slice, slice]
) -> None:
    *sources, target = (FOLDER / f"{name}.png" for name in [*inputs, result])
    for path, pixels in zip(sources, inputs.values(), strict=True):
        iio.imwrite(path, pixels)
    command, *options = call.split()
    report = FOLDER / f"{command}.html"
    arguments = [command, *sources, *options, "-o", target, "--report", report]
    print("$ qhosvd", *arguments, flush=True)
    subprocess.run([QHOSVD, *arguments], check=True)

    pictures = inputs | {result: data.read(target)}
    scores = (f"{name} {data.psnr(pixels, truth):.1f} dB" for name, pixels in pictures.items())
    print("PSNR:", ", ".join(scores), end="\n\n")
    strip = [
        np.pad(x[detail], [(0, 0), (0, 6), (0, 0)], constant_values=255) for x in pictures.values()
    ]
    iio.imwrite(FOLDER / f"{command}.png", np.hstack(strip)[:, :-6])


if __name__ == "__main__":
    main()
