"""The fit of the one model, and what must have no effect on it."""

from functools import cache

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhcli
from qhcli.files.metadata.exif import ISO, Exif
from qhcli.files.metadata.record import Metadata
from qhcli.noise.blanks import blank_pixels
from qhcli.noise.fitting import Readings, fit_noise
from tests.denoising.pictures import as_file, from_camera, noisy, photograph, psnr

CELLS = 40, 60


def fitted(levels, errors, brightness):
    ones = np.ones(CELLS)
    readings = Readings(
        np.log(levels), errors * ones, np.ones((*CELLS, 5, 1)), ones, ones, 0 * ones
    )
    noise = fit_noise(readings, brightness * ones, ones)
    return noise.sigma * noise.levels


def test_texture_gets_the_noise_of_plain_cells_that_are_as_bright(rng):
    brightness = rng.uniform(20, 400, CELLS)
    is_plain = rng.random(CELLS) < 0.3
    read = np.sqrt(brightness) * np.where(is_plain, 1, 1.5)
    found = fitted(read, np.where(is_plain, 0.05, 0.5), brightness)
    np.testing.assert_allclose(found, np.sqrt(brightness), rtol=0.12)


def test_a_step_that_is_beyond_doubt_stays_sharp():
    levels = np.where(np.arange(CELLS[1]) < 20, 16.0, 4) * np.ones(CELLS)
    np.testing.assert_allclose(fitted(levels, 0.05, 100), levels, rtol=0.12)


