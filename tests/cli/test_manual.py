"""The examples in docs/commands.md and in --help run as they are written."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile

from qhcli.cli.app import qhosvd as group
from tests.cli.scenes import (
    frames,
    listing,
    noisy,
    save,
    save_burst,
    save_frames,
    save_shots,
    sharp,
)

MANUAL = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")
COMMANDS = [group, *group.commands.values()]
BLOCKS = re.findall(r"```sh\n(.*?)```", MANUAL, re.DOTALL) + [each.epilog for each in COMMANDS]


def calls_in(block):
    """Its qhosvd lines without their comments. The cluster has a test of its own."""
    lines = re.findall(r"^ *qhosvd (.*?)(?:  .*)?$", block, re.MULTILINE)
    return [line for line in lines if "--scheduler" not in line]


def versions():
    """An output is renamed into place, so even one that replaces its twin is a new file."""
    return {name: Path(name).stat().st_ino for name in listing()}


@pytest.mark.parametrize(
    "calls", [calls for block in BLOCKS if (calls := calls_in(block))], ids=str
)
def test_example(qhosvd, calls):
    for names in (
        "near.jpg far.jpg",
        "a.png b.png",
        "frames/01.jpg frames/02.jpg frames/03.jpg",
        "stacks/bee/1.png stacks/bee/2.png",
        "aligned_0000.tif aligned_0001.tif",
        "lytro/lytro-01-A.jpg lytro/lytro-01-B.jpg",
    ):
        save_frames(*names.split())
    for name in ("photo.jpg", "night.tif", "noisy.png", "shoot/1.jpg"):
        save(name, noisy())
    for name in ("clean.png", "fused.png", "result.png", "denoised.png"):
        save(name, sharp())
    save("scratches.png", scratch := 255 * np.eye(*sharp().shape[:2], dtype=np.uint8))
    save("strokes.png", scratch)
    save("erased.png", np.dstack([sharp(), ~scratch]))
    tifffile.imwrite("lapse.tif", np.array(save_burst("night", 3)))
    save_shots("card/IMG_0001.jpg", "card/IMG_0002.jpg", times=[0, 1])
    tifffile.imwrite("cells.ome.tif", np.stack([frames()] * 2)[..., 1], metadata={"axes": "CZYX"})
    for call in calls:
        before = versions()
        matches = (sorted(Path().glob(word)) if "*" in word else [word] for word in call.split())
        result = qhosvd("", *(str(name) for names in matches for name in names))
        assert not result.complaints
        assert result.out or versions() != before, call


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_every_option_is_in_the_manual(command):
    names = [name for each in command.params for name in each.opts + each.secondary_opts]
    own = re.findall(rf"^## (?:{command.name}|Options of .*)\n(?s:.*?)(?=^## )", MANUAL, re.M)
    described = re.findall(r"(?<![\w-])--?[a-z][a-z-]*", "".join(own))
    assert [name for name in names if name.startswith("-") and name not in described] == []
