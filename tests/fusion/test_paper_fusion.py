from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from skimage.io import imread

from qhcli import fuse
from qhcli.colour.frame import Frame
from qhcli.fusion import paper
from tests import naive
from tests.fusion import stacks
from tests.fusion.stacks import in_strips, photograph, scene


def plain_core(patches):
    """The core and factors of patches (K, h, w, 3), with no factor along the sources."""
    return naive.qhosvd(naive.pure(np.moveaxis(patches, 0, 2)), modes=(0, 1))


def plain_fusion(frames, size=25, overlap=6):
    """The fused picture, and where no patch was a near-tie."""
    frames = np.array(frames, float)
    total, count = np.zeros(frames.shape[1:]), np.zeros((*frames.shape[1:3], 1))
    clear = np.ones(frames.shape[1:3], bool)
    for top, left in product(*(naive.grid(n, size, size - overlap) for n in clear.shape)):
        area = np.s_[top : top + size, left : left + size]
        activity = naive.modulus(plain_core(frames[:, *area])[0]).sum((0, 1))
        total[area] += frames[activity.argmax(), *area]
        count[area] += 1
        second, first = np.sort(activity)[-2:]
        clear[area] &= first - second > 2e-3 * first
    return total / count, clear


@pytest.mark.parametrize(("count", "size", "overlap"), [(2, 25, 6), (3, 8, 0), (5, 11, 7)])
def test_the_method_matches_its_plain_twin(count, size, overlap):
    frames = [frame[50:110, 60:131] / 1.0 for frame in scene(1, count).frames]
    expected, clear = plain_fusion(frames, size, overlap)
    fused = fuse(frames, method="paper", patch_size=size, overlap=overlap)
    assert clear.mean() > 0.4
    np.testing.assert_allclose(fused[clear], expected[clear], atol=1e-9)


@pytest.mark.parametrize("pair", range(1, 21))
def test_lytro_matches_the_plain_twin(dataset, pair):
    # The twin is slow, so it takes two rows of patches: another two in each pair.
    frames = [imread(dataset("lytro") / f"lytro-{pair:02}-{side}.jpg") for side in "AB"]
    rows = slice(19 * (pair + 1), 19 * (pair + 2) + 25)
    expected, clear = plain_fusion([frame[rows] for frame in frames])
    clear[:6] = clear[-6:] = False  # shared with the patches beyond
    assert clear.mean() > 0.4
    assert np.abs(fuse(frames, method="paper")[rows] - expected)[clear].max() <= 0.5


def test_activity_is_the_l1_norm_of_each_core_slice(rng):
    sources = rng.random((3, 20, 30, 3))
    corners = np.array(list(product((0, 5, 13), (0, 7, 21))))
    expected = [
        naive.modulus(plain_core(sources[:, y : y + 7, x : x + 9])[0]).sum((0, 1))
        for y, x in corners
    ]
    np.testing.assert_allclose(paper.activities(sources, corners, (7, 9)), expected, rtol=1e-3)


def test_inverting_the_chosen_slice_gives_the_source_patch():
    patches = np.array([frame[60:85, 70:95] for frame in scene(1, 3).frames])
    core, factors = plain_core(patches)
    chosen = naive.modulus(core).sum((0, 1)).argmax()
    inverse = naive.reconstruct(core[:, :, chosen], factors)
    np.testing.assert_allclose(inverse, naive.pure(fuse(patches, method="paper")), atol=1e-8)
    np.testing.assert_allclose(inverse, naive.pure(patches[chosen]), atol=1e-8)


def test_sources_that_tie_are_averaged(rng):
    patch = rng.random((25, 25, 3))
    assert not fuse([patch, -patch, 0.5 * patch], method="paper").any()


def test_slabs_give_the_pixels_of_one_pass(monkeypatch):
    frames = scene(2, 5, drift=True).frames
    expected = fuse(frames, method="paper", align=True)
    monkeypatch.setattr(paper, "PAPER", replace(paper.PAPER, slab_bytes=500_000))
    assert np.abs(fuse(frames, method="paper", align=True) / 1.0 - expected).max() <= 1


def test_it_aligns_only_when_asked():
    frames = [Frame(pixels) for pixels in (*in_strips(photograph()), photograph("coffee"))]
    assert stacks.fused(frames, method="paper").left_out == []
    assert stacks.fused(frames, method="paper", align=True).left_out == [2]
