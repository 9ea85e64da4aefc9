"""ImageJ hyperstacks and OME-TIFF, through the commands."""

import tracemalloc
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from qhcli.files.metadata.hyperstack import Position
from qhcli.files.reading import find_pages
from tests.cli.scenes import frames, sharp
from tests.files.samples import random_samples

RAMP = np.arange(256, dtype=np.uint8)
LUTS = [np.array([RAMP, 0 * RAMP, 0 * RAMP]), np.array([0 * RAMP, RAMP, RAMP])]
NAMES = ["DAPI <&> 核", 'GFP "2"']


def hyperstack(times=2):
    """(T, Z, C, Y, X), and its truth (T, C, Y, X). Each channel and time is unlike the rest."""
    stack, truth = (np.moveaxis(x[..., :2], -1, -3) for x in (np.stack(frames(3)), sharp()))
    return [
        np.stack([x + 1000.0 * time for time in range(times)]).astype(np.uint16)
        for x in (stack, truth)
    ]


def write_imagej(name, samples, axes="TZCYX", **more):
    metadata = {"axes": axes, "unit": "um", "spacing": 2.0, "mode": "composite", **more}
    tifffile.imwrite(name, samples, imagej=True, resolution=(2.5, 2.5), metadata=metadata)


def write_ome(name, samples, axes="TZCYX", **more):
    metadata = {"axes": axes, "PhysicalSizeX": 0.4, "PhysicalSizeY": 0.4, **more}
    tifffile.imwrite(name, samples, ome=True, photometric="minisblack", metadata=metadata)


def ome_of(name):
    with tifffile.TiffFile(name) as tiff:
        return tifffile.xml2dict(tiff.ome_metadata)["OME"]


def assert_fused(name, axes, truth):
    with tifffile.TiffFile(name) as tiff:
        assert tiff.series[0].axes == axes
        assert np.abs(tiff.asarray() - truth.astype(float)).mean(axis=(-1, -2)).max() < 2


def test_an_imagej_hyperstack_is_fused_along_depth_and_keeps_its_looks(qhosvd):
    samples, truth = hyperstack()
    extras = {"Labels": [f"plane {n}" for n in range(12)], "Info": "objective=40× 油"}
    write_imagej("a.tif", samples, LUTs=LUTS, Ranges=(0, 9, 1, 8), finterval=5, **extras)
    assert not qhosvd("fuse a.tif -o b.tif --depth-map d.tif --reference a.tif").complaints
    assert_fused("b.tif", "TCYX", truth)
    with tifffile.TiffFile("b.tif") as tiff:
        said = tiff.imagej_metadata
        assert tiff.pages[0].resolution == (2.5, 2.5) and tiff.series[0].dataoffset
    assert (said["unit"], said["mode"], said["finterval"]) == ("um", "composite", 5)
    assert said["Labels"] == ["plane 2", "plane 3", "plane 8", "plane 9"]
    assert (said["Info"], said["Ranges"]) == (extras["Info"], (0, 9, 1, 8))
    assert np.array_equal(said["LUTs"], LUTS)
    depth = tifffile.imread("d.tif")
    assert depth.shape == truth.shape and (np.median(depth[..., -40:], axis=(2, 3)) > 50_000).all()


@pytest.mark.parametrize("axes", ["TZCYX", "CTZYX"])
def test_an_ome_file_is_fused_along_depth_and_keeps_its_names(qhosvd, axes):
    samples, truth = hyperstack()
    samples = samples.transpose(["TZCYX".index(axis) for axis in axes])
    channels = {"Name": ["first", "second"], "Color": [-1, 16711935]}
    write_ome("a.ome.tif", samples, axes, Channel=channels, Plane={"DeltaT": list(range(12))})
    xml = tifffile.tiffcomment("a.ome.tif").replace('"first"', quoteattr(NAMES[0]))
    tifffile.tiffcomment("a.ome.tif", xml.replace('"second"', quoteattr(NAMES[1])).encode())
    assert not qhosvd("fuse a.ome.tif -o b.ome.tif").complaints
    rest = axes.replace("Z", "")
    assert_fused("b.ome.tif", rest, truth.transpose(["TCYX".index(axis) for axis in rest]))
    assert Image.open("b.ome.tif").info["dpi"] == pytest.approx((25400 / 0.4,) * 2)
    pixels = ome_of("b.ome.tif")["Image"]["Pixels"]
    assert (pixels["SizeZ"], pixels["PhysicalSizeX"]) == (1, 0.4)
    assert [(x["Name"], x["Color"]) for x in pixels["Channel"]] == [
        (NAMES[0], -1),
        (NAMES[1], 16711935),
    ]
    assert [plane["TheZ"] for plane in pixels["Plane"]] == [0] * 4


