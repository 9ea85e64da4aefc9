"""Files whose structure misleads: loops, odd XML, and descriptions that lie elsewhere."""

import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile

from qhcli.files.metadata import markup
from tests.cli.scenes import frames, save, sharp

OME = '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{}">{}</OME>'
IMAGE = """<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="160"
SizeY="128" SizeZ="3" SizeC="2" SizeT="1"><Channel ID="Channel:0:0"/><Channel ID="Channel:0:1"/>{}
</Pixels></Image>"""


def planes():
    """Two channels of three depths."""
    return np.moveaxis(frames(3), 3, 0)[:2]


def write(name, pages, description=None, **settings):
    pages = pages.reshape(-1, *pages.shape[-2:])
    tifffile.imwrite(
        name, pages, photometric="minisblack", description=description, metadata=None, **settings
    )


def assert_each_channel_was_fused():
    errors = tifffile.imread("o.tif") - np.moveaxis(sharp(), 2, 0)[:2] / 1
    assert errors.shape == (2, 128, 160) and errors.std() < 4


@pytest.mark.parametrize("settings", [{}, {"bigtiff": True}, {"byteorder": ">"}], ids=str)
@pytest.mark.parametrize("target", [0, 1, 2])
def test_pages_that_form_a_loop_are_refused(qhosvd, settings, target):
    write("a.tif", planes()[0], **settings)
    with tifffile.TiffFile("a.tif") as tiff:
        link, place = (
            struct.pack(tiff.tiff.offsetformat, tiff.pages[target].offset),
            tiff.pages.next_page_offset,
        )
    with Path("a.tif").open("r+b") as file:
        file.seek(place)
        file.write(link)
    (complaint,) = qhosvd("fuse a.tif -o o.tif", code=1).complaints
    assert "a.tif" in complaint and "damaged" in complaint


@pytest.mark.parametrize("limit", ["formats.MOST_PAGES", "series.MOST_FRAMES"])
def test_too_many_pages_or_frames_are_refused(qhosvd, monkeypatch, limit):
    write("a.tif", planes())
    monkeypatch.setattr(f"qhcli.files.{limit}", 5)
    (complaint,) = qhosvd("fuse a.tif -o o.tif", code=1).complaints
    assert "a.tif" in complaint and "limit" in complaint


@pytest.mark.parametrize("form", ["{}<!-- by x -->", "<!-- by x -->{}\n<?done?> "])
def test_ome_is_known_whatever_stands_around_it(qhosvd, form):
    write("a.tif", planes(), form.format(OME.format("u", IMAGE.format("<TiffData/>"))))
    assert not qhosvd("fuse a.tif -o o.tif").complaints
    assert_each_channel_was_fused()


@pytest.mark.parametrize("holder", ["c0.tif", "set.companion.ome"])
def test_a_file_of_pixels_alone_is_described_by_the_one_that_it_names(qhosvd, holder):
    run = '<TiffData FirstC="{0}" IFD="0" PlaneCount="3">'
    run += '<UUID FileName="c{0}.tif">u{0}</UUID></TiffData>'
    whole = IMAGE.format(run.format(0) + run.format(1))
    Path("set.companion.ome").write_text(OME.format("set", whole))
    for channel, pages in enumerate(planes()):
        name = f"c{channel}.tif"
        write(
            name,
            pages,
            OME.format(
                f"u{channel}", whole if name == holder else f'<BinaryOnly MetadataFile="{holder}"/>'
            ),
        )
    assert not qhosvd("fuse c0.tif c1.tif -o o.tif").complaints
    assert_each_channel_was_fused()
    Path(holder).unlink()
    Path("c1.tif").rename("alone.tif")
    (warning,) = qhosvd("fuse alone.tif -o o.tif").complaints
    assert "alone.tif" in warning and holder in warning


def test_a_bad_plane_record_is_a_warning_about_the_input(qhosvd):
    records = '<TiffData/><Plane TheZ="x" TheC="0" TheT="0"/>'
    write("a.tif", planes(), OME.format("u", IMAGE.format(records)))
    (warning,) = qhosvd("fuse a.tif -o o.tif").complaints
    assert "warning: a.tif" in warning and "plane record" in warning
    assert_each_channel_was_fused()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be"])
def test_no_encoding_hides_a_document_type_or_great_depth(encoding):
    assert markup.parse("<a>µ</a>".encode(encoding)).documentElement.firstChild.data == "µ"
    for text in '<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', "<a>" * 101 + "</a>" * 101:
        with pytest.raises(ValueError, match=r"document type|deep"):
            markup.parse(text.encode(encoding))


def test_xmp_that_is_too_deep_travels_as_broken_xmp_does(qhosvd):
    save("a.jpg", sharp(), xmp=(packet := b"<a>" * 3000 + b"</a>" * 3000))
    qhosvd("denoise a.jpg --sigma 0 -o o.jpg")
    assert packet in Path("o.jpg").read_bytes()
