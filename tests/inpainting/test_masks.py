import cv2
import numpy as np
import pytest

from benchmarks.holes import scratches, spots
from qhcli import Picture
from qhcli.api.inpainting import painted_in
from qhcli.inpainting.masks import looks_inverted

SHAPE = 200, 240


@pytest.mark.parametrize("softness", [0.6, 1.5, 4])
@pytest.mark.parametrize("kind", ["grey", "deep", "red", "layer", "pale", "grey ground"])
def test_all_that_a_soft_brush_visibly_touched_is_missing(rng, softness, kind):
    paint = cv2.GaussianBlur(np.float32(spots(rng, SHAPE)), (0, 0), softness)
    paint /= paint.max()
    grey = np.uint8(255 * paint)
    mask = {
        "grey": Picture(grey),
        "deep": Picture(np.uint16(65535 * paint)),
        "red": Picture(np.dstack([grey, 0 * grey, 0 * grey])),
        "layer": Picture(grey | 255, grey),
        "pale": Picture(np.uint8(100 * paint)),
        "grey ground": Picture(np.uint8(16 + 219 * paint)),
    }[kind]
    missing = painted_in(mask)
    assert missing[paint > 0.06].all() and not missing[paint < 0.01].any()


@pytest.mark.parametrize("quality", [95, 75, 50])
@pytest.mark.parametrize("damage", [scratches, spots])
def test_the_ringing_of_a_jpeg_is_not(rng, quality, damage):
    mask = damage(rng, SHAPE)
    _, jpeg = cv2.imencode(".jpg", np.uint8(255) * mask, [cv2.IMWRITE_JPEG_QUALITY, quality])
    missing = painted_in(Picture(cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE)))
    assert missing[mask].all() and missing.sum() < 1.02 * mask.sum()


def test_scattered_samples_do_not_look_inverted_however_many_are_missing(rng):
    assert not looks_inverted(rng.random(SHAPE) < 0.9)
    for mask in scratches(rng, SHAPE), spots(rng, SHAPE):
        assert looks_inverted(~mask) and not looks_inverted(mask)
