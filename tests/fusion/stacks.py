"""Small stacks for the tests, and a look at how they are aligned."""

from functools import cache

import cv2
import numpy as np
from skimage import data

from benchmarks.scenes import make_scene, make_shoot
from qhcli import fuse
from qhcli.colour.frame import Frame
from qhcli.frames.corrections import Wanted, correct
from qhcli.frames.stack import Stack
from qhcli.frames.view import Placement
from qhcli.fusion.options import FuseOptions
from qhcli.fusion.pipeline import fuse_stack
from qhcli.metrics import psnr
from qhcli.runtime.pixels import to_dtype
from qhcli.runtime.progress import no_progress

SHAPE = 160, 208


@cache
def scene(seed, count, **options):
    return make_scene(seed, count, SHAPE, **options)


@cache
def shoot(mishap=None, drift=False):
    return make_shoot(1, mishap, (256, 384), drift=drift)


def loss(mishap, drift=False, **options):
    """In dB, away from the edges, beside the same shoot without the mishap."""
    return _quality(None, drift) - _quality(mishap, drift, **options)


@cache
def _quality(mishap, drift, **options):
    stack, inner = shoot(mishap, drift), np.s_[16:-16, 16:-16]
    return psnr(fuse(stack.frames, **options)[inner], stack.truth[inner])


def fused(frames, depth=False, motion=None, progress=no_progress, **options):
    """Of arrays, or of frames."""
    frames = [x if isinstance(x, Frame) else Frame(x) for x in frames]
    return fuse_stack(frames, FuseOptions(**options), progress, depth=depth, motion=motion)


@cache
def photograph(name="astronaut", shape=SHAPE):
    return getattr(data, name)()[30 : 30 + shape[0], 130 : 130 + shape[1]]


def blurred(picture, sigma):
    return cv2.GaussianBlur(picture, (0, 0), sigma)


def in_strips(sharp, count=2, sigma=3):
    """Frames that are each sharp in one upright strip, from left to right."""
    frames = [blurred(sharp, sigma) for _ in range(count)]
    for frame, strip in zip(frames, np.array_split(range(sharp.shape[1]), count), strict=True):
        frame[:, strip] = sharp[:, strip]
    return frames


def moved(picture, matrix):
    flags, border = cv2.INTER_LANCZOS4, cv2.BORDER_REFLECT
    size = picture.shape[1::-1]
    return cv2.warpAffine(picture, np.array(matrix, float), size, flags=flags, borderMode=border)


def noisy(picture, sigma, rng):
    return to_dtype(picture + rng.normal(0, sigma, picture.shape), np.uint8)


def specimen(count, background, noise, rng, radius=30):
    """A deep, registered stack of a disc on a plain background, sharp only half way through."""
    inside = np.hypot(*(np.indices(SHAPE) - np.array(SHAPE)[:, None, None] / 2)) < radius
    sharp = np.where(inside[..., None], photograph("immunohistochemistry"), background) / 1.0
    sigmas = 0.1 + 8 * np.abs(np.linspace(-1, 1, count))
    return [noisy(blurred(sharp, sigma), noise, rng) for sigma in sigmas]


def placements(frames):
    """The placement of each frame that matches the middle one, by index."""
    count, shape = len(frames), np.atleast_3d(frames[0]).shape
    unplaced = dict.fromkeys(range(count), Placement())
    stack = Stack(lambda i: Frame(frames[i]), unplaced, count, shape, count // 2, no_progress)
    return correct(stack, Wanted(True, True, True, any_reference=False)).stack.placements


def corner_error(placement, matrix, shape=SHAPE):
    found = placement.motion.matrix() if placement.motion else np.eye(2, 3)
    corners = [[0, 0, shape[1], shape[1]], [0, shape[0], 0, shape[0]], [1, 1, 1, 1]]
    return np.hypot(*((found - matrix) @ corners)).max()
