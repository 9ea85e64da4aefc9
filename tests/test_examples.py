import re
import runpy
from pathlib import Path

import imageio.v3 as iio


def test_higher_ranks_come_nearer_and_are_plotted(tmp_path, capsys):
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "low_rank.py"))
    example["main"](tmp_path / "plot.png")
    scores = list(map(float, re.findall(r"(\S+) dB", capsys.readouterr().out)))
    assert scores[0] < scores[1] < scores[2] and scores[3] < scores[4] < scores[5]
    assert min(scores[2], scores[5]) > 25 and iio.imread(tmp_path / "plot.png").std() > 10
