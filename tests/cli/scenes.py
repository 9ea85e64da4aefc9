"""Small pictures for the commands to work on."""

import sys
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from skimage import data

COMMAND = [sys.executable, "-m", "qhcli"]


@cache
def sharp():
    return data.astronaut()[32:160, 144:304]


def noisy(sigma=15, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, sharp().shape)
    return np.clip(np.rint(sharp() + noise), 0, 255).astype(np.uint8)


def frames(count=2):
    """Each is sharp in its own band, from left to right."""
    blurred = cv2.GaussianBlur(sharp(), (0, 0), 2)
    band = np.arange(sharp().shape[1])[:, None] * count // sharp().shape[1]
    return [np.where(band == index, sharp(), blurred) for index in range(count)]


def save(name, pixels, **settings):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(name, **settings)


def save_frames(*names):
    for name, frame in zip(names, frames(len(names)), strict=True):
        save(name, frame)


def save_shots(*names, times):
    """The frames of one stack, taken at these seconds past noon."""
    for name, frame, time in zip(names, frames(len(names)), times, strict=True):
        exif = Image.Exif()
        whole = f"2020:01:02 12:{int(time) // 60:02}:{int(time) % 60:02}"
        exif[34665] = {36867: whole, 37521: f"{round(time % 1 * 100):02}"}
        save(name, frame, exif=exif)


def load(name):
    return np.asarray(Image.open(name))


def psnr(pixels, white=255):
    return -10 * np.log10(np.mean((pixels / white - sharp() / 255) ** 2))


def save_burst(folder, count):
    noise = np.random.default_rng(0).normal(0, 15, (count, *sharp().shape))
    burst = list(np.uint8(np.clip(np.rint(sharp() + noise), 0, 255)))
    for number, frame in enumerate(burst, start=1):
        save(f"{folder}/{number}.png", frame)
    return burst


def listing(folder="."):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in files)
