import csv

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from skimage import data
from skimage.io import imread

from qhcli.metrics import fusion_scores


@pytest.fixture(scope="module")
def scene():
    sharp = data.astronaut()[60:156, 160:288]
    a, b = sharp.copy(), sharp.copy()
    blurred = cv2.GaussianBlur(sharp, (0, 0), 2)
    a[:, 64:], b[:, :64] = blurred[:, 64:], blurred[:, :64]
    return sharp, a, b


def test_five_scores_match_the_published_ones(dataset):
    sources, reference = dataset("lytro"), dataset("lytro-reference")
    with (reference / "scores.csv").open() as table:
        rows = {(row.pop("pair"), row.pop("method")): row for row in csv.DictReader(table)}
    paths = sorted(reference.glob("*.png"))
    assert paths
    for path in paths:
        _, pair, method = path.stem.split("-")
        a, b = (imread(sources / f"lytro-{pair}-{side}.jpg") for side in "AB")
        scores = fusion_scores(imread(path), a, b)
        for name, published in rows[pair, method].items():
            tolerance = {"rel" if name == "Q_CV" else "abs": 1e-4}
            assert scores[name] == pytest.approx(float(published), **tolerance), (path, name)


def test_q_m_matches_its_definition(scene):
    def haar(x):
        low, high = (np.kron(np.eye(len(x) // 2), [1, s]) / np.sqrt(2) for s in (1, -1))
        return low @ x @ low.T, np.array([low @ x @ high.T, high @ x @ low.T, high @ x @ high.T])

    planes = [image[:, 16:112, 1] for image in scene]
    coarse, levels = [plane / 255 for plane in planes], []
    for _ in range(2):
        coarse, (f, *sources) = zip(*map(haar, coarse), strict=True)
        kept = sum((np.exp(-abs(x - f)).sum(0) * (x**2).sum(0)).sum() for x in sources)
        levels.append(kept / sum((x**2).sum() for x in sources))
    expected = levels[0] ** (2 / 3) * levels[1] ** (1 / 3)
    assert fusion_scores(*planes)["Q_M"] == pytest.approx(expected)


def test_every_score_prefers_the_sharp_picture_to_a_blurred_one(scene):
    sharp, a, b = scene
    good, poor = (fusion_scores(f, a, b) for f in (sharp, cv2.GaussianBlur(sharp, (0, 0), 3)))
    assert list(good) == ["Q_MI", "Q_NCIE", "Q_M", "Q_Y", "Q_CB", "Q_CV"]
    assert good.pop("Q_CV") < poor.pop("Q_CV")
    assert all(good[name] > poor[name] for name in good)


def test_depth_and_the_order_of_sources_do_not_matter(scene):
    sharp, a, b = scene
    expected = pytest.approx(fusion_scores(sharp, a, b))
    assert fusion_scores(sharp.astype(np.uint16) * 257, a, b / 255) == expected
    assert fusion_scores(sharp, b, a) == expected


@pytest.mark.parametrize("level", [0, 77, 255])
def test_identical_flat_images_are_a_perfect_fusion(level):
    flat = np.full((9, 20, 3), level, np.uint8)
    scores = fusion_scores(flat, flat, flat)
    del scores["Q_NCIE"]  # measures information, of which there is none
    perfect = {"Q_MI": 2, "Q_M": 3, "Q_Y": 1, "Q_CB": 1, "Q_CV": 0}
    assert scores == pytest.approx(perfect)


@given(arrays(np.uint8, st.tuples(st.just(3), st.integers(7, 20), st.integers(7, 20))))
def test_scores_are_always_finite(planes):
    assert np.isfinite(list(fusion_scores(*planes).values())).all()


def test_tiny_and_mismatched_images_get_a_message():
    with pytest.raises(ValueError, match="at least 7×7"):
        fusion_scores(*np.zeros((3, 6, 30)))
    with pytest.raises(ValueError, match="9×8, 8×8, 8×8"):
        fusion_scores(np.zeros((8, 9)), np.zeros((8, 8)), np.zeros((8, 8)))
