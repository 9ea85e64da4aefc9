from pathlib import Path

import numpy as np
import pytest
import tifffile

import qhcli
from qhcli.enlarging.interpolator import lanczos
from tests.cli.scenes import listing, load, save, save_burst, sharp
from tests.denoising.pictures import as_file, psnr
from tests.report.pages import Page


def test_a_folder_its_files_and_a_tiff_give_what_python_does(qhosvd):
    frames = save_burst("night", 4)
    tifffile.imwrite("night.tif", np.array(frames))
    for sources in "night", "night/1.png night/2.png night/3.png night/4.png", "night.tif":
        (record,) = qhosvd(f"denoise --burst {sources} -o o.png --json").records
        assert np.array_equal(load("o.png"), qhcli.denoise_burst(frames))
        assert record["noise"] == pytest.approx(15, 0.15)


def test_the_reference_gives_the_moment_and_the_metadata(qhosvd):
    frames = save_burst("night", 4)
    frames[0][40:60, 40:60] = 255
    save("night/1.png", frames[0], dpi=(300, 300))
    qhosvd("denoise --burst night -o o.tif --reference 1.png --depth 16 --sigma 15 --no-align")
    with tifffile.TiffFile("o.tif") as tiff:
        assert tiff.pages[0].resolution == (300, 300)
        assert tiff.asarray()[44:56, 44:56].min() > 64000
    qhosvd("denoise --burst night -o o.png")
    assert psnr(load("o.png")[40:60, 40:60], sharp()[40:60, 40:60]) > 30


def test_frames_left_out_are_named_and_the_report_tells_of_the_rest(qhosvd):
    frames = save_burst("night", 4)
    save("night/5.png", frames[0])
    save("night/6.png", frames[0][::-1])
    repeat, unlike = qhosvd("denoise --burst night -o o.png --report r.html").complaints
    assert "5.png was left out: it repeats" in repeat or "1.png was left out: it repeats" in repeat
    assert "6.png was left out: it is too unlike" in unlike
    page = Page()
    assert page.pictures["The frames used"].mean() > 200 and "white for 4 frames" in page.text
    assert np.array_equal(page.pictures["1. Most changed, before"], page.crop(frames[3], 1))
    qhosvd(page.all("code")[0].removeprefix("qhosvd "))
    assert Path("o_strength0.7.png").exists()


def test_a_batch_is_parted_as_for_fuse(qhosvd):
    save_burst("card", 6)
    records = qhosvd("denoise --burst --batch card -o out --every 3 --json --method fast").records
    assert [(len(x["inputs"]), x["output"]) for x in records] == [
        (3, str(Path(f"out/{n}.png"))) for n in (1, 4)
    ]


def lapse(rng, count=5):
    """Two channels, of which one has a spot in one frame."""
    y, x = np.indices(sharp().shape[:2])
    clean = np.array([[sharp()[..., 0] / 2, 100 - sharp()[::-1, :, 2] / 3]] * count)
    clean[2, 0] += 100 * np.exp(-((y - 60) ** 2 + (x - 80) ** 2) / 8)
    return clean + 30, as_file(clean + 30 + rng.normal(0, 12, clean.shape))


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_a_hyperstack_is_merged_along_time_for_each_channel(qhosvd, rng, name):
    clean, pages = lapse(rng)
    tifffile.imwrite(name, pages, imagej=name == "a.tif", metadata={"axes": "TCYX"})
    assert not qhosvd(f"denoise --burst {name} -o o.tif").complaints
    with tifffile.TiffFile("o.tif") as tiff:
        assert tiff.series[0].axes == "CYX" and psnr(tiff.asarray(), clean[2]) > 37


def test_neighbours_help_and_a_spot_stays_in_its_own_frame(qhosvd, rng):
    clean, pages = lapse(rng)
    tifffile.imwrite("a.tif", pages, imagej=True, metadata={"axes": "TCYX"})
    qhosvd("denoise a.tif -o alone.tif")
    assert not qhosvd("denoise a.tif -o o.tif --neighbours 2").complaints
    alone, result = map(tifffile.imread, ("alone.tif", "o.tif"))
    assert psnr(result, clean) > psnr(alone, clean) + 2
    errors = (result - clean)[..., 59:62, 79:82].mean(axis=(2, 3))
    assert abs(errors).max() < 8


