"""`progress=` in the Python functions."""

import threading
from functools import partial

import numpy as np
import pytest

import qhcli
from tests.cli.scenes import frames, noisy

CALLS = {
    "fuse": partial(qhcli.fuse, frames(3)),
    "fuse by the paper": partial(qhcli.fuse, frames(3), method="paper", crop=True),
    "fuse and denoise": partial(
        qhcli.fuse, [x // 2 + noisy() // 2 for x in frames()], denoise=True
    ),
    "denoise": partial(qhcli.denoise, noisy()),
    "denoise by the paper": partial(qhcli.denoise, noisy(), 15, method="paper", iterations=2),
}


@pytest.mark.parametrize("name", CALLS)
def test_it_rises_to_one_in_the_callers_thread(name):
    calls = []
    result = CALLS[name](progress=lambda *told: calls.append((*told, threading.current_thread())))
    stages, fractions, threads = zip(*calls, strict=True)
    assert list(fractions) == sorted(fractions) and fractions[-1] == 1
    assert any(0 < fraction < 1 for fraction in fractions)
    assert stages.index("done") == len(stages) - 1
    assert ("denoising" in stages) == ("denoise" in name)
    assert set(threads) == {threading.current_thread()}
    assert np.array_equal(result, CALLS[name]())


@pytest.mark.parametrize("name", ["fuse", "denoise"])
def test_an_exception_in_it_stops_the_work(name):
    def stop(stage, fraction):
        if fraction:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        CALLS[name](progress=stop)
    with pytest.raises(ValueError, match="progress must be a function"):
        CALLS[name](progress=True)