@pytest.mark.parametrize("kind", [{"imagej": True}, {"ome": True}, {}], ids=str)
@pytest.mark.parametrize("shape", [(2, 3, 2, 5, 6), (1, 3, 1, 5, 6), (2, 2, 1, 5, 6, 3)], ids=str)
def test_denoise_keeps_all_the_axes(qhosvd, kind, shape):
    samples, axes = random_samples(shape), "TZCYXS"[: len(shape)]
    model = "rgb" if "S" in axes else "minisblack"
    tifffile.imwrite("a.tif", samples, photometric=model, metadata={"axes": axes}, **kind)
    assert not qhosvd("denoise a.tif -o b.tif --sigma 0").complaints
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("b.tif") as new:
        assert (new.series[0].kind, new.series[0].axes) == (old.series[0].kind, old.series[0].axes)
        assert np.array_equal(new.asarray(), old.asarray())


@given(order=st.permutations("TZC"), lengths=st.tuples(*[st.integers(1, 3)] * 3))
def test_each_page_of_an_ome_file_is_placed_as_tifffile_places_it(tmp_path_factory, order, lengths):
    write_ome(
        path := tmp_path_factory.mktemp("ome") / "a.tif",
        np.zeros((*lengths, 2, 2), np.uint8),
        "".join(order) + "YX",
    )
    places = [dict(zip(order, index, strict=True)) for index in np.ndindex(lengths)]
    expected = [Position(0, place["T"], place["Z"], place["C"]) for place in places]
    assert [page.header.position for page in find_pages(path)] == expected


def test_a_blank_channel_moves_with_the_others(qhosvd):
    samples = hyperstack(1)[0][0]
    samples[:, 1] = 0
    samples[0, 1, 60:64, 20:24] = 255  # a dot in one frame gives nothing to align by
    for depth in range(3):
        samples[depth] = np.roll(samples[depth], 4 * (depth - 1), axis=-1)
    write_imagej("a.tif", samples, "ZCYX")
    qhosvd("fuse a.tif -o b.tif --reference a.tif")
    dot = np.argwhere(tifffile.imread("b.tif")[1] > 127)
    assert dot.mean(axis=0) == pytest.approx((61.5, 21.5), abs=0.6)


def test_files_of_one_depth_each_make_a_hyperstack(qhosvd):
    (samples,), (truth,) = hyperstack(1)
    Path("s").mkdir()
    for depth, channels in enumerate(samples):
        write_imagej(f"s/{depth}.tif", channels, "CYX")
    assert not qhosvd("fuse s -o b.tif").complaints
    assert_fused("b.tif", "CYX", truth)


def test_each_image_of_an_ome_file_is_fused_at_its_own_size(qhosvd):
    (samples,), (truth,) = hyperstack(1)
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        for part in samples[:, 0], samples[:, 1, :60, :80]:
            tiff.write(part, photometric="minisblack", metadata={"axes": "ZYX"})
        tiff.write(np.zeros((300, 400), np.uint8))
    (warning,) = qhosvd("fuse a.ome.tif -o b.ome.tif --no-align").complaints
    assert "image 3" in warning
    with tifffile.TiffFile("b.ome.tif") as tiff:
        assert [series.shape for series in tiff.series] == [truth[0].shape, (60, 80)]
    assert "--crop" in qhosvd("fuse a.ome.tif -o b.ome.tif --crop", code=1).err


def test_an_ome_set_with_a_file_for_each_channel(qhosvd):
    (samples,), (truth,) = hyperstack(1)
    runs = "".join(
        f'<TiffData FirstC="{c}" PlaneCount="3">'
        f'<UUID FileName="c{c}.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in (0, 1)
    )
    for channel in 0, 1:
        xml = f"""<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"
            UUID="urn:uuid:{channel}"><Image ID="Image:0"><Pixels ID="Pixels:0" Type="uint16"
            DimensionOrder="XYZCT" SizeX="160" SizeY="128" SizeZ="3" SizeC="2" SizeT="1">
            <Channel ID="Channel:0" Name="red"/><Channel ID="Channel:1" Name="green"/>{runs}
            </Pixels></Image></OME>"""
        settings = {"photometric": "minisblack", "description": xml, "metadata": None}
        tifffile.imwrite(f"c{channel}.tif", samples[:, channel], **settings)
    qhosvd("fuse c0.tif c1.tif -o both.ome.tif")
    assert_fused("both.ome.tif", "CYX", truth)
    qhosvd("fuse c1.tif -o one.ome.tif")
    assert ome_of("one.ome.tif")["Image"]["Pixels"]["Channel"]["Name"] == "green"


