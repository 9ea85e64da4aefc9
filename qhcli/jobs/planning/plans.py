"""From the paths on a command line to a plan: which inputs make which output."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from qhcli.api.inputs import pages_of
from qhcli.api.messages import Say
from qhcli.files.atomic import file_identity
from qhcli.files.errors import FileError
from qhcli.files.formats import TIFF, has_image_name
from qhcli.files.reading import identify
from qhcli.files.series import frames_among
from qhcli.jobs.messages import UsageError
from qhcli.jobs.outputs import Output, derived_output, named_output
from qhcli.jobs.planning import frames as choosing
from qhcli.jobs.planning.cards import Parting, stacks_in_runs
from qhcli.jobs.planning.folders import (
    continues_series,
    group_by_name,
    images_in,
    images_under,
    natural_key,
    subfolders_of,
)
from qhcli.jobs.settings import SharedOptions

Plan = list[tuple[tuple[Path, ...], Output]]
_Sets = list[tuple[Path, list[Path]]]
"""Each output's name in the folder of outputs, less its ending, and its frames."""


def plan_each(
    inputs: Sequence[Path],
    output: str | None,
    ending: str,
    recursive: bool,
    options: SharedOptions,
    say: Say,
) -> tuple[Path | None, Plan]:
    """An output for each file, named with `ending` if it lies beside it; and any folder to make."""
    target, suffix = Path(output) if output else None, options.format
    places: dict[Path, tuple[Path, Path]] = {}  # each file once, with its subfolder
    for path in inputs:
        if not path.is_dir():
            places[path.absolute()] = path, Path()
            continue
        found = _some_images_under(path, target) if recursive else _some_images_in(path)
        found = found if output else _without_earlier_results(found, ending)
        if suffix == "dng":
            found = choosing.raw_of_each_pair(found)
        if suffix:  # which would give both of a pair one name
            found = choosing.without_jpeg_twins(found, say)
        places |= {file.absolute(): (file, file.parent.relative_to(path)) for file in found}

    if not output or not target:
        files = [file for file, _ in places.values()]
        if options.skip_existing:  # resuming `denoise *.jpg`, which now names the results too
            files = _without_earlier_results(files, ending)
        return None, [
            ((file,), derived_output(file.parent, file.stem + ending, file, suffix))
            for file in files
        ]
    is_folder = target.is_dir() or output.endswith(("/", os.sep)) or not target.suffix
    if not is_folder and len(inputs) == 1 and not inputs[0].is_dir():
        return None, [((inputs[0],), named_output(target, suffix))]
    if not is_folder:
        _refuse_image_name(target)
    return target, [
        ((file,), derived_output(target / subfolder, file.stem, file, suffix))
        for file, subfolder in places.values()
    ]


def with_neighbours(plan: Plan, count: int, say: Say) -> Plan:
    """Add to each job's input up to `count` files on either side of it in its folder."""
    runs = defaultdict(list)
    for (file,), _ in plan:
        runs[file.parent].append(file)
    windows = {}
    for run in runs.values():
        run = choosing.in_shooting_order(sorted(run, key=natural_key), say)
        for time, file in enumerate(run):
            windows[file] = (
                file,
                *run[max(time - count, 0) : time],
                *run[time + 1 : time + 1 + count],
            )
    return [(windows[file], output) for (file,), output in plan]


def with_mask(plan: Plan, mask: Path) -> Plan:
    """Add the mask to each job's inputs. If it lies among the pictures, it gets no job itself."""
    pictures = [each for each in plan if file_identity(each[0][0]) != file_identity(mask)]
    if not pictures:
        raise FileError(mask, "it is the mask, and there is no other picture")
    return [((*files, mask), output) for files, output in pictures]


def plan_stack(sources: Sequence[Path], output: Output, others: list[Path], say: Say) -> Plan:
    """The output and these `others` are not frames, even if they lie in a folder of frames."""
    results = [output.path, *others]
    frames: list[Path] = []
    for source in sources:
        is_folder = source.is_dir()
        frames += choosing.frames_of(_frames_in(source, results), say) if is_folder else [source]
    if frames == list(sources):
        frames = choosing.without_jpeg_twins(frames, say)
        choosing.check_order(frames, say)
    return [(tuple(frames), output)]


