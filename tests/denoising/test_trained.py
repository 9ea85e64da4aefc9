"""What the shipped networks do, on photographs and cameras that they were not trained on."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

import qhcli
from benchmarks.cameras import CAMERAS, shoot
from qhcli.colour.frame import Frame
from qhcli.denoising import corrector
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import find_noise, remove_noise
from qhcli.noise import estimator
from qhcli.noise.measuring import measure_noise
from qhcli.noise.model import Noise
from qhcli.runtime import areas, networks
from qhcli.runtime.networks import WEIGHTS
from qhcli.runtime.threads import set_thread_count
from tests.denoising.pictures import as_file, from_camera, photograph, psnr


@cache
def shot():
    scene = photograph()[:200, 130:370]
    return from_camera(scene, 300), from_camera(scene, None)


def test_the_weights_are_small():
    assert 0 < sum(path.stat().st_size for path in WEIGHTS.glob("*.onnx")) < 1e7


@pytest.mark.parametrize("camera", CAMERAS)
@pytest.mark.parametrize("name", ["chelsea", "immunohistochemistry"])
def test_fur_and_tissue_come_to_no_harm(camera, name):
    image, truth = shoot(photograph(name)[:256, 60:316], camera, name)
    assert psnr(qhcli.denoise(image), truth) > psnr(image, truth) - 0.1


def test_the_methods_keep_their_order():
    """Over several cameras, since on one picture the corrector can bring them level."""
    image, truth = shot()
    assert psnr(qhcli.denoise(image, method="fast"), truth) > psnr(image, truth) + 3
    shots = [shoot(photograph()[:256, 100:356], camera, "order") for camera in CAMERAS]
    fast, standard, best = (
        np.mean([psnr(qhcli.denoise(image, method=method), truth) for image, truth in shots])
        for method in ("fast", "standard", "best")
    )
    assert fast < standard < best


def test_coarse_noise_is_found_and_removed(rng):
    truth = cv2.resize(photograph("coffee")[:130, 200:330], None, fx=2, fy=2)
    noise = cv2.GaussianBlur(
        rng.normal(size=truth.shape) + rng.normal(size=(260, 260, 1)), (0, 0), 1
    )
    image = as_file(truth + 7 * noise / noise.std())
    assert qhcli.estimate_noise(image) == pytest.approx(7, 0.3)
    assert psnr(qhcli.denoise(image), truth) > psnr(image, truth) + 3


@pytest.mark.parametrize(
    ("scale", "offset", "dtype"),
    [(257, 0, "u2"), (16, 0, "u2"), (1e-60, 0, "f8"), (1e6, -1e9, "f8"), (1 / 255, 0, "f4")],
)
def test_depth_and_scale_do_not_matter(scale, offset, dtype):
    image = shot()[0].astype(float)
    result = (qhcli.denoise((image * scale + offset).astype(dtype)) - offset) / scale
    assert psnr(result, qhcli.denoise(image).clip(0, 255)) > 52


@pytest.mark.parametrize(
    "change",
    [lambda x: x @ [0.3, 0.6, 0.1], lambda x: 255 * (x / 255) ** 2.2],
    ids=["grey", "linear"],
)
def test_grey_and_linear_pictures_gain_too(change):
    image, truth = map(change, shot())
    assert psnr(qhcli.denoise(image), truth) > psnr(image, truth) + 3


@pytest.mark.parametrize("method", ["fast", "standard"])
@pytest.mark.parametrize("shape", [(96, 96, 3), (96, 96)])
def test_the_networks_spare_a_texture_that_is_far_above_the_noise(rng, method, shape):
    scene = rng.normal(128, 20, shape)
    noise = replace(Noise.white(4, shape), doubt=0.04, additive=0.0)
    result = remove_noise(Frame(rng.normal(scene, 4)), noise, DenoiseOptions(method=method))
    assert np.std(result.pixels - scene) < 1.1 * 4


def test_more_strength_removes_more_from_nothing_upwards():
    image = shot()[0].astype(np.float32)
    strengths = 0, 0.02, 0.5, 0.99, 1, 1.01, 1.3, 2, 4
    removed = np.array([np.std(qhcli.denoise(image, strength=s) - image) for s in strengths])
    assert removed[0] == 0 and removed[1] < 0.05 * removed[4]
    assert (np.diff(removed[[0, 1, 2, 4, 6, 7, 8]]) > 0).all()
    assert removed[3:6] == pytest.approx(removed[4], 0.02)


def test_tiles_leave_no_seams_and_threads_no_trace(monkeypatch):
    image = shot()[0][:197, :235].astype(np.float32)
    whole, tiled = qhcli.denoise(image), []
    monkeypatch.setattr(corrector, "_TILE", (64, 64))
    try:
        for count in 1, 3:
            set_thread_count(count)
            tiled.append(qhcli.denoise(image))
    finally:
        set_thread_count(None)
    np.testing.assert_array_equal(*tiled)
    assert abs(tiled[0] - whole).mean() < 0.03 and abs(tiled[0] - whole).max() < 2


def test_no_tile_is_corrected_before_its_neighbours_have_seen_it(monkeypatch):
    monkeypatch.setattr(corrector, "_TILE", (64, 64))
    results = []
    for schedule in map, lambda work, items: list(map(work, items)):  # as late, and as early
        monkeypatch.setattr(corrector, "parallel_map", schedule)
        results.append(qhcli.denoise(shot()[0].astype(np.float32)))
    np.testing.assert_array_equal(*results)


def test_the_estimators_tiles_agree_with_the_whole(monkeypatch):
    image = np.tile(shot()[0], (3, 3, 1))
    whole = find_noise(Frame(image), DenoiseOptions())
    monkeypatch.setattr(estimator, "_TILE", (24, 24))
    monkeypatch.setattr(areas, "_BAND_PIXELS", 1)
    tiled = find_noise(Frame(image), DenoiseOptions())
    assert np.abs(np.log(tiled.levels / whole.levels)).mean() < 0.03


@pytest.mark.parametrize("channels", [1, 3])
def test_compressed_differences_match_their_plain_version(rng, channels):
    a, b = rng.normal(0, 9, (2, 5, 7, channels)).astype(np.float32)
    sigmas, out = 0.5 + rng.random((5, 7, 1), np.float32), np.ones((5, 7, 6), np.float32)
    corrector._compress(a, b, sigmas, 0.8, out, 3)
    ratio = np.pad(0.8 * (a - b) / sigmas, [(0, 0), (0, 0), (0, 3 - channels)])
    np.testing.assert_allclose(
        out, np.dstack([np.ones((5, 7, 3)), ratio / (1 + abs(ratio) / 6)]), 1e-5
    )


@pytest.mark.parametrize(
    "options",
    [{"classical": True}, {"classical": True, "sigma": 5}, {"method": "paper", "iterations": 1}],
)
def test_these_use_no_network(monkeypatch, options):
    monkeypatch.setattr(networks, "_session", pytest.fail)
    image, truth = (each[:96, :96] for each in shot())
    assert psnr(qhcli.denoise(image, **options), truth) > psnr(image, truth) + 0.5


@pytest.mark.parametrize("corner", [(0, 0), (700, 420), (1050, 710)])
def test_a_region_of_a_large_picture_needs_only_a_sample_of_its_noise(monkeypatch, corner):
    image = from_camera(np.tile(photograph("coffee"), (2, 2, 1)), 300)[:, :1197]
    region = (*corner, 140, 90)
    from_all = qhcli.denoise(image, region=region) / 1
    shapes = []

    def counted(frame, **options):
        shapes.append(frame.pixels.shape)
        return measure_noise(frame, **options)

    monkeypatch.setattr("qhcli.noise.measuring._SAMPLE", 250_000)
    monkeypatch.setattr("qhcli.noise.measuring.measure_noise", counted)
    from_sample = qhcli.denoise(image, region=region)
    removed = image[corner[1] :, corner[0] :][:90, :140] - from_all
    assert np.prod(shapes) < 0.85 * image.size
    assert np.std(from_sample - from_all) < 0.12 * np.std(removed)


@pytest.mark.parametrize("classical", [False, True])
def test_a_region_looks_as_it_does_in_the_whole(classical):
    image, region = from_camera(photograph("coffee"), 300), np.s_[260:330, 401:600]
    noise = find_noise(Frame(image), options := DenoiseOptions(classical=classical))
    whole, part = (
        remove_noise(Frame(image), noise, options).pixels[region],
        remove_noise(Frame(image), noise, options, region=region).pixels,
    )
    assert np.std(part - whole) < 0.12 * np.std(image[region] - whole)


def test_faint_stars_do_not_pass_for_coarse_noise(rng):
    stars = np.zeros((256, 256))
    stars[8::16, 8::16] = 150
    sky = 1000 + cv2.GaussianBlur(stars, (0, 0), 1.5) + rng.normal(0, 10, stars.shape)
    noise = find_noise(Frame(sky), DenoiseOptions())
    assert noise.is_white and noise.spectrum[2:].max() < 1.03 * noise.spectrum[0].max()
