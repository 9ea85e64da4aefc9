"""Synthetic focus stacks with a known sharp picture, cut from scikit-image's photographs.

A scene is a pile of layers. Each is blurred with its own outline before it is laid over those
behind, so a blurred foreground spills over a sharp background as it does through a lens.
"""

from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

import cv2
import numpy as np
from skimage import data

from benchmarks.data import PHOTOGRAPHS
from qhcli.runtime.pixels import Array, to_dtype

TUNING_SEEDS = range(16)
REPORT_SEEDS = range(1000, 1016)

_FRAME_COUNTS = (2, 3, 5, 8, 2, 12, 20, 30)
_SHOOT_FRAMES, _SHOOT_BLUR, _GAMMA = 15, 10, 2.2
_PARALLAX = 8  # pixels, in the first and last frames

MISHAPS = ("flash", "misfire", "dust", "warp", "parallax", "shuffle", "light")


@dataclass(frozen=True)
class Scene:
    frames: list[Array]
    """8-bit RGB, focused from near to far."""
    truth: Array
    """The sharp picture, as the middle frame's camera would see it."""
    depth: Array
    """From 0, the first frame's plane of focus, to 1, the last's."""
    motions: list[Array]
    """For each frame, the 2×3 map from a pixel (x, y) of the truth to its place in the frame."""
    regions: dict[str, Array] = field(default_factory=dict)
    """Masks of the parts that are scored by themselves."""


@dataclass(frozen=True)
class _Layer:
    colour: Array
    outline: Array
    depth: Array


