"""The benchmarks are worth only as much as their NumPy twins and their harness."""

import sys

import numpy as np
import pytest

import qhcli
from benchmarks import data, demo, harness, plain
from benchmarks.suites import cbsd68
from benchmarks.timing import process
from tests.cli.scenes import frames
from tests.denoising.pictures import face, noisy, psnr


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_plain_numpy_does_the_same_work_as_the_paper_methods():
    clean = face()[50:66, 40:58]
    image = noisy(clean, 20)
    # One round: over several, a coefficient that rounding puts past the threshold changes groups.
    ours = qhcli.denoise(image, 20, method="paper", iterations=1)
    assert psnr(plain.denoise(image, 20, iterations=1), ours.clip(0, 255)) > 55
    assert psnr(plain.fuse(frames()), qhcli.fuse(frames(), method="paper")) > 55


def test_a_result_is_kept_until_the_code_changes(monkeypatch):
    answers = iter([1, 2])
    assert [harness.kept("key", next, answers) for _ in range(2)] == [1, 1]
    monkeypatch.setattr(harness, "_code_digest", lambda: "changed")
    assert harness.kept("key", next, answers) == 2


def test_a_missing_data_set_is_skipped_by_name(monkeypatch):
    monkeypatch.delenv("QHOSVD_DATA", raising=False)
    with harness.Report("trial") as report:
        cbsd68.run(report)
    assert "Skipped the data set cbsd68" in (harness.FOLDER / "trial.md").read_text()


def test_a_process_is_charged_for_its_own_memory_only():
    ballast = np.ones(40_000_000)
    assert 100 < process(sys.executable, "-c", "b'x' * 10**8").megabytes < ballast.nbytes / 2e6


def test_the_demo_improves_both_pictures(capfd):
    demo.main()
    lines = [line for line in capfd.readouterr().out.splitlines() if line.startswith("PSNR")]
    assert len(lines) == 2
    for line in lines:
        *before, after = (float(part.split()[-2]) for part in line.split(","))
        assert after > max(before) + 10
    assert data.read(demo.FOLDER / "fuse.png").ndim == 3
