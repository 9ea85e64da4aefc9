"""Whether the made-up cameras that we train on cover real ones, statistic by statistic.

python -m training.coverage
"""

import numpy as np

from benchmarks import data
from benchmarks.harness import Report
from qhcli.runtime.pixels import Array
from training.examples import example

KINDS = {
    "SIDD": ["night"],
    "FMD": ["scanning", "wide-field"],
    "Nam": ["processed"],
    "PolyU": ["processed"],
}
STATISTICS = (
    "σ",
    "correlation at 1",
    "at 2",
    "at 4",
    "share in colour",
    "bright over dark",
    "bias",
)
_EXAMPLES = range(500_000, 500_300)


def run(report: Report) -> None:
    rows = []
    for name, kinds in KINDS.items():
        with report.if_present():
            real = np.array([statistics(*pair) for pair in data.real_pairs(name)])
            shots = (example(number, kinds[number % len(kinds)]) for number in _EXAMPLES)
            made = np.array([statistics(255 * shot.noisy, 255 * shot.truth) for shot in shots])
            low, high = np.quantile(made, [0.02, 0.98], axis=0)
            rows.append((name, *_ranges(real.min(axis=0), real.max(axis=0))))
            rows.append((f"– made up: {', '.join(kinds)}", *_ranges(low, high)))
            inside = ((low <= real) & (real <= high)).mean(axis=0)
            rows.append(("– real ones inside", *(f"{share:.0%}" for share in inside)))
    report.table(["", *STATISTICS], rows)


def statistics(noisy: Array, truth: Array) -> list[float]:
    """The `STATISTICS` of a pair on 0–255. Correlations are of the grey noise, along rows."""
    noise, brightness = (
        np.atleast_3d(noisy - truth.astype(float)),
        np.atleast_3d(truth).mean(axis=2),
    )
    bias, noise = noise.mean(), noise - noise.mean(axis=(0, 1))
    grey, sigma = noise.mean(axis=2), noise.std() + 1e-9
    correlations = [
        np.mean(grey[:, lag:] * grey[:, :-lag]) / (grey.var() + 1e-9) for lag in (1, 2, 4)
    ]
    dark, bright = np.quantile(brightness, [0.3, 0.7])
    growth = noise[brightness >= bright].std() / (noise[brightness <= dark].std() + 0.05 * sigma)
    return [sigma, *correlations, max(1 - grey.var() / sigma**2, 0), growth, bias]


def _ranges(low: Array, high: Array) -> list[str]:
    return [
        f"{a:z.2f} to {b:z.2f}" if b < 3 else f"{a:z.1f} to {b:.1f}"
        for a, b in zip(low, high, strict=True)
    ]


if __name__ == "__main__":
    with Report("coverage") as report:
        run(report)
