"""The plug-in's work on arrays of many axes. It needs no napari."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage.registration import phase_cross_correlation

import qhcli
from qhcli.napari import planes
from qhcli.napari.planes import Planes
from qhcli.runtime.progress import no_progress
from tests.cli.scenes import frames, noisy, sharp


class Lazy:
    """An array that can only be sliced, and notes the size of each slice."""

    def __init__(self, array):
        self._array, self.shape, self.sizes = array, array.shape, []

    def __getitem__(self, index):
        self.sizes.append(self._array[index].size)
        return self._array[index]


def test_channels_never_mix_wherever_their_axis_is_and_are_read_one_at_a_time():
    data, fractions = Lazy(noisy()[:48, :40]), []
    (result,) = planes.denoised(Planes(data, (0, 1)), lambda _, x: fractions.append(x), sigma=15)
    assert data.sizes == [48 * 40] * 3 and fractions == sorted(fractions) and fractions[-1] == 1
    for channel in range(3):
        assert np.array_equal(result[..., channel], qhcli.denoise(noisy()[:48, :40, channel], 15))


def test_slices_help_each_other_along_the_chosen_axis(rng):
    data = rng.normal(100, 15, (4, 2, 32, 40))
    (result,) = planes.denoised(Planes(data, (2, 3)), no_progress, 0, sigma=15)
    np.testing.assert_array_equal(result, qhcli.denoise(data, 15, axes="ZCYX"))
    options = {"sigma": 15, "region": (8, 0, 16, 24)}
    (trial,) = planes.denoised_plane(Planes(data, (2, 3)), (2, 1, 0, 0), no_progress, 0, **options)
    np.testing.assert_allclose(trial, result[2:3, 1:, :24, 8:24], atol=0.01)


def test_each_channel_is_fused_along_the_chosen_axis():
    stack = np.moveaxis(frames(), -1, 0)  # channel, depth, row, column
    fused, depth = planes.fused(Planes(stack, (2, 3)), 1, no_progress, depth_map=True)
    assert fused.shape == depth.shape == (3, 1, *stack.shape[2:])
    expected = qhcli.fuse(stack[2], reference=1, return_depth=True)
    assert np.array_equal(fused[2, 0], expected[0]) and np.array_equal(depth[2, 0], expected[1])


def test_channels_in_layers_of_their_own_get_the_same_reference(rng):
    def channel(blurs):
        scenes = [gaussian_filter(sharp()[..., 1], blur) for blur in blurs]
        drifting = [scene[2 * t :, 3 * t :][:96, :96] for t, scene in enumerate(scenes)]
        return Planes(rng.normal(drifting, 3), (1, 2))

    for blurs in (0.3, 0.7, 1, 1.3, 1.6), (1.6, 1.3, 1, 0.7, 0.3):
        (merged,) = planes.merged(channel(blurs), 0, no_progress, strength=0)
        assert not phase_cross_correlation(merged[0], sharp()[4:100, 6:102, 1])[0].any()


@pytest.mark.parametrize(("left", "top"), [(0, 0), (501, 333), (1232, 976)])
def test_a_trial_reads_only_the_surroundings_of_its_region(left, top):
    plane = np.tile(noisy()[..., 1], (8, 8))
    lazy = Lazy(np.array([0 * plane, plane]))
    options = {"region": (left, top, 48, 48), "sigma": 15, "method": "fast"}
    (trial,) = planes.denoised_plane(Planes(lazy, (1, 2)), (1, 0, 0), no_progress, **options)
    assert sum(lazy.sizes) < 320**2
    assert np.abs(trial[0] - 1.0 * qhcli.denoise(plane, **options)).mean() < 1


def test_rgba_keeps_its_alpha():
    stack = np.insert(frames(), 3, 255, axis=-1)
    (fused,) = planes.fused(Planes(stack, (1, 2), rgb=True), 0, no_progress, depth_map=False)
    assert np.array_equal(fused[0], np.insert(qhcli.fuse(frames()), 3, 255, axis=-1))


def test_a_mask_serves_all_planes_or_has_one_for_each(rng):
    data, mask = rng.random((2, 20, 24)), np.eye(20, 24, dtype=np.uint8) * 7
    for labels, changed in (mask, [mask, mask]), (np.array([0 * mask, mask]), [0 * mask, mask]):
        (result,) = planes.inpainted(Planes(data, (1, 2)), labels, no_progress)
        assert np.array_equal(result != data, np.array(changed) > 0)
    for labels, cause in (mask[1:], "shape"), (0 * mask, "empty"):
        with pytest.raises(ValueError, match=cause):
            planes.inpainted(Planes(data, (1, 2)), labels, no_progress)
