"""A colour picture and a short clip at several ranks: `python examples/low_rank.py OUT.png`."""

import sys

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import qhcli
from qhcli.linalg import from_rgb, to_rgb

RANKS = (4, 12, 32)


def approximate(colours: np.ndarray, rank: tuple[int, ...]) -> tuple[np.ndarray, float]:
    """The colours at this rank, and the size of the decomposition as a share of theirs."""
    core, factors = qhcli.qhosvd(from_rgb(colours), rank)
    stored = core.size + sum(factor.size for factor in factors)
    return to_rgb(qhcli.reconstruct(core, factors)).clip(0, 1), stored / colours.size


def main(path: str) -> None:
    picture = data.astronaut()[:256, 100:356] / 255
    clip = np.array([picture[40:136, 60 + step : 188 + step] for step in range(12)])  # a pan
    cases = {
        "picture": (picture, [(rank, rank) for rank in RANKS]),
        "clip": (clip, [(min(rank, 8), rank, rank) for rank in RANKS]),
    }
    figure = Figure((12, 6), layout="constrained")
    rows = figure.subplots(len(cases), len(RANKS) + 1)
    for (*panels, plot), (name, (colours, ranks)) in zip(rows, cases.items(), strict=True):
        points = []
        for panel, rank in zip(panels, ranks, strict=True):
            rough, share = approximate(colours, rank)
            psnr = qhcli.metrics.psnr(np.vstack(rough), np.vstack(colours))
            print(f"{name} at rank {rank}: {share:.1%} of the numbers, {psnr:.1f} dB")
            panel.imshow(rough if name == "picture" else rough[len(rough) // 2])
            panel.set(title=f"{name}, rank {rank}", xticks=[], yticks=[])
            points.append((100 * share, psnr))
        plot.plot(*zip(*points, strict=True), "o-")
        plot.set(xlabel="numbers stored, %", ylabel="PSNR, dB")
    figure.savefig(path)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "low_rank.png")
