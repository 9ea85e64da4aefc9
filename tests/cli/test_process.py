"""What only a real process shows: imports, terminals, signals and full disks."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import tifffile

import qhcli
from tests.cli.scenes import COMMAND, listing, noisy, save, save_frames
from tests.files.samples import write_dng

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(line, **settings):
    return subprocess.run([*COMMAND, *line.split()], capture_output=True, text=True, **settings)


@pytest.mark.parametrize("command", ["", "fuse", "denoise", "score"])
def test_help_has_examples_and_imports_nothing_heavy(command):
    result = call(f"{command} -h", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.returncode == 0 and "Examples:" in result.stdout
    assert "click" in result.stderr and "numpy" not in result.stderr


def test_version_and_a_wrong_call():
    assert call("--version").stdout == f"qhosvd {qhcli.__version__}\n"
    assert call("").returncode == call("sharpen").returncode == 2


def test_the_shell_is_offered_completions():
    request = {"COMP_WORDS": "qhosvd -q fuse --blend f", "COMP_CWORD": "4"}
    result = call("", env=os.environ | request | {"_QHOSVD_COMPLETE": "bash_complete"})
    assert (result.returncode, result.stdout) == (0, "plain,full\n")


def test_libraries_speak_only_through_our_warnings():
    save("a.webp", noisy(), exif=b"II*\0\xff\xff\xff\x7f")
    save("b.png", noisy(), icc_profile=b"\0\0\0\x90".ljust(36) + b"acsp".ljust(108))
    result = call("denoise a.webp b.png --sigma 0 -q")
    assert (result.returncode, result.stdout) == (0, "")
    assert result.stderr == "qhosvd: warning: a.webp: its EXIF is broken, and is left out\n"


def test_c_libraries_stay_silent():
    pytest.importorskip("rawpy")
    write_dng(path := Path("a.dng"))
    path.write_bytes(path.read_bytes()[:-4000])
    (message,) = call("denoise a.dng").stderr.splitlines()
    assert "a.dng: the" in message and "file is truncated" in message


def test_a_terminal_gets_a_bar_with_the_time_left():
    import termios

    save_frames("a.png", "b.png")
    terminal, line = os.openpty()
    termios.tcsetwinsize(line, (24, 100))
    shown = b""
    with subprocess.Popen([*COMMAND, "fuse", ".", "-o", "out.png"], stderr=line) as process:
        os.close(line)
        with suppress(OSError):  # how Linux says that the other end has closed
            while text := os.read(terminal, 4096):
                shown += text
    os.close(terminal)
    assert process.returncode == 0 and b"%|" in shown and b" left" in shown


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_earlier_file_and_no_draft(number):
    tifffile.imwrite("a.tif", np.stack([noisy()] * 200), photometric="rgb")
    Path("b.tif").write_bytes(b"earlier")
    command = [*COMMAND, "denoise", "a.tif", "-o", "b.tif"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any("page 2 " in line for line in process.stderr)
        assert len(listing()) == 3
        process.send_signal(number)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == (-number if number == signal.SIGINT else 128 + number)
    assert listing() == ["a.tif", "b.tif"] and Path("b.tif").read_bytes() == b"earlier"


def test_ctrl_c_ends_a_shell_loop():
    save("a.png", noisy())
    loop = 'for n in 1 2; do "$@"; echo went on; done'
    endless = [
        "denoise",
        "a.png",
        "-v",
        "--sigma",
        "15",
        "--method",
        "paper",
        "--iterations",
        "999",
    ]
    with subprocess.Popen(
        ["bash", "-c", loop, "bash", *COMMAND, *endless],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as shell:
        shell.stderr.readline()
        os.killpg(shell.pid, signal.SIGINT)  # as a terminal does
        went_on = shell.stdout.readline()
        if went_on:
            os.killpg(shell.pid, signal.SIGKILL)
    assert not went_on and shell.returncode == -signal.SIGINT


@pytest.mark.parametrize("output", ["b.png", "b.tif"])
def test_a_full_disk_leaves_the_earlier_file(output):
    save("a.png", noisy())
    Path(output).write_bytes(b"earlier")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))"
    # -B, or the limit could leave bytecode cut short for later runs.
    command = [sys.executable, "-B", "-c", f"{limit}; from qhcli.cli import main; main()"]
    arguments = ["denoise", "a.png", "--sigma", "0", "-o", output, "-q"]
    result = subprocess.run(command + arguments, capture_output=True, text=True)
    (message,) = result.stderr.splitlines()
    assert result.returncode == 1 and f"{output}: cannot be written" in message
    assert listing() == ["a.png", output] and Path(output).read_bytes() == b"earlier"


@pytest.mark.parametrize("redirection", ["2>&-", "2</dev/null"], ids=["closed", "unwritable"])
def test_the_work_is_done_though_messages_cannot_be_shown(redirection):
    save("a.png", noisy())
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", *COMMAND]
    arguments = ["denoise", "a.png", "--sigma", "0", "-v", "--json"]
    result = subprocess.run(command + arguments, capture_output=True, check=True)
    assert json.loads(result.stdout)["output"] in listing()