def test_micro_managers_two_descriptions_are_both_kept_though_one_is_not_utf8(qhosvd):
    (samples,), (truth,) = hyperstack(1)
    lines = "ImageJ=1.53c\nimages=6\nchannels=2\nslices=3\nmode=composite\n"
    write_ome("a.ome.tif", samples, "ZCYX", Name="10 um")
    xml = tifffile.tiffcomment("a.ome.tif").replace("10 um", "10 µm").encode("cp1252")
    tags = [
        ("ImageDescription", "s", 0, lines, True),
        *tifffile.imagej_metadata_tag({"LUTs": LUTS}, "<"),
    ]
    settings = {"description": xml, "extratags": tags, "metadata": None, "byteorder": "<"}
    tifffile.imwrite("a.tif", samples, photometric="minisblack", **settings)
    assert not qhosvd("fuse a.tif -o b.tif").complaints
    assert_fused("b.tif", "CYX", truth)
    assert ome_of("b.tif")["Image"]["Name"] == "10 µm"
    with tifffile.TiffFile("b.tif") as tiff:
        assert "slices" not in tiff.imagej_metadata
        assert np.array_equal(tiff.imagej_metadata["LUTs"], LUTS)


def test_planes_that_share_one_directory_are_read(qhosvd):
    samples = random_samples((3, 2, 5, 6), "uint16")
    tifffile.imwrite(
        "a.tif", samples, imagej=True, truncate=True, byteorder=">", metadata={"axes": "ZCYX"}
    )
    qhosvd("denoise a.tif -o b.tif --sigma 0")
    assert np.array_equal(tifffile.imread("b.tif"), samples)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:-70])
    assert "truncated" in qhosvd("denoise a.tif -o b.tif --sigma 0", code=1).err


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_a_single_channels_colours_stay_a_table(qhosvd, dtype):
    samples, table = random_samples((2, 5, 6), dtype), LUTS[1].astype(np.uint16) * 256
    deep = {"extratags": [(320, "H", 768, table.ravel(), False)]}
    colours = {"colormap": table} if dtype == "uint8" else deep
    tifffile.imwrite("a.tif", samples, imagej=True, metadata={"axes": "ZYX"}, **colours)
    assert not qhosvd("denoise a.tif -o b.tif --sigma 0").complaints
    with tifffile.TiffFile("b.tif") as tiff:
        assert np.array_equal(tiff.asarray(), samples)
        assert np.array_equal(tiff.pages[0].colormap, table)


def test_what_would_be_untrue_is_named(qhosvd):
    write_imagej("a.tif", hyperstack(1)[0][0, :, 0], "ZYX", min=0, max=99, ROI=b"Iout" + bytes(60))
    (warning,) = qhosvd("fuse a.tif -o b.tif --depth float").complaints
    assert "ranges" in warning and "selections" in warning
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.imagej_metadata["unit"] == "um"
        assert not tiff.imagej_metadata.keys() & {"max", "ROI", "slices"}
    assert "axes, scale" in qhosvd("fuse a.tif -o b.png").complaints[0]


def test_axes_in_doubt_are_not_fused_in_silence(qhosvd):
    samples = hyperstack(1)[0][0]
    write_imagej("times.tif", samples[:, 0], "TYX")
    assert "3 times are fused" in qhosvd("fuse times.tif -o b.tif").complaints[0]
    assert tifffile.imread("b.tif").shape == samples.shape[2:]
    tifffile.imwrite("bare.tif", samples, photometric="minisblack")
    assert "no named axes" in qhosvd("fuse bare.tif -o b.tif --no-align").complaints[0]
    write_imagej("flat.tif", samples, "TCYX")
    assert "no depths" in qhosvd("fuse flat.tif -o b.tif", code=1).err


def test_a_description_that_does_not_fit_is_not_believed(qhosvd):
    lines = "ImageJ=1.53c\nimages=3\nslices=2000000000\nunit=um\n"
    settings = {"photometric": "minisblack", "description": lines, "metadata": None}
    tifffile.imwrite("a.tif", random_samples((3, 5, 6)), **settings)
    assert "axes are ignored" in qhosvd("denoise a.tif -o b.tif --sigma 0").complaints[0]
    assert np.array_equal(tifffile.imread("b.tif"), random_samples((3, 5, 6)))


def test_signed_samples_stay_signed(qhosvd, rng):
    samples, truth = (x[0].astype(np.int16) - 128 for x in hyperstack(1))
    write_ome("a.tif", samples, "ZCYX")
    qhosvd("fuse a.tif -o b.tif --depth 16")
    assert_fused("b.tif", "CYX", truth)
    tifffile.imwrite("n.tif", rng.normal(-500, 100, (48, 48)).astype(np.int16))
    qhosvd("denoise n.tif -o b.tif --method fast")
    result = tifffile.imread("b.tif")
    assert result.dtype == np.int16 and abs(result.mean() + 500) < 10 and result.std() < 30
    assert "clipped" in qhosvd("denoise n.tif -o b.png --sigma 0").complaints[-1]


def test_memory_does_not_grow_with_the_number_of_planes(qhosvd):
    peaks = []
    for times in 2, 2, 10:  # the first run loads the libraries
        write_imagej("a.tif", hyperstack(times)[0])
        tracemalloc.start()
        qhosvd("fuse a.tif -o b.tif --no-align --threads 1")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    added = 8 * hyperstack(1)[0].nbytes
    assert peaks[2] - peaks[1] < added / 4
