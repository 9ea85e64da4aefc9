import re
import runpy
from pathlib import Path

import imageio.v3 as iio
import numpy as np

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_higher_ranks_come_nearer_and_are_plotted(tmp_path, capsys):
    example = runpy.run_path(str(EXAMPLES / "low_rank.py"))
    example["main"](tmp_path / "plot.png")
    scores = list(map(float, re.findall(r"(\S+) dB", capsys.readouterr().out)))
    assert scores[0] < scores[1] < scores[2] and scores[3] < scores[4] < scores[5]
    assert min(scores[2], scores[5]) > 25 and iio.imread(tmp_path / "plot.png").std() > 10


def test_kinds_that_differ_only_in_colour_are_not_recognised_in_grey(tmp_path, capsys, rng):
    for kind, colour in ("red", [196, 0, 0]), ("green", [0, 100, 0]):  # equally bright
        (tmp_path / kind).mkdir()
        for name in (f"{thing}-{view}.png" for thing in range(3) for view in range(4)):
            iio.imwrite(tmp_path / kind / name, np.uint8(rng.uniform(0.5, 1, (40, 36, 1)) * colour))
    example = runpy.run_path(str(EXAMPLES / "recognition.py"))
    assert example["load"](tmp_path)[2].tolist() == 2 * ([0] * 4 + [1] * 4 + [2] * 4)
    example["main"](tmp_path, tmp_path / "plot.png")
    _, quaternion, rgb, grey, pca = np.loadtxt(capsys.readouterr().out.splitlines()[1:]).T
    assert min(*quaternion, *rgb, *pca) == 100 and grey.mean() < 75
    assert iio.imread(tmp_path / "plot.png").std() > 10
