"""The paper's fusion table, and a folder of pairs beside a shell loop of enfuse."""

import shlex
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import qhcli
from benchmarks import data, peers
from benchmarks.harness import Report, kept
from benchmarks.timing import QHOSVD, Cost, in_turns, process

SCORES = ("Q_MI", "Q_NCIE", "Q_M", "Q_Y", "Q_CB", "Q_CV")
METHODS = {
    "`paper`": partial(qhcli.fuse, method="paper"),
    "`refined`": qhcli.fuse,
    "`--blend none`": partial(qhcli.fuse, blend="none"),
    "`--blend full`": partial(qhcli.fuse, blend="full"),
    "enfuse": peers.enfuse,
}
PUBLISHED = {
    "published: Miao and Kou": (1.1465, 0.8441, 2.9715, 0.9874, 0.8093, 17.70),
    "published: best of 18": (1.1929, 0.8459, np.nan, 0.9890, 0.8114, 15.58),  # Liu et al. (2020)
}
RIVALS = {  # the other rows of Miao and Kou's table
    "DWT": (0.8389, 0.8254, 2.9091, 0.9249, 0.6232, 67.5382),
    "NSCT": (0.9284, 0.8301, 2.9692, 0.9646, 0.6953, 22.5183),
    "MWGF": (1.1076, 0.8422, 2.8991, 0.9863, 0.8036, 19.3433),
    "GFF": (1.0755, 0.8395, 2.9688, 0.9820, 0.7981, 16.4563),
    "QCT": (0.8970, 0.8285, 2.9622, 0.9453, 0.6214, 43.3072),
    "HOSVD": (1.1299, 0.8431, 2.9690, 0.9813, 0.8050, 18.6918),
    "QUADTREE": (0.8639, 0.8269, 2.8385, 0.8643, 0.6197, 49.9656),
    "GFDF": (1.1431, 0.8440, 2.9712, 0.9870, 0.8145, 16.8288),
    "MISF": (1.1359, 0.8435, 2.9693, 0.9860, 0.8114, 20.7648),
    "CNN": (1.1305, 0.8432, 2.9710, 0.9871, 0.8118, 16.7943),
    "MADCNN": (1.1421, 0.8439, 2.9717, 0.9858, 0.8078, 16.7676),
}


def run(report: Report) -> None:
    pairs, means = data.lytro_pairs(), {}
    for method in METHODS:
        with report.if_present():
            scores = [kept(f"{name} {method}", _score, method, pairs[name]) for name in pairs]
            means[method] = np.mean(scores, axis=0)
    means |= PUBLISHED
    rivals = {f"published: {method}": row for method, row in RIVALS.items()}
    rows = [(method, *map(_shown, row)) for method, row in (means | rivals).items()]
    report.table([f"mean of {len(pairs)} pairs", *SCORES], rows)
    for score, way in ("Q_MI", "higher"), ("Q_CV", "lower"):
        values = {method: row[SCORES.index(score)] for method, row in means.items()}
        report.bars(score, f"{way} is better", values)

    folder = next(iter(pairs.values()))[0].parent
    times = {kind: kept(f"folder to {kind}", _time_folder, folder, kind) for kind in ("jpg", "tif")}
    rows = [(f"to .{kind}", *(f"{x:.2f}" for x in row)) for kind, row in times.items()]
    report.table(["seconds for all the pairs", "`fuse --batch`", "a shell loop of enfuse"], rows)


def _shown(score: float) -> str:
    return "–" if np.isnan(score) else f"{score:.{2 if score > 5 else 4}f}"


def _score(method: str, pair: tuple[Path, Path]) -> list[float]:
    images = [data.read(path) for path in pair]
    scores = qhcli.metrics.fusion_scores(METHODS[method](images), *images)
    return [scores[name] for name in SCORES]


def loop_over_pairs(command: list[str], folder: Path, result: Path) -> list[object]:
    """A shell loop that runs a command on each Lytro pair in a folder."""
    call = f'{shlex.join(command)} -o "$1" "$a" "${{a%A.jpg}}B.jpg"'
    return ["sh", "-c", f'for a in "$0"/*-A.jpg; do {call} || exit; done', folder, result]


def _time_folder(folder: Path, suffix: str) -> list[float]:
    with tempfile.TemporaryDirectory() as out:
        batch = QHOSVD, "fuse", "--batch", folder, "-o", out, "--format", suffix, "--overwrite"
        shell = loop_over_pairs(peers.enfuse_command(), folder, Path(out, f"enfuse.{suffix}"))
        process(*batch)
        costs = in_turns({"ours": partial(process, *batch), "enfuse": partial(process, *shell)}, 7)
    return [Cost(*cost).seconds for cost in costs.values()]
