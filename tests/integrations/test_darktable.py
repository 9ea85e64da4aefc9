"""The darktable script, in plain Lua, with stand-ins for darktable and for our command."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.scenes import save_frames

LUA = shutil.which("lua5.4")
HERE = Path(__file__).parent
SCRIPT = HERE.parents[1] / "integrations" / "darktable" / "qhosvd.lua"
RECORDER = f"""#!{sys.executable}
import json, sys
sys.path.insert(0, {str(HERE.parents[1])!r})
from qhcli.cli.app import _expanded
words = _expanded(sys.argv[1:])
print(json.dumps(words), file=open("calls", "a"))
if "bad" in words[1]:
    sys.exit("qhosvd: error: it is bad")
"""

pytestmark = pytest.mark.skipif(not LUA, reason="needs lua5.4")


@pytest.fixture
def press(tmp_path):
    """Gives the commands that a button ran, and what was then done in darktable."""
    (program := tmp_path / "the 'program'").write_text(RECORDER)
    program.chmod(0o755)
    (calls := tmp_path / "calls").touch()

    def press(button, *names):
        paths = [tmp_path / name for name in names]
        line = [LUA, HERE / "darktable.lua", SCRIPT, program, button, *paths]
        done = subprocess.check_output(line, cwd=tmp_path, encoding="utf-8").splitlines()
        return list(map(json.loads, calls.read_text().splitlines())), [x.split("\t") for x in done]

    return press


def test_names_stay_text_and_the_result_joins_its_sources(press, qhosvd):
    first, second = "it's $HOME `x` é.png", '-b "%s"; & *.png'
    save_frames(first, second)
    (call,), done = press("fuse", first, second, second)  # a duplicate counts once
    qhosvd("", *call)
    result = "it's $HOME `x` é_fused.tif"
    assert Path(result).exists() and [Path(x).name for x in call[1:3]] == [first, second]
    assert done[:3] == [["group", second, first], ["group", result, first], ["leader", result]]


def test_raw_comes_back_as_dng_and_no_file_is_replaced(press, tmp_path):
    for name in "a_denoised.dng", "a_denoised_2.dng.xmp":
        (tmp_path / name).touch()
    calls, _ = press("denoise", "a.CRW", "b.DNG", "c.jpg", "d.exr")
    outputs = [Path(call[2]).name for call in calls]
    assert outputs == ["a_denoised_3.dng", "b_denoised.dng", "c_denoised.tif", "d_denoised.tif"]
    assert ["--depth=16" in call for call in calls] == [False, False, True, False]


def test_a_failure_shows_its_line_and_the_rest_go_on(press):
    _, done = press("denoise", "bad.jpg", "good.jpg")
    assert done[0] == ["message", "qhosvd: error: it is bad"]
    assert [x[1] for x in done if x[0] == "leader"] == ["good_denoised.tif"]


def test_any_number_of_frames_fits_on_the_shells_line(press):
    names = [f"{number:0200}.jpg" for number in range(700)]  # over Linux's 128 KB, and Windows' 8
    (call,), _ = press("fuse", *names)
    assert [Path(word).name for word in call[1:701]] == names


def test_arguments_may_be_lines_of_a_file(qhosvd):
    save_frames("a b.png", "é.png")
    Path("list").write_bytes("fuse\r\na b.png\r\né.png\r\n".encode("utf-8-sig"))
    qhosvd("@list -o @out.png")
    assert Path("@out.png").exists()
    assert "absent: cannot be read" in qhosvd("@absent", code=1).complaints[0]


def test_a_burst_needs_two_pictures(press):
    assert press("merge burst", "a.jpg") == ([], [["message", "select two or more pictures"]])
    assert press("merge burst", "a.jpg", "b.jpg")[0][0][:2] == ["denoise", "--burst"]
