import numpy as np
import pytest
import tifffile

from qhcli import metrics
from tests.cli.scenes import frames, noisy, psnr, save, save_frames, sharp


def test_against_the_truth_at_any_depth(qhosvd):
    save("truth.png", sharp())
    save("a.png", noisy())
    tifffile.imwrite("a.tif", noisy().astype(np.uint16) * 257)
    expected = {"PSNR": psnr(noisy()), "SSIM": metrics.ssim(noisy(), sharp())}
    for name in ("a.png", "a.tif"):
        assert qhosvd(f"score {name} --truth truth.png --json").records == [pytest.approx(expected)]
    assert f"{expected['PSNR']:.4f} dB" in qhosvd("score a.png --truth truth.png").out


def test_against_the_sources(qhosvd):
    save("fused.png", sharp())
    save_frames("a.png", "b.png")
    line = "score fused.png --source a.png --source b.png"
    assert qhosvd(line, "--json").records == [metrics.fusion_scores(sharp(), *frames())]
    lines = qhosvd(line).out.splitlines()
    assert [line.split()[0] for line in lines if "lower is better" in line] == ["Q_CV"]
    assert sum("higher is better" in line for line in lines) == 5


def test_identical_pictures_give_valid_json(qhosvd):
    save("a.png", sharp())
    result = qhosvd("score a.png --truth a.png --json")
    assert result.records == [{"PSNR": None, "SSIM": pytest.approx(1)}]
    assert "identical" in result.err


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("a.png", 2, "--truth"),
        ("a.png --source a.png", 2, "twice"),
        ("a.png --truth a.png --source a.png --source a.png", 2, "either"),
        ("a.png --truth tiny.png", 1, "sizes differ"),
        ("tiny.png --truth tiny.png", 1, "tiny.png: SSIM"),
        ("pages.tif --truth a.png", 1, "2 pages"),
    ],
)
def test_a_mistake_gets_one_line(qhosvd, line, code, words):
    save("a.png", sharp())
    save("tiny.png", sharp()[:3, :3])
    tifffile.imwrite("pages.tif", np.stack(frames()), photometric="rgb")
    result = qhosvd(f"score {line}", code=code)
    (message,) = result.err.splitlines()
    assert words in message and not result.out
