"""The paper's fusion table, and a folder of pairs beside a shell loop of enfuse."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import qhcli
from benchmarks import data, peers
from benchmarks.harness import Report, kept
from benchmarks.timing import QHOSVD, process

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


def run(report: Report) -> None:
    pairs, means = data.lytro_pairs(), {}
    for method in METHODS:
        with report.if_present():
            scores = [kept(f"{name} {method}", _score, method, pairs[name]) for name in pairs]
            means[method] = np.mean(scores, axis=0)
    means |= PUBLISHED
    rows = [(method, *map(_shown, row)) for method, row in means.items()]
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


def _time_folder(folder: Path, suffix: str) -> list[float]:
    enfuse = " ".join(peers.enfuse_command())
    loop = f'for a in "$0"/*-A.jpg; do {enfuse} -o "$1" "$a" "${{a%A.jpg}}B.jpg" || exit; done'
    with tempfile.TemporaryDirectory() as out:
        commands = (
            [QHOSVD, "fuse", "--batch", folder, "-o", out, "--format", suffix, "--overwrite"],
            ["sh", "-c", loop, folder, Path(out, f"enfuse.{suffix}")],
        )
        # In turns, so that both meet the same load. The first round warms up.
        rounds = [[process(*command).seconds for command in commands] for _ in range(8)]
    return list(np.median(rounds[1:], axis=0))
