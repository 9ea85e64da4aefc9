"""The scorecard: the defaults on all real data, beside plain baselines and an older checkout.

$QHOSVD_OLDER names that checkout's folder. $QHOSVD_SETS chooses sets, or cases of them, as in
"nam polyu/Nikon*".
"""

import os
import shutil
from contextlib import ExitStack
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cv2
import imageio.v3 as iio
import numpy as np

import qhcli
from benchmarks import data
from benchmarks.harness import FOLDER, Report
from benchmarks.real.cases import SETS, Case
from benchmarks.real.checkout import Checkout, Failure
from benchmarks.real.scores import grey
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map

_CROPS = FOLDER / "real"
_CROP_SIDE = 192
_CROPS_OF_A_SET = 4


class Row(NamedTuple):
    name: str
    scores: list[float]
    """Of the input, the plain baseline, the older checkout if there is one, and this one."""
    crops: Array | None = None

    @property
    def change(self) -> float:
        """A failure of this checkout is the worst change, and one of the other the best."""
        before, now = np.nan_to_num(self.scores[-2:], nan=-np.inf).tolist()
        return now if now == -np.inf else now - before

    def cells(self) -> list[str]:
        return [self.name, *(f"{x:.2f}" for x in self.scores), f"{self.change:+z.2f}"]


def run(report: Report) -> None:
    roots = {"now": Path(qhcli.__file__).parents[1]}
    if older := os.environ.get("QHOSVD_OLDER"):
        if not Path(older, "qhcli").is_dir():
            raise data.Missing(f"the older checkout: {older} has no folder qhcli")
        roots = {"older": Path(older), **roots}
    columns = ["input", "`--classical`, or the mean", *roots, "change"]
    summary = []
    with ExitStack() as stack:
        checkouts = [
            stack.enter_context(Checkout(root, FOLDER / "kept" / name))
            for name, root in roots.items()
        ]
        for name, pattern in _chosen().items():
            with report.if_present():
                unit, make_cases = SETS[name]
                cases = (case for case in make_cases() if fnmatch(case.name, pattern))
                rows = list(parallel_map(partial(_row, report, checkouts), cases))
                if not rows:
                    raise data.Missing(f"{name}, which has no case like {pattern}")
                rows.sort(key=lambda row: row.change)
                mean = Row(f"{name}: {unit}", np.mean([x.scores for x in rows], axis=0).tolist())
                report.table([mean.name, *columns], [row.cells() for row in rows])
                summary.append((rows[0], mean))
                _write_crops(name, rows)
    summary.sort(key=lambda each: each[0].change)
    lines = [[*mean.cells(), f"{worst.change:+z.2f}, {worst.name}"] for worst, mean in summary]
    report.table(["means", *columns, "worst change"], lines)
    report.say(f"Crops of the largest changes, in the order of the columns, are in {_CROPS}.")


def _chosen() -> dict[str, str]:
    """The names of the chosen sets, each with a pattern for its cases."""
    words = (word.partition("/") for word in os.environ.get("QHOSVD_SETS", "").split() or SETS)
    chosen = {name: pattern or "*" for name, _, pattern in words}
    if unknown := chosen.keys() - SETS.keys():
        raise SystemExit(f"There is no set {min(unknown)}. The sets are: {' '.join(SETS)}")
    return chosen


def _row(report: Report, checkouts: list[Checkout], case: Case) -> Row:
    def attempt(checkout: Checkout, **options: bool) -> Array | None:
        try:
            return checkout.result(case.call, case.source, **options)
        except Failure as failure:
            report.say(f"{case.name} failed: {failure}")
            return None

    plain = attempt(checkouts[-1], classical=True) if case.mean is None else case.mean
    results = [case.untouched, plain, *map(attempt, checkouts)]
    scores = [np.nan if result is None else case.score(result) for result in results]
    if any(result is None for result in results):
        return Row(case.name, scores)
    if case.call in ("denoise_each", "denoise_pages"):
        results = [planes[len(planes) // 2] for planes in results]
    return Row(case.name, scores, _crops(results))


def _crops(results: list[Array]) -> Array:
    """Side by side and stretched alike, where the last two differ most."""
    height, width = (min(side, _CROP_SIDE) for side in results[0].shape[:2])
    squares = (grey(results[-1]) - grey(results[-2])) ** 2
    sums = cv2.boxFilter(squares, -1, (width, height), anchor=(0, 0))
    left, top = cv2.minMaxLoc(sums[: len(sums) - height + 1, : sums.shape[1] - width + 1])[3]
    crops = np.hstack([each[top : top + height, left : left + width] for each in results])
    low, high = np.quantile(crops, [0.002, 0.998])
    stretched = data.as_file(255 * (crops - low) / (high - low + 1e-30))
    return stretched.repeat(2, axis=0).repeat(2, axis=1)


def _write_crops(name: str, rows: list[Row]) -> None:
    shutil.rmtree(_CROPS / name, ignore_errors=True)
    (_CROPS / name).mkdir(parents=True)
    for row in sorted(rows, key=lambda row: -abs(row.change))[:_CROPS_OF_A_SET]:
        if row.crops is not None:
            iio.imwrite(_CROPS / name / f"{row.name}.png", row.crops)