def test_a_folder_is_a_time_lapse_too_and_an_odd_file_fails_alone(qhosvd):
    frames = save_burst("lapse", 4)
    Path("lapse/5.png").write_bytes(Path("lapse/4.png").read_bytes()[:999])
    save("lapse/6.png", frames[0][:50])
    result = qhosvd("denoise lapse -o out --neighbours 1 --sigma 15", code=1)
    assert listing("out") == ["1.png", "2.png", "3.png", "4.png", "6.png"]
    assert "6.png: no neighbour" in result.err
    assert np.array_equal(load("out/2.png"), qhcli.denoise_burst(frames[:3], 15, reference=1))


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("--burst night", 2, "-o"),
        ("--burst night -o o.png --region 0,0,9,9", 2, "--region"),
        ("--burst night -o o.png --neighbours 1", 2, "--neighbours"),
        ("--burst night -o o.png --gap 3", 2, "--batch"),
        ("night --moving remove", 2, "--burst"),
        ("night --scale 4", 2, "--scale"),
        ("night/1.png --scale 3 --max-pixels 100000", 1, "enlarged to"),
        ("night --crop", 2, "--burst"),
        ("night --no-align", 2, "--no-align"),
        ("--burst night/1.png -o o.png", 1, "only frame"),
        ("--burst night -o o.png --reference x.png", 1, "x.png"),
        ("--burst night/1.png night/2.png -o night/1.png", 1, "also an input"),
        ("--burst channels.tif -o o.tif", 1, "no times"),
        ("channels.tif --neighbours 1", 1, "no times"),
    ],
)
def test_refusals(qhosvd, line, code, cause):
    pages = np.array(save_burst("night", 2))[..., 1]
    tifffile.imwrite("channels.tif", pages, imagej=True, metadata={"axes": "CYX"})
    before = listing()
    (complaint,) = qhosvd(f"denoise {line}", code=code).complaints
    assert cause in complaint and listing() == before


def test_a_sigma_of_0_points_to_the_plain_merge(qhosvd):
    frames = save_burst("night", 4)
    result = qhosvd("denoise --burst night -o o.png --sigma 0")
    assert not result.complaints and result.err.count("--strength 0") == 1
    assert np.array_equal(load("o.png"), frames[2])
    qhosvd("denoise --burst night -o o.png --sigma 15 --strength 0")
    assert psnr(load("o.png"), np.mean(frames, axis=0)) > 44


def test_an_enlarged_burst_is_reported_beside_its_enlarged_reference(qhosvd):
    frames = save_burst("night", 3)
    save("night/2.png", frames[1], dpi=(100, 100))
    qhosvd("denoise --burst night -o o.tif --scale 2 --moving remove --sigma 15 --report r.html")
    with tifffile.TiffFile("o.tif") as tiff:
        assert tiff.pages[0].resolution == pytest.approx((200, 200), rel=1e-3)
        large = tiff.asarray()
    assert np.array_equal(large, qhcli.denoise_burst(frames, 15, scale=2, moving="remove"))
    page = Page()
    assert np.array_equal(
        page.pictures["1. Most changed, before"], page.crop(lanczos(frames[1], 2), 1)
    )
    assert np.array_equal(page.pictures["1. Most changed, after"], page.crop(large, 1))
    assert "--scale 2" in page.all("code")[0] and "--moving remove" in page.all("code")[0]


def test_a_fits_result_tells_its_frames_and_keeps_its_place_in_the_sky(qhosvd):
    fits, wcs = pytest.importorskip("astropy.io.fits"), pytest.importorskip("astropy.wcs")
    sky = wcs.WCS(naxis=2)
    sky.wcs.ctype, sky.wcs.crval = ["RA---TAN", "DEC--TAN"], [30, 40]
    sky.wcs.crpix, sky.wcs.cdelt = [20, 30], [-0.001, 0.001]
    for n, frame in enumerate(save_burst("night", 3)):
        fits.writeto(f"{n}.fits", frame[:48, :64, 1].astype(np.float32), sky.to_header())
    qhosvd("denoise --burst 0.fits 1.fits 2.fits -o o.fits --scale 3 --method fast")
    header = fits.getheader("o.fits")
    assert (header["NCOMBINE"], header["NAXIS1"], header["NAXIS2"]) == (3, 192, 144)
    assert wcs.WCS(header).pixel_to_world(31, 61).separation(sky.pixel_to_world(10, 20)).deg < 1e-8