def make_scene(
    seed: int,
    frame_count: int | None = None,
    shape: tuple[int, int] = (384, 512),
    *,
    drift: bool = False,
    flicker: bool = False,
    noise: float | None = None,
) -> Scene:
    """The seed picks the layers, the lens and, unless given, the frame count and the noise.

    With `drift` the frames shift, turn and breathe; with `flicker` exposure and colour vary.
    """
    rng, camera = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    count = frame_count or _FRAME_COUNTS[seed % len(_FRAME_COUNTS)]
    margin = max(shape) // 12 if drift else 0
    layers = _layers(rng, (shape[0] + 2 * margin, shape[1] + 2 * margin), count)
    widest = rng.uniform(2.5, 5.5) * count**0.5  # blur radius across the whole depth
    disc, gamma = rng.random() < 0.5, rng.choice([1.0, 2.2])
    sigma = rng.uniform(0.5, 3.5) if noise is None else noise
    motions = _motions(camera, shape, count) if drift else [np.eye(2, 3)] * count

    def photograph(radii: list[Array], motion: Array, gain: Array | float) -> Array:
        picture = _rendered(layers, radii, disc, float(gamma))
        if drift:
            cropping = motion @ [[1, 0, -margin], [0, 1, -margin], [0, 0, 1]]
            picture = cv2.warpAffine(picture, cropping, shape[::-1], flags=cv2.INTER_LANCZOS4)
        return picture * gain

    frames = []
    for index, focus in enumerate(np.linspace(0, 1, count)):
        gain = camera.uniform(0.85, 1.1) * camera.uniform(0.97, 1.03, 3)
        radii = [widest * np.abs(layer.depth - focus) for layer in layers]
        picture = photograph(radii, motions[index], gain if flicker and index != count // 2 else 1)
        frames.append(to_dtype(picture + rng.normal(0, sigma, picture.shape), np.uint8))

    # What lies beyond the last plane of focus is at its best in the last frame.
    truth = photograph([widest * np.maximum(x.depth - 1, 0) for x in layers], np.eye(2, 3), 1)
    depth = np.minimum(_depth(layers), 1)[margin : margin + shape[0], margin : margin + shape[1]]
    return Scene(frames, to_dtype(truth, np.uint8), depth, motions)


def make_shoot(
    seed: int,
    mishap: str | None = None,
    shape: tuple[int, int] = (512, 768),
    *,
    drift: bool = False,
    noise: float = 2,
) -> Scene:
    """A subject on receding ground, before a plain backdrop, with one of the `MISHAPS`.

    flash: one frame is a stop brighter, and clips.
    misfire: the middle frame is 2.5 stops darker.
    dust: the sensor has 40 specks and 100 hot pixels.
    warp: a smooth warp grows towards both ends of the stack.
    parallax: the camera moves sideways, so that near things slide over far ones.
    shuffle: the frames come in any order, but for the middle one.
    light: in each frame but the middle one, the light varies across the picture by 0.2 stop.
    """
    margin, middle = max(shape) // 24, _SHOOT_FRAMES // 2
    layers, pictures = _studio(seed, shape, margin, sideways=mishap == "parallax")
    grain, camera, rng = (np.random.default_rng([seed, stream]) for stream in (1, 2, 3))
    motions = _motions(camera, shape, _SHOOT_FRAMES) if drift else [np.eye(2, 3)] * _SHOOT_FRAMES
    warp = _PARALLAX * np.dstack([_undulation(rng, shape), _undulation(rng, shape)])
    shadows, hot = _dirt(rng, shape) if mishap == "dust" else (1, 0)
    pixels = np.dstack([*np.indices(shape)[::-1], np.ones(shape)])

    frames = []
    for index, (picture, motion) in enumerate(zip(pictures, motions, strict=True)):
        places = pixels @ cv2.invertAffineTransform(motion).T + margin
        places += warp * (index / middle - 1) * (mishap == "warp")
        picture = cv2.remap(picture, places.astype(np.float32), None, cv2.INTER_LANCZOS4)
        stops = {("flash", middle - 3): 1.0, ("misfire", middle): -2.5}.get((mishap, index), 0.0)
        if mishap == "light" and index != middle:
            stops = 0.2 * _undulation(rng, shape)[..., None]
        picture = picture * 2 ** (stops / _GAMMA) * shadows + hot
        frames.append(to_dtype(picture + grain.normal(0, noise, picture.shape), np.uint8))
    if mishap == "shuffle":
        order = np.insert(rng.permutation(np.delete(range(len(frames)), middle)), middle, middle)
        frames, motions = ([each[index] for index in order] for each in (frames, motions))

    inside = np.s_[margin:-margin, margin:-margin]
    truth = _rendered(layers, [0 * layer.depth for layer in layers], True, _GAMMA)
    backdrop, ground, subject = (layer.outline > 0.5 for layer in layers)
    parts = {"backdrop": backdrop & ~ground & ~subject, "slope": ground & ~subject}
    regions = {name: _interior(part)[inside] for name, part in parts.items()}
    return Scene(
        frames, to_dtype(truth[inside], np.uint8), _depth(layers)[inside], motions, regions
    )


def make_strip(seed: int, shape: tuple[int, int] = (512, 768)) -> Scene:
    """A strip of an eighth of the contrast recedes through all the frames, before bold ground."""
    rng = np.random.default_rng(seed)
    flat, outline = np.ones(shape, np.float32), np.zeros(shape, np.float32)
    outline[shape[0] // 2 - 32 : shape[0] // 2 + 32] = 1
    bold = np.pad(
        _photograph("immunohistochemistry"), ((0, shape[0]), (0, shape[1]), (0, 0)), "reflect"
    )
    ground, strip = (
        np.roll(bold, rng.integers(512, size=2), (0, 1))[: shape[0], : shape[1]] for _ in range(2)
    )
    layers = [
        _Layer(ground, flat, flat),
        _Layer(
            0.5 + (strip - strip.mean()) / 8, outline, flat * np.linspace(0, 1, shape[1], dtype="f")
        ),
    ]
    frames = [to_dtype(x + rng.normal(0, 1, x.shape), np.uint8) for x in _focused(layers)]
    truth = to_dtype(_rendered(layers, [0 * flat] * 2, True, _GAMMA), np.uint8)
    regions = {"strip": _interior(outline > 0), "strip and rim": outline > 0}
    return Scene(frames, truth, _depth(layers), [np.eye(2, 3)] * len(frames), regions)


@lru_cache(maxsize=2)
def _studio(
    seed: int, shape: tuple[int, int], margin: int, sideways: bool
) -> tuple[list[_Layer], list[Array]]:
    """A shoot's layers, and its frames before the camera has had its say."""
    rng, (height, width) = np.random.default_rng(seed), np.add(shape, 2 * margin)
    down = (np.indices((height, width), np.float32)[0] - margin) / shape[0]
    flat = np.ones_like(down)
    paper = rng.uniform(0.5, 0.8, 3).astype(np.float32) * (1 - 0.2 * down[..., None])
    subject = _blobs(rng, down.shape, 1, 0.22)
    layers = [
        _Layer(paper, flat, flat),
        _Layer(_texture(rng, down.shape), flat * (down > 0.3), np.clip((1 - down) / 0.7, 0, 1)),
        _Layer(_texture(rng, down.shape), subject, 0.15 * np.clip(1 - down, 0, 1)),
    ]
    return layers, _focused(layers, _PARALLAX * sideways)


def _focused(layers: list[_Layer], parallax: float = 0) -> list[Array]:
    """A shoot's frames. The nearest and farthest things slide by `parallax` in opposite ways."""

    def slid(layer: _Layer, pixels: float) -> _Layer:
        y, x = np.indices(layer.depth.shape, np.float32)
        x += pixels * (2 * layer.depth - 1)
        colour, outline = (
            cv2.remap(plane, x, y, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT).clip(0, 1)
            for plane in (layer.colour, layer.outline)
        )
        return replace(layer, colour=colour, outline=outline)

    frames = []
    for focus in np.linspace(0, 1, _SHOOT_FRAMES):
        seen = [slid(x, parallax * (2 * focus - 1)) for x in layers] if parallax else layers
        radii = [_SHOOT_BLUR * np.abs(layer.depth - focus) for layer in layers]
        frames.append(_rendered(seen, radii, True, _GAMMA))
    return frames


def _undulation(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    """A smooth random surface of a few hills, which reaches 1 or -1."""
    surface = cv2.resize(rng.normal(size=(3, 4)), shape[::-1], interpolation=cv2.INTER_CUBIC)
    return np.asarray(surface / np.abs(surface).max())


def _dirt(rng: np.random.Generator, shape: tuple[int, int]) -> tuple[Array, Array]:
    """The share of the light that dust lets through, and what hot pixels add."""
    (y, x), shadows, hot = np.indices(shape), np.ones(shape), np.zeros((*shape, 3))
    for row, column in rng.random((40, 2)) * shape:
        distance = np.hypot(y - row, x - column) / rng.uniform(1.5, 4)
        shadows *= 1 - rng.uniform(0.15, 0.5) * np.exp(-(distance**2) / 2)
    hot[*rng.integers(shape, size=(100, 2)).T] = rng.uniform(60, 255, (100, 1)) * (
        rng.permuted(np.tile([1, 0.5, 0], (100, 1)), axis=1)
    )
    return shadows[..., None], hot


def _interior(mask: Array) -> Array:
    """Beyond the reach of the blur of whatever borders it."""
    return cv2.erode(mask.view(np.uint8), np.ones((2 * _SHOOT_BLUR + 1,) * 2)) > 0


def _rendered(layers: list[_Layer], radii: list[Array], disc: bool, gamma: float) -> Array:
    light = np.zeros_like(layers[0].colour)
    for layer, radius in zip(layers, radii, strict=True):
        solid = np.dstack([layer.colour**gamma, np.ones_like(layer.outline)])
        seen = _defocused(solid * layer.outline[..., None], radius, disc)
        light = seen[..., :3] + (1 - seen[..., 3:]) * light
    return np.asarray(255 * np.maximum(light, 0) ** (1 / gamma))


def _depth(layers: list[_Layer]) -> Array:
    depth = layers[0].depth
    for layer in layers[1:]:
        depth = np.where(layer.outline > 0.5, layer.depth, depth)
    return depth


def _layers(rng: np.random.Generator, shape: tuple[int, int], count: int) -> list[_Layer]:
    """From back to front: a background, large objects, then small ones and strands."""
    down, across = np.indices(shape, np.float32) / np.array(shape, np.float32)[:, None, None]
    flat = np.ones(shape, np.float32)

    def plane(near: float, far: float) -> Array:
        if count <= 3:  # too few frames to cover a slope
            return flat * (round(near * (count - 1)) / (count - 1))
        mix = rng.random()
        return np.asarray(near + (far - near) * (mix * down + (1 - mix) * across))

    background = plane(0.8, 1) if rng.random() < 0.6 else flat * (1 + rng.uniform(0.5, 1.5) / count)
    layers = [_Layer(_texture(rng, shape), flat, background)]
    for near, far in ((0.4, 0.8), (0.1, 0.45)):
        outline = _blobs(rng, shape, 1, rng.uniform(0.22, 0.4))
        layers.append(_Layer(_texture(rng, shape), outline, plane(near, far)))
    details = np.maximum(_blobs(rng, shape, int(rng.integers(6)), 0.03), _strands(rng, shape))
    return [*layers, _Layer(_texture(rng, shape), details, plane(0, 0.1))]


@cache
def _photograph(name: str) -> Array:
    return np.asarray(getattr(data, name)(), np.float32) / 255


def _texture(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    """A photograph at its own scale, mirrored as often as the shape needs."""
    photograph = np.rot90(_photograph(rng.choice(PHOTOGRAPHS)), int(rng.integers(4)))
    top, left = rng.integers(200, size=2)
    tiled = np.pad(photograph, ((0, shape[0]), (0, shape[1]), (0, 0)), mode="reflect")
    return tiled[top : top + shape[0], left : left + shape[1]]


def _blobs(rng: np.random.Generator, shape: tuple[int, int], count: int, size: float) -> Array:
    canvas = np.zeros(shape, np.uint8)
    angles = np.linspace(0, 2 * np.pi, 200)
    for _ in range(count):
        lobes = sum(
            rng.uniform(0, 0.4 / n) * np.cos(n * angles + rng.uniform(0, 7)) for n in (2, 3, 7)
        )
        rim = size * min(shape) * (1 + lobes) * np.stack([np.cos(angles), np.sin(angles)])
        points = rim.T + rng.uniform(0.15, 0.85, 2) * shape[::-1]
        cv2.fillPoly(canvas, [_sixteenths(points)], 255, cv2.LINE_AA, shift=4)
    return canvas / np.float32(255)


def _strands(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    canvas = np.zeros(shape, np.uint8)
    t = np.linspace(0, 1, 100)[:, None]
    for _ in range(rng.integers(8)):
        start, bend, end = rng.random((3, 2)) * shape[::-1]
        points = (1 - t) ** 2 * start + 2 * t * (1 - t) * bend + t**2 * end
        width = int(rng.integers(1, 3))
        cv2.polylines(canvas, [_sixteenths(points)], False, 255, width, cv2.LINE_AA, shift=4)
    return canvas / np.float32(255)


def _sixteenths(points: Array) -> Array:
    """OpenCV draws between pixels only in fixed point."""
    return (16 * points).astype(np.int32)


def _defocused(layer: Array, radius: Array, disc: bool) -> Array:
    """Blur each pixel by its own radius, interpolating between a few fixed ones."""
    low, high = float(radius.min()), float(radius.max())
    if low == high:
        return _blurred(layer, low, disc)
    steps, spacing = np.linspace(low, high, 2 + int(2 * (high - low) / (1 + low)), retstep=True)
    result = np.zeros_like(layer)
    for step in steps:
        share = np.maximum(1 - np.abs(radius - step) / spacing, 0).astype(np.float32)
        result += share[..., None] * _blurred(layer, step, disc)
    return result


def _blurred(layer: Array, radius: float, disc: bool) -> Array:
    if radius < 0.05:
        return layer
    if not disc:
        return cv2.GaussianBlur(layer, (0, 0), radius / 2)  # as wide as the disc
    offsets = np.arange(-int(radius) - 1, int(radius) + 2)
    aperture = np.clip(np.hypot(radius, 0.5) + 0.5 - np.hypot(offsets[:, None], offsets), 0, 1)
    return cv2.filter2D(layer, -1, aperture / aperture.sum())


def _motions(rng: np.random.Generator, shape: tuple[int, int], count: int) -> list[Array]:
    """Steady focus breathing, and a camera that shakes; the middle frame stays put."""
    centre = (shape[1] - 1) / 2, (shape[0] - 1) / 2
    breathing = rng.uniform(0.02, 0.06) * rng.choice([-1, 1]) / count
    motions = []
    for step in np.arange(count) - count // 2:
        motion: Array = cv2.getRotationMatrix2D(centre, rng.uniform(-1, 1), 1 + breathing * step)
        motion[:, 2] += rng.uniform(-0.015, 0.015, 2) * max(shape)
        motions.append(motion if step else np.eye(2, 3))
    return motions
