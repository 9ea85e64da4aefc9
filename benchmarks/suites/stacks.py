"""Focus stacks: nearness to a known picture and depth, and a real stack's time, beside enfuse."""

import tempfile
from collections import defaultdict
from functools import partial
from itertools import chain, product
from pathlib import Path

import cv2
import imageio.v3 as iio
import numpy as np
from skimage import data as bundled

import qhcli
from benchmarks import data, peers
from benchmarks.demo import near_and_far
from benchmarks.harness import FOLDER, Report, kept
from benchmarks.scenes import MISHAPS, REPORT_SEEDS, Scene, make_scene, make_shoot, make_strip
from benchmarks.suites.lytro import METHODS
from benchmarks.timing import QHOSVD, Cost, in_turns, process
from qhcli.runtime.pixels import Array

_SHOOTS = REPORT_SEEDS[:4]
_DRIFTING = ("dust", "warp", "parallax", "shuffle")
_RIM = 24  # pixels, which not all of a drifting stack's frames cover


def run(report: Report) -> None:
    _retouching_picture(FOLDER / "retouch-example.png")
    methods = [name for name in METHODS if name != "enfuse"]
    with report.if_present():
        peers.enfuse_command()
        methods.append("enfuse")
    scores = [
        kept(f"scene {seed} by {len(methods)}", _scores, seed, methods) for seed in REPORT_SEEDS
    ]
    means = dict(zip(methods, np.mean(scores, axis=0), strict=True))
    row = ("PSNR against the truth", *(f"{x:.2f}" for x in means.values()))
    report.table([f"{len(scores)} synthetic stacks", *means], [row])
    report.bars("Synthetic stacks", "PSNR, dB", means)

    gains = [kept(f"denoised {seed}", _denoising_gain, seed) for seed in REPORT_SEEDS[:8]]
    row = ("`--denoise`, σ = 10", f"{np.mean(gains):.2f}", f"{min(gains):.2f}")
    report.table([f"dB gained on {len(gains)} stacks", "mean", "least"], [row])

    depths = [kept(f"depth {seed}", _depth_figures, seed) for seed in _SHOOTS]
    columns = {name: [each[name] for each in depths] for name in depths[0]}
    rows = [(name, f"{np.mean(x):.2f}", f"{max(x):.2f}") for name, x in columns.items()]
    report.table([f"{len(depths)} scenes", "mean", "worst"], rows)
    _report_mishaps(report)

    costs = kept("pcb", _costs, data.files("stacks/pcb", "pcb_*.jpg"))
    rows = [(name, f"{time:.2f}", f"{memory:.0f}") for name, (time, memory) in costs.items()]
    report.table(["pcb: 7 frames, 2048×1536", "seconds", "peak MB"], rows)
    report.bars("pcb", "seconds", {name: time for name, (time, _) in costs.items()})


def _retouching_picture(path: Path) -> None:
    """The README's: a result with a bird that flew through one frame, a stroke, and its effect."""
    frames = list(near_and_far(bundled.rocket()[100:300, 170:430]).values())
    wings = np.array([[60, 52], [72, 44], [82, 54], [92, 42], [106, 47]])
    cv2.polylines(frames[0], [wings], False, (235, 235, 225), 2, cv2.LINE_AA)
    stroke = cv2.line(np.zeros(frames[0].shape[:2], np.uint8), (64, 50), (102, 46), 1, 30) > 0
    before = qhcli.fuse(frames)
    painted = np.where(stroke[..., None], before // 2 + np.uint8([127, 40, 40]), before)
    path.parent.mkdir(parents=True, exist_ok=True)
    iio.imwrite(path, np.hstack([before, painted, qhcli.fuse(frames, retouch={1: stroke})]))


def _scores(seed: int, methods: list[str]) -> list[float]:
    scene = make_scene(seed)
    return [data.psnr(METHODS[name](scene.frames), scene.truth) for name in methods]


def _denoising_gain(seed: int) -> float:
    scene = make_scene(seed, noise=10)
    plain, denoised = (qhcli.fuse(scene.frames, denoise=choice) for choice in (False, True))
    return data.psnr(denoised, scene.truth) - data.psnr(plain, scene.truth)


def _depth_figures(seed: int) -> dict[str, float]:
    figures, strip = {}, make_strip(seed)
    for scene, names in (make_shoot(seed), ["slope"]), (strip, list(strip.regions)):
        picture, depth = qhcli.fuse(scene.frames, return_depth=True)
        error = np.abs(depth - scene.depth) * (len(scene.frames) - 1)
        figures |= {
            f"depth error in frames: {x}": float(error[scene.regions[x]].mean()) for x in names
        }
    auto, full = (
        _psnr(x, strip, "strip") for x in (picture, qhcli.fuse(strip.frames, blend="full"))
    )
    return figures | {"dB under `--blend full`: strip": full - auto}


def _report_mishaps(report: Report) -> None:
    """Each beside the same shoot without it."""
    cases = [(None, False), (None, True), *((name, name in _DRIFTING) for name in MISHAPS)]
    tools = {"default": ""}
    with report.if_present():
        peers.program("align_image_stack", "hugin-tools"), peers.enfuse_command()
        tools["hugin and enfuse"] = "hugin"
    scores = defaultdict(list)
    for seed, case, peer in product(_SHOOTS, cases, tools.values()):
        key = f"shoot {seed} {case}"
        scores[peer, *case].append(kept(key, _shoot_scores, seed, *case, peer, peer=peer))

    def figures(peer: str, mishap: str | None, drift: bool, part: int) -> list[str]:
        own, clean = (np.array(scores[peer, each, drift])[:, part] for each in (mishap, None))
        return [f"{x:.2f}" for x in (own.mean(), (clean - own).mean(), (clean - own).max())]

    rows = []
    for mishap, drift in cases:
        name = f"{mishap or 'none'}{', drifting' * drift}"
        for part, place in enumerate(["", ": backdrop"][: 1 + (mishap == "dust")]):
            columns = (figures(peer, mishap, drift, part) for peer in tools.values())
            rows.append((name + place, *chain(*columns)))
    header = [title for tool in tools for title in (f"{tool}: PSNR", "loss", "worst loss")]
    report.table([f"{len(_SHOOTS)} shoots", *header], rows)


def _shoot_scores(seed: int, mishap: str | None, drift: bool, peer: str) -> list[float]:
    scene = make_shoot(seed, mishap, drift=drift)
    result = peers.enfuse(scene.frames, aligned=True) if peer else qhcli.fuse(scene.frames)
    return [_psnr(result, scene), _psnr(result, scene, "backdrop")]


def _psnr(result: Array, scene: Scene, region: str | None = None) -> float:
    inner = np.s_[_RIM:-_RIM, _RIM:-_RIM]
    mask = (scene.regions[region] if region else np.ones(result.shape[:2], bool))[inner]
    return data.psnr(result[inner][mask][None], scene.truth[inner][mask][None])


def _costs(frames: list[Path]) -> dict[str, list[float]]:
    hugin, enfuse = peers.program("align_image_stack", "hugin-tools"), peers.enfuse_command()
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.tif")
        ours = partial(process, QHOSVD, "fuse", *frames, "-o", result)

        def theirs() -> Cost:
            aligning = process(hugin, "-m", "-a", Path(folder, "aligned"), *frames)
            fusing = process(*enfuse, "-o", result, *sorted(Path(folder).glob("aligned*")))
            return Cost(
                aligning.seconds + fusing.seconds, max(aligning.megabytes, fusing.megabytes)
            )

        ours()
        return in_turns({"`qhosvd fuse`": ours, "hugin and enfuse": theirs}, 7)
