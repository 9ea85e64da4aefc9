from pathlib import Path

import av
import numpy as np
import pytest

import qhcli
from qhcli.files.reading import find_pages, read_page
from tests.cli.scenes import frames, load, noisy, psnr, save_frames, sharp


def save_clip(name, pictures, codec="libx264", layout="yuv444p", matrix=1, range=1, turn=0):
    with av.open(name, "w") as clip:
        stream = clip.add_stream(
            codec, 25, {"crf": "4", "g": "7", "bf": "2"} if "264" in codec else {}
        )
        coder = stream.codec_context
        coder.height, coder.width = pictures[0].shape[:2]
        coder.pix_fmt, coder.bit_rate = layout, 10**7
        coder.colorspace, coder.color_range = matrix, range
        if turn:
            stream.set_display_rotation(turn)
        for picture in pictures:
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(picture), "rgb24")
            clip.mux(
                stream.encode(
                    frame.reformat(format=layout, dst_colorspace=matrix, dst_color_range=range)
                )
            )
        clip.mux(stream.encode())


def read_all(name, order=slice(None)):
    return np.array(
        [read_page(page, print).pixels for page in np.array(find_pages(Path(name)))[order]]
    )


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", "libx264"), ("a.mov", "libx264"), ("a.mkv", "libx264"), ("a.avi", "mpeg4")],
)
def test_frames_can_be_read_in_any_order(qhosvd, rng, name, codec):
    pictures, order = np.array([np.roll(sharp(), 3 * n, 1) for n in range(30)]), rng.permutation(30)
    save_clip(name, pictures, codec, "yuv420p")
    assert np.abs(read_all(name, order) - 1.0 * pictures[order]).mean(axis=(1, 2, 3)).max() < 4


@pytest.mark.parametrize("layout", ["yuv444p", "yuv444p10le"])
@pytest.mark.parametrize("matrix", [1, 5])
@pytest.mark.parametrize("range", [1, 2])
def test_the_range_matrix_and_depth_are_the_clips(qhosvd, layout, matrix, range):
    colours = np.uint8([[0, 0, 0], [255, 255, 255], [220, 30, 30], [30, 200, 40]])
    save_clip(
        "a.mp4", [np.tile(colours.repeat(16, 0), (32, 1, 1))], "libx264", layout, matrix, range
    )
    (found,) = read_all("a.mp4")
    assert found.dtype == ("uint16" if "10" in layout else "uint8")
    np.testing.assert_allclose(
        found[16, 8::16] / np.iinfo(found.dtype).max * 255, colours, atol=2.5
    )


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_clip_is_turned_as_it_asks(qhosvd, turns):
    save_clip("a.mp4", [sharp()], turn=90 * turns)
    assert np.abs(read_all("a.mp4")[0] - 1.0 * np.rot90(sharp(), turns)).mean() < 3


def test_a_focus_pull_is_fused_and_a_burst_merged(qhosvd):
    save_clip("pull.mp4", [255 - sharp(), *np.repeat(frames(3), 2, axis=0)])
    assert not qhosvd("fuse pull.mp4 --frames 1::2 -o o.png").complaints
    assert psnr(load("o.png")) > 35
    save_clip("night.mkv", [noisy(seed=n) for n in range(6)])
    qhosvd("denoise --burst night.mkv --frames :4 -o o.png")
    assert np.array_equal(load("o.png"), qhcli.denoise_burst(read_all("night.mkv")[:4]))


def test_a_clip_in_a_folder_of_pictures_is_passed_over(qhosvd):
    save_frames("card/1.png", "card/2.png")
    save_clip("card/3.mp4", [sharp()] * 2)
    assert len(qhosvd("fuse card -o o.png --json").records[0]["inputs"]) == 2


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("fuse a.mp4 --frames 5:9", 1, "fewer than two of its 3"),
        ("fuse a.mp4 --frames 5", 2, "START:STOP"),
        ("fuse a.mp4 --frames ::0", 2, "START:STOP"),
        ("denoise a.mp4 --frames :2", 2, "--burst"),
        ("fuse cut.mp4", 1, "truncated"),
        ("fuse cut.mkv", 1, "truncated"),
        ("fuse cut.avi", 1, "truncated"),
    ],
)
def test_refusals(qhosvd, line, code, cause):
    for ending in "mp4", "mkv", "avi":
        save_clip(f"a.{ending}", [noisy(seed=n) for n in range(3 if ending == "mp4" else 12)])
        data = Path(f"a.{ending}").read_bytes()
        Path(f"cut.{ending}").write_bytes(data[: len(data) // 2])
    (complaint,) = qhosvd(f"{line} -o o.png", code=code).complaints
    assert cause in complaint


def test_a_tag_need_not_be_unicode(qhosvd):
    save_clip("a.mp4", [sharp()] * 2)
    Path("a.mp4").write_bytes(Path("a.mp4").read_bytes().replace(b"Lavf", b"L\xe4vf"))
    assert len(read_all("a.mp4")) == 2
