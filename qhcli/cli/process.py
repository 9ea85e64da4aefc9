"""The life of the process: quiet libraries, signals and the exit code."""

import gc
import io
import logging
import os
import signal
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from threading import Thread
from types import FrameType
from typing import NoReturn

from qhcli.files.atomic import abandon_temporary_files
from qhcli.runtime.host import OWNS_PROCESS
from qhcli.runtime.threads import share_memory


def main() -> NoReturn:
    _stop_on_signals()
    from qhcli.cli.app import run  # only now, or an early Ctrl-C would show a traceback

    _silence_libraries()
    # Our own threads fill the cores; those of BLAS would only compete, and change the rounding.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    share_memory()
    gc.set_threshold(1_000_000)  # imports make many objects, and hardly any garbage

    # Python takes signals in its main thread, between calls. The work goes on in another, so that
    # Ctrl-C never waits for a codec or the compiler.
    code = 1

    def work() -> None:
        nonlocal code
        try:
            code = run(_arguments())
        except SystemExit as exit:  # click's way out of completion and of a closed pipe
            code = int(exit.code or 0)

    worker = Thread(target=work)
    worker.start()
    while worker.is_alive():
        worker.join(0.1)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError):  # every line was flushed as it was printed, or failed then
            stream.flush()
    os._exit(code)  # taking Numba apart would slow every call


def _arguments() -> list[str]:
    if sys.platform != "win32":
        return sys.argv[1:]
    # Its shells leave wildcards to us. Click's own expansion would also read meaning into [ ] % ~.
    from qhcli.jobs.planning.folders import matches_of

    return [name for word in sys.argv[1:] for name in matches_of(word)]


def _silence_libraries() -> None:
    """A decoder's complaints reach the user by way of `files.complaints`, with the file's name."""
    warnings.simplefilter("ignore")
    logging.getLogger().addHandler(logging.NullHandler())
    if sys.stderr is None:  # the caller closed it
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    if os.name == "posix":
        # C code prints to descriptor 2, so our messages move to a copy of it. Without a buffer,
        # a line that cannot be written is not tried again at exit.
        copy = io.FileIO(os.dup(sys.stderr.fileno()), "w")
        encoding = sys.stderr.encoding
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        sys.stderr = io.TextIOWrapper(copy, encoding, "backslashreplace", line_buffering=True)
    OWNS_PROCESS.set()


def _stop_on_signals() -> None:
    signal.signal(signal.SIGINT, _stop)
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)


def _stop(number: int, _: FrameType | None) -> NoReturn:
    abandon_temporary_files()
    with suppress(OSError):
        end_of_bar = b"\n" if sys.stderr.isatty() else b""
        os.write(sys.stderr.fileno(), end_of_bar + b"qhosvd: interrupted\n")
    if number == signal.SIGINT and os.name == "posix":
        # A shell ends its loop only if we die of the signal. It then shows 130.
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)