def plan_stacks(
    sources: Sequence[Path], folder: Path, parting: Parting, options: SharedOptions, say: Say
) -> Plan:
    _refuse_image_name(folder)
    plan: Plan = []
    for source in sources:
        if source.is_file():
            raise UsageError(f"--batch takes folders, not the file {source}")
        if parting:
            sets = _sets_on_card(source, folder, parting, options.max_pixels, say)
        else:
            sets = _sets_by_name(source, folder, options.max_pixels, say)
        if not sets:
            wanted = "stacks" if parting else "images"
            raise FileError(source, f"there are no {wanted} in this folder or its subfolders")
        for name, frames in sets:
            place, middle = folder / name.parent, frames[len(frames) // 2]
            plan.append((tuple(frames), derived_output(place, name.name, middle, options.format)))
    return plan


def _sets_by_name(source: Path, results: Path, max_pixels: float, say: Say) -> _Sets:
    images = _loose_images(source, results)
    stacks = [image for image in images if _is_stack(image, max_pixels)]
    sets = [*_subfolder_sets(source, results, say), *((Path(x.stem), [x]) for x in stacks)]
    images = choosing.one_of_each_shot([image for image in images if image not in stacks], say)
    partnered = {x for group in group_by_name(images).values() if len(group) > 1 for x in group}
    if sets and not partnered:
        # Among groups, a lone image has lost its partner, and fails. Here it is just a picture.
        for image in images:
            say("warning", f"{image}: it belongs to no set, and is passed over")
        return sets
    outliers = [image for image in choosing.outliers_among(images) if image not in partnered]
    for name, group in group_by_name(choosing.passing_over(outliers, images, say)).items():
        sets.append((Path(name or source.resolve().name), choosing.in_shooting_order(group, say)))
    return sets


def _sets_on_card(
    source: Path, results: Path, parting: Parting, max_pixels: float, say: Say
) -> _Sets:
    sets, frames = [], []
    for images in images_under(source, results):
        whole = [image for image in images if image.is_dir() or _is_stack(image, max_pixels)]
        sets += [(each.relative_to(source).with_name(each.stem), [each]) for each in whole]
        frames += choosing.frames_of([image for image in images if image not in whole], say)
    return [*stacks_in_runs(source, frames, parting, say), *sets]


def _without_earlier_results(files: list[Path], ending: str) -> list[Path]:
    results = set(choosing.earlier_results_among(files, ending))
    return [file for file in files if file not in results]


def _frames_in(folder: Path, results: list[Path]) -> list[Path]:
    """A folder's images, less the results of an earlier run."""
    images = _some_images_in(folder)
    names = {path.name for path in results if file_identity(path.parent) == file_identity(folder)}
    frames = [image for image in images if image.name not in names]
    # One that is numbered like the frames is a frame: it stays an input, and so is not replaced.
    names = {name for name in names if not continues_series(name, frames)}
    return [image for image in images if image.name not in names] or images


def _subfolder_sets(source: Path, results: Path, say: Say) -> Iterator[tuple[Path, list[Path]]]:
    for subfolder in subfolders_of(source):
        try:
            frames = images_in(subfolder)
        except FileError:  # as its own input, it fails alone
            frames = [subfolder]
        if frames and file_identity(subfolder) != file_identity(results):
            yield Path(subfolder.name), choosing.frames_of(frames, say)


def _loose_images(source: Path, results: Path) -> list[Path]:
    """The images beside a batch's subfolders, less the results of an earlier run."""
    images = images_in(source)
    if file_identity(source) != file_identity(results):
        return images
    names = {name for name, group in group_by_name(images).items() if len(group) > 1}
    names |= {subfolder.name for subfolder in subfolders_of(source)}
    return [image for image in images if image.stem not in names]


def _is_stack(path: Path, max_pixels: float) -> bool:
    with suppress(FileError):
        return identify(path) is TIFF and len(frames_among(pages_of(path, max_pixels))) > 1
    return False


def _some_images_in(folder: Path) -> list[Path]:
    if images := images_in(folder):
        return images
    hint = "; denoise --recursive and fuse --batch look in its subfolders"
    raise FileError(
        folder, "there are no images in this folder" + hint * bool(subfolders_of(folder))
    )


def _some_images_under(top: Path, results: Path | None) -> list[Path]:
    if images := [image for found in images_under(top, results) for image in found]:
        return images
    raise FileError(top, "there are no images in this folder or its subfolders")


def _refuse_image_name(folder: Path) -> None:
    if has_image_name(folder) and not folder.is_dir():
        raise UsageError(f"-o must name a folder for these outputs, not the file {folder}")
