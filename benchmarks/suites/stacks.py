"""Focus stacks: nearness to a known sharp picture, and a real stack beside hugin with enfuse."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import data, peers
from benchmarks.harness import Report, kept
from benchmarks.scenes import REPORT_SEEDS, make_scene
from benchmarks.suites.lytro import METHODS
from benchmarks.timing import QHOSVD, Cost, process


def run(report: Report) -> None:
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

    costs = kept("pcb", _costs, data.files("stacks/pcb", "pcb_*.jpg"))
    rows = [(name, f"{time:.2f}", f"{memory:.0f}") for name, (time, memory) in costs.items()]
    report.table(["pcb: 7 frames, 2048×1536", "seconds", "peak MB"], rows)
    report.bars("pcb", "seconds", {name: time for name, (time, _) in costs.items()})


def _scores(seed: int, methods: list[str]) -> list[float]:
    scene = make_scene(seed)
    return [data.psnr(METHODS[name](scene.frames), scene.truth) for name in methods]


def _costs(frames: list[Path]) -> dict[str, Cost]:
    hugin, enfuse = peers.program("align_image_stack", "hugin-tools"), peers.enfuse_command()
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.tif")
        process(QHOSVD, "fuse", *frames, "-o", result)
        aligning = process(hugin, "-m", "-a", Path(folder, "aligned"), *frames, repeats=3)
        fusing = process(*enfuse, "-o", result, *sorted(Path(folder).glob("aligned*")), repeats=3)
        return {
            "`qhosvd fuse`": process(QHOSVD, "fuse", *frames, "-o", result, repeats=3),
            "hugin and enfuse": Cost(
                aligning.seconds + fusing.seconds, max(aligning.megabytes, fusing.megabytes)
            ),
        }
