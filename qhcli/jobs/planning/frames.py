"""Which of a folder's images are the frames of a stack, and in what order."""

import re
from collections import Counter, defaultdict
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

from qhcli.api.messages import Say, some_of
from qhcli.files.formats import PNG, RAW, TIFF
from qhcli.jobs.planning.folders import natural_key, pattern_of

DENOISED, INPAINTED = "_denoised", "_inpainted"

_COUNTER = re.compile(r"(\d{3,})\D*$")
_FEWEST_IN_A_SERIES = 3  # of another kind than the main one


def frames_of(images: list[Path], say: Say) -> list[Path]:
    """The frames among one folder's images, which come in natural order, in shooting order."""
    images = one_of_each_shot(images, say)
    return in_shooting_order(passing_over(outliers_among(images), images, say), say)


def one_of_each_shot(images: list[Path], say: Say) -> list[Path]:
    """Keep one of the files that differ only in their ending: the commonest or richest kind."""
    shots = defaultdict(list)
    for image in images:
        shots[image.parent, image.stem].append(image)
    counts = Counter(_kind(image) for image in images)
    richest = [*(RAW.suffixes if find_spec("rawpy") else ()), *TIFF.suffixes, *PNG.suffixes]

    def preference(image: Path) -> tuple[bool, int, int]:
        kind = _kind(image)
        is_readable = kind in richest or kind not in RAW.suffixes
        return is_readable, counts[kind], -[*richest, kind].index(kind)

    chosen = {shot: max(files, key=preference) for shot, files in shots.items()}
    spare = [x for x in images if _kind(x) != _kind(chosen[x.parent, x.stem])]
    if len(shots) < 2 or not spare:
        return images
    used = sorted({chosen[image.parent, image.stem].suffix for image in spare})
    say("note", f"using the {' and '.join(used)} of each pair, and not {some_of(spare)}")
    return _without(spare, images)


def without_jpeg_twins(files: list[Path], say: Say) -> list[Path]:
    """Keep one file of each RAW+JPEG pair. If there is no RAW file, all are kept."""
    has_raw = any(_kind(file) in RAW.suffixes for file in files)
    return one_of_each_shot(files, say) if has_raw else files


def raw_of_each_pair(files: list[Path]) -> list[Path]:
    """Leave out each file that has a RAW file of the same name beside it."""
    raws = {file.with_suffix("") for file in files if _kind(file) in RAW.suffixes}
    return [x for x in files if _kind(x) in RAW.suffixes or x.with_suffix("") not in raws]


def earlier_results_among(files: list[Path], ending: str = DENOISED) -> list[Path]:
    results = {(file.parent, file.stem + ending) for file in files}
    return [file for file in files if (file.parent, file.stem) in results]


def outliers_among(images: list[Path]) -> list[Path]:
    """The images that stand outside the folder's numbered series, as an earlier result does."""
    results = earlier_results_among(images)
    images = _without(results, images)
    counts = Counter(pattern_of(image.stem) for image in images)
    series, length = max(counts.items(), key=lambda item: item[1], default=("", 0))
    if length < 2 or "0" not in series:
        return results
    kinds = {_kind(image) for image in images if pattern_of(image.stem) == series}

    def is_outlier(image: Path) -> bool:
        pattern = pattern_of(image.stem)
        if pattern == series or counts[pattern] >= min(length, _FEWEST_IN_A_SERIES):
            return False
        # A file manager leaves the first of its numbered names bare: fly, fly (2), fly (3).
        return _kind(image) not in kinds or ("0" not in pattern and f"{pattern} (0)" != series)

    outliers = list(filter(is_outlier, images))
    return results + outliers if len(outliers) <= length else results


def passing_over(outliers: list[Path], images: list[Path], say: Say) -> list[Path]:
    if outliers:
        say("note", f"passing over {some_of(outliers)}: not named like the frames")
    return _without(outliers, images)


def in_shooting_order(frames: list[Path], say: Say) -> list[Path]:
    """Reorder sorted frames whose counter has rolled over, so that 0001 comes after 9999."""
    if start := _start_of_count(frames):
        say("note", f"the counter rolls over, so {frames[start]} comes first")
    return frames[start:] + frames[:start]


def check_order(frames: list[Path], say: Say) -> None:
    """Warn if the files that the user named seem out of order, as when a shell puts 10 before 2."""
    if len({(frame.parent, pattern_of(frame.name)) for frame in frames}) > 1:
        return
    given, natural = list(dict.fromkeys(frames)), sorted(set(frames), key=natural_key)
    start = _start_of_count(natural)
    expected = natural[start:] + natural[:start]
    if given not in (expected, expected[::-1]):
        found, wanted = next(
            pair for pair in zip(given, expected, strict=True) if pair[0] != pair[1]
        )
        say(
            "warning",
            f"the frames seem out of order, with {found} before {wanted}; "
            "give their folder to have them sorted",
        )


def _start_of_count(frames: list[Path]) -> int:
    """The index of the first shot: 0, or where the counter jumps by over half its range."""
    counters = [found[1] for frame in frames if (found := _COUNTER.search(frame.stem))]
    forms = {_COUNTER.sub("", frame.stem).casefold() for frame in frames}
    if len(counters) < len(frames) or len(forms) > 1 or len(set(map(len, counters))) > 1:
        return 0
    steps = enumerate(pairwise(counters), 1)
    return next((index for index, (a, b) in steps if 2 * (int(b) - int(a)) > 10 ** len(a)), 0)


def _without(unwanted: list[Path], images: list[Path]) -> list[Path]:
    names = set(unwanted)
    return [image for image in images if image not in names]


def _kind(image: Path) -> str:
    return image.suffix.lower()