def plain_blanks(image):
    blank = np.zeros(image.shape[:2], bool)
    for top, left in 8 * np.argwhere(np.ones((np.array(blank.shape) // 8 - 1).clip(0))):
        square = np.s_[top : top + 16, left : left + 16]
        blank[square] |= (image[square] == image[top, left]).all()
    for turn in np.asarray, np.fliplr, np.transpose, lambda x: np.fliplr(x.T):
        values, marks = turn(image[..., 0]), turn(blank)
        for x in range(1, marks.shape[1]):
            marks[:, x] |= marks[:, x - 1] & (values[:, x] == values[:, x - 1])
    return blank


@given(st.integers(0, 2**32 - 1), st.sampled_from(["u1", "i2", "f4", "f8"]))
def test_blanks_match_their_plain_version(seed, dtype):
    rng = np.random.default_rng(seed)
    image = rng.integers(3, size=(*rng.integers(1, 60, 2), 1)).astype(dtype)
    image[rng.integers(20) :, : rng.integers(50)] = 1
    blank = blank_pixels(image)
    np.testing.assert_array_equal(False if blank is None else blank, plain_blanks(image))


@cache
def shot(kind):
    clean = photograph()[:224, 100:356]
    if kind == "camera":
        return from_camera(clean, 200) / 1.0, from_camera(clean, None)
    clean = clean.mean(axis=2) if kind == "grey" else clean
    return noisy(clean, 12), clean


def with_bar(image):
    bar = np.zeros((48, image.shape[1]), np.uint8)
    cv2.putText(bar, "HV 5.0 kV  WD 9 mm", (8, 30), 0, 0.6, 255, 1, cv2.LINE_AA)
    return np.vstack([image, bar if image.ndim == 2 else np.dstack([bar] * 3)])


def below(image, level):
    return np.vstack([image, np.full_like(image[:96], level)])


def with_hidden_rows(image):
    alpha = np.ones((len(image) + 96, image.shape[1]))
    alpha[len(image) :] = 0
    return qhcli.denoise(qhcli.Picture(below(image, 7), alpha)).pixels


CHANGES = {
    "bar": lambda x: qhcli.denoise(with_bar(x)),
    "border": lambda x: qhcli.denoise(below(x, -2000)),
    "lamp": lambda x: qhcli.denoise(below(x, 60_000)),
    "transparency": with_hidden_rows,
    "crop": lambda x: qhcli.denoise(x[:192]),
    "gain and offset": lambda x: (qhcli.denoise(3.7 * x + 500) - 500) / 3.7,
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", ["grey", "white", "camera"])
def test_what_is_far_away_has_no_effect(kind, change):
    image, truth = shot(kind)
    usual, changed = (
        psnr(x[:160], truth[:160]) for x in (qhcli.denoise(image), CHANGES[change](image))
    )
    assert abs(changed - usual) < 0.2


@pytest.mark.parametrize("options", [{}, {"sigma": 20}, {"classical": True}], ids=str)
def test_padding_stays_exactly_as_it_is(options):
    is_outside = np.hypot(*np.indices((160, 160)) - 79.5) > 80
    image = np.where(is_outside, -2000, noisy(photograph("camera")[:160, 200:360], 20)).astype("i2")
    assert (qhcli.denoise(image, **options)[is_outside] == -2000).all()


def band_limited(rng, shape):
    y, x = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")
    return np.fft.ifft2(
        np.fft.fft2(rng.normal(size=shape)) * (np.maximum(abs(x), abs(y)) < 0.3)
    ).real


KINDS = {
    "band-limited": band_limited,
    "streaks": lambda rng, shape: cv2.GaussianBlur(rng.normal(size=shape), (0, 0), 1.6, sigmaY=0.4),
    "coarse": lambda rng, shape: cv2.GaussianBlur(rng.normal(size=shape), (0, 0), 0.8),
}


@pytest.mark.parametrize("kind", KINDS)
def test_unfamiliar_noise_in_grey_goes_better_than_by_any_blur(rng, kind):
    truth = photograph("camera")[60:284, 150:374] / 1.0
    noise = KINDS[kind](rng, truth.shape)
    image = truth + 14 * noise / noise.std()
    blurred = max(psnr(cv2.GaussianBlur(image, (0, 0), x), truth) for x in (0.5, 0.8, 1.1, 1.5))
    assert psnr(qhcli.denoise(image), truth) > blurred + 1


def test_sparse_cells_lose_their_own_shot_noise(rng):
    light = 2 + 200 * cv2.GaussianBlur(
        1.0 * (np.hypot(*np.indices((192, 192)) - 70) < 22), (0, 0), 2
    )
    image = 100 + rng.poisson(light) + rng.normal(0, 1.5, light.shape)
    before, after = ((x - 100 - light)[light > 150].std() for x in (image, qhcli.denoise(image)))
    assert after < before / 2


def test_a_dead_pixel_leaves_no_mark(rng):
    truth = 8000 + cv2.GaussianBlur(photograph("camera")[:192, :192] / 1.0, (0, 0), 2)
    image = noisy(truth, 8)
    is_dead = np.zeros(truth.shape, bool)
    is_dead[10::25, 10::25] = True
    errors = qhcli.denoise(np.where(is_dead, 0, image).astype("u2")) - truth
    is_near = cv2.dilate(np.uint8(is_dead), np.ones((5, 5))) > 0
    assert errors[is_near].std() < 1.3 * errors[~is_near].std()


def test_a_smooth_sky_of_8_bits_does_not_round_into_bands():
    sky = np.linspace(100, 104, 256)[:, None, None] + np.zeros((1, 192, 3))
    result = qhcli.denoise(as_file(noisy(sky, 3)))
    assert np.abs((result - sky).mean(axis=(1, 2))).std() < 0.1
    assert (result - sky).std() < 0.6


def test_a_photograph_keeps_more_grain_at_a_low_iso():
    image = as_file(noisy(np.full((96, 96, 3), 120), 4))
    grains = []
    for iso in 100, 3200:
        exif = Exif("<", {})
        metadata = Metadata(exif=exif.adding({ISO: exif.entry(3, iso)}))
        grains.append(qhcli.denoise(qhcli.Picture(image, None, metadata)).unrounded.mean(2).std())
    assert grains == pytest.approx([1, 0.25], abs=0.15)


def test_python_warns_if_rounding_takes_light(rng):
    with pytest.warns(UserWarning, match="rounding"):
        qhcli.denoise(rng.poisson(0.4, (96, 96)).astype("u2"))


@pytest.mark.parametrize(
    ("kind", "options", "note"),
    [("camera", "--sigma 10", "not white"), ("tiny", "", "too small"), ("white", "", "sigma 1")],
)
def test_one_line_says_what_was_found(qhosvd, kind, options, note):
    image = shot("white")[0][:16, :16] if kind == "tiny" else shot(kind)[0]
    qhcli.write(as_file(image), "a.png")
    lines = qhosvd(f"denoise a.png -o b.png --keep-hot-pixels {options}").err.splitlines()
    (line,) = (x for x in lines if "a.png" in x)
    assert note in line
    assert "not white" not in qhosvd("denoise a.png -o c.png --sigma 10").err or kind == "camera"
