"""The paper's methods beside plain NumPy, how long a command takes to start, and a shell loop."""

import tempfile
from functools import partial
from pathlib import Path

import imageio.v3 as iio
from skimage import data as bundled

import qhcli
from benchmarks import data, peers, plain
from benchmarks.harness import Report, kept
from benchmarks.suites.lytro import loop_over_pairs
from benchmarks.timing import QHOSVD, Cost, in_turns, process, seconds


def run(report: Report) -> None:
    with report.if_present():
        _beside_numpy(report, "denoise, σ = 20, 121×181", kept("plain denoise", _time_denoising))
    with report.if_present():
        _beside_numpy(report, "fuse, a Lytro pair", kept("plain fuse", _time_fusion))
    with report.if_present():
        times = kept("start", _time_commands)
        rows = [(f"`{call}`", f"{first:.1f}", f"{warm:.2f}") for call, first, warm in times]
        report.table(["whole process, 520×520", "first run ever, s", "warm, s"], rows)
    with report.if_present():
        ours, theirs = kept("loop", _time_loops)
        header = ["a shell loop, one command for each Lytro pair", "`qhosvd fuse`", "enfuse"]
        report.table(header, [("seconds for each pair", f"{ours:.2f}", f"{theirs:.2f}")])


def _beside_numpy(report: Report, job: str, times: dict[str, float]) -> None:
    slow, fast = times.values()
    report.table(
        [job, *times, "speed-up"],
        [("seconds", f"{slow:.3g}", f"{fast:.3g}", f"{slow / fast:.1f}×")],
    )
    report.bars(job, "seconds", times)


def _time_denoising() -> dict[str, float]:
    noisy = data.with_noise(data.centre(bundled.astronaut(), 121, 181), 20, "astronaut")
    ours = partial(qhcli.denoise, sigma=20, method="paper")
    ours(noisy[:20, :20])
    return {"NumPy": seconds(plain.denoise, noisy, 20), "`paper`": seconds(ours, noisy, repeats=3)}


def _time_fusion() -> dict[str, float]:
    pairs = [[data.read(path) for path in pair] for pair in data.lytro_pairs().values()]
    methods = {"NumPy": plain.fuse, "`paper`": partial(qhcli.fuse, method="paper")}
    methods["`paper`"](pairs[0])
    return {
        name: sum(seconds(fuse, pair) for pair in pairs) / len(pairs)
        for name, fuse in methods.items()
    }


def _time_commands() -> list[tuple[str, float, float]]:
    pair, times = next(iter(data.lytro_pairs().values())), []
    with tempfile.TemporaryDirectory() as folder:
        noisy, result = Path(folder, "noisy.png"), Path(folder, "result.png")
        iio.imwrite(noisy, data.as_file(data.with_noise(data.read(pair[0]), 20, "start")))
        for call, files in [
            ("fuse", [*pair, "-o", result]),
            ("fuse --method paper", [*pair, "-o", result]),
            ("denoise", [noisy, "-o", result]),
            ("denoise --method paper --iterations 1", [noisy, "-o", result]),
            ("--help", []),
        ]:
            command = [
                "env",
                f"NUMBA_CACHE_DIR={folder}/{len(times)}",
                QHOSVD,
                *call.split(),
                *files,
            ]
            times.append((call, process(*command).seconds, process(*command, repeats=5).seconds))
    return times


def _time_loops() -> list[float]:
    pairs = list(data.lytro_pairs().values())
    commands = {"ours": [QHOSVD, "fuse"], "enfuse": peers.enfuse_command()}
    with tempfile.TemporaryDirectory() as folder:
        loops = {
            name: partial(process, *loop_over_pairs(x, pairs[0][0].parent, Path(folder, "a.jpg")))
            for name, x in commands.items()
        }
        return [Cost(*cost).seconds / len(pairs) for cost in in_turns(loops, 3).values()]
