"""From the paths on a command line to a plan: which inputs make which output."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from qhcli.files.errors import FileError
from qhcli.files.formats import has_image_name
from qhcli.files.series import frames_among
from qhcli.jobs.inputs import pages_of
from qhcli.jobs.messages import Say, UsageError
from qhcli.jobs.outputs import Output, derived_output, file_identity, named_output
from qhcli.jobs.planning.folders import continues_series, group_by_name, images_in, subfolders_of
from qhcli.jobs.settings import SharedOptions

Plan = list[tuple[tuple[Path, ...], Output]]

_DENOISED = "_denoised"


def plan_denoising(
    inputs: Sequence[Path], output: str | None, options: SharedOptions
) -> tuple[Path | None, Plan]:
    """The folder to make, if the outputs go to one, and the plan."""
    files: list[Path] = []
    for path in inputs:
        found = _some_images_in(path) if path.is_dir() else [path]
        files += found if output else _without_earlier_results(found)
    files = list({file.absolute(): file for file in files}.values())

    suffix = options.format
    if output is None:
        if options.skip_existing:  # resuming `denoise *.jpg`, which now names the results too
            files = _without_earlier_results(files)
        return None, [
            ((file,), derived_output(file.parent, file.stem + _DENOISED, file, suffix))
            for file in files
        ]
    target = Path(output)
    is_folder = target.is_dir() or output.endswith(("/", os.sep)) or not target.suffix
    if not is_folder and len(inputs) == 1 and not inputs[0].is_dir():
        return None, [((inputs[0],), named_output(target, suffix))]
    if not is_folder:
        _refuse_image_name(target)
    return target, [((file,), derived_output(target, file.stem, file, suffix)) for file in files]


def plan_stack(sources: Sequence[Path], output: Output, depth_map: Path | None) -> Plan:
    results = [output.path, depth_map] if depth_map else [output.path]
    frames: list[Path] = []
    for source in sources:
        frames += _frames_in(source, results) if source.is_dir() else [source]
    return [(tuple(frames), output)]


def plan_stacks(sources: Sequence[Path], folder: Path, options: SharedOptions, say: Say) -> Plan:
    _refuse_image_name(folder)
    plan: Plan = []
    for source in sources:
        if source.is_file():
            raise UsageError(f"--batch takes folders, not the file {source}")
        images = _loose_images(source, folder)
        stacks = {
            each: (each.stem, [each]) for each in images if _is_stack(each, options.max_pixels)
        }
        sets = [*_subfolder_sets(source, folder), *stacks.values()]
        groups = group_by_name([image for image in images if image not in stacks])
        if sets and all(len(group) == 1 for group in groups.values()):
            # Among groups, a lone image has lost its partner, and fails. Here it is just a picture.
            for (image,) in groups.values():
                say("warning", f"{image}: it belongs to no set, and is passed over")
        else:
            sets += [(name or source.resolve().name, group) for name, group in groups.items()]
        if not sets:
            raise FileError(source, "there are no images in this folder or its subfolders")
        for name, frames in sets:
            middle = frames[len(frames) // 2]
            plan.append((tuple(frames), derived_output(folder, name, middle, options.format)))
    return plan


def _without_earlier_results(files: list[Path]) -> list[Path]:
    results = {(file.parent, file.stem + _DENOISED) for file in files}
    return [file for file in files if (file.parent, file.stem) not in results]


def _frames_in(folder: Path, results: list[Path]) -> list[Path]:
    """A folder's images, less the results of an earlier run."""
    images = _some_images_in(folder)
    names = {path.name for path in results if file_identity(path.parent) == file_identity(folder)}
    frames = [image for image in images if image.name not in names]
    # One that is numbered like the frames is a frame: it stays an input, and so is not replaced.
    names = {name for name in names if not continues_series(name, frames)}
    return [image for image in images if image.name not in names] or images


def _subfolder_sets(source: Path, results: Path) -> Iterator[tuple[str, list[Path]]]:
    for subfolder in subfolders_of(source):
        try:
            frames = images_in(subfolder)
        except FileError:  # as its own input, it fails alone
            frames = [subfolder]
        if frames and file_identity(subfolder) != file_identity(results):
            yield subfolder.name, frames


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
        return len(frames_among(pages_of(path, max_pixels))) > 1
    return False


def _some_images_in(folder: Path) -> list[Path]:
    if images := images_in(folder):
        return images
    raise FileError(folder, "there are no images in this folder; its subfolders are not searched")


def _refuse_image_name(folder: Path) -> None:
    if has_image_name(folder) and not folder.is_dir():
        raise UsageError(f"-o must name a folder for these outputs, not the file {folder}")
