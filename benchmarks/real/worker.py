"""A script that answers pickled requests with whichever `qhcli` is on its path.

It uses only what every release has made public, and nothing else of the benchmarks.
"""

import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

import qhcli


def denoise(image: Any, **options: Any) -> Any:
    return qhcli.denoise(qhcli.read(image) if isinstance(image, Path) else image, **options)


def denoise_each(images: list[Any], **options: Any) -> Any:
    return np.array([qhcli.denoise(image, **options) for image in images])


def denoise_pages(volume: tuple[Any, str], classical: bool = False) -> Any:
    """By the command, since that decides how a file of many planes is treated."""
    planes, axes = volume
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source.tif")
        result = Path(folder, "result.tif")
        tifffile.imwrite(source, planes, photometric="minisblack", metadata={"axes": axes})
        command = [sys.executable, "-P", "-m", "qhcli", "denoise", source, "-o", result]
        if classical:
            command.append("--classical")
        subprocess.run(command, capture_output=True, check=True)
        return tifffile.imread(result)


def main() -> None:
    calls = [denoise, denoise_each, denoise_pages, qhcli.denoise_burst, qhcli.fuse]
    by_name = {call.__name__: call for call in calls}
    warnings.simplefilter("ignore")
    while sys.stdin.buffer.peek(1):
        name, source, options = pickle.load(sys.stdin.buffer)
        try:
            result = by_name[name](source, **options)
            answer = result.pixels if isinstance(result, qhcli.Picture) else result
        except Exception as error:
            answer = repr(error)
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
