from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

import qhcli
from qhcli.files.codecs import video
from qhcli.files.metadata.profiles import to_srgb
from qhcli.files.reading import find_pages, read_page
from tests.cli.scenes import frames, load, noisy, psnr, save_frames, sharp


def save_clip(name, pictures, codec="libx264", layout="yuv444p", matrix=1, range=1, turn=0, **more):
    with av.open(name, "w") as clip:
        stream = clip.add_stream(
            codec, more.get("rate", 25), {"crf": "4", "g": "7", "bf": "2"} if "264" in codec else {}
        )
        coder = stream.codec_context
        coder.height, coder.width = pictures[0].shape[:2]
        coder.pix_fmt, coder.bit_rate = layout, 10**7
        coder.colorspace, coder.color_range = matrix, range
        coder.options |= more.pop("options", {})
        coder.time_base = Fraction(1, more.pop("rate", 25))
        for setting, value in more.items():
            setattr(coder, setting, value)
        if turn:
            stream.set_display_rotation(turn)
        for picture in pictures:
            frame = av.VideoFrame.from_ndarray(
                np.ascontiguousarray(picture), "rgb24" if picture.shape[2] == 3 else "rgba"
            )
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
def test_frames_can_be_read_in_any_order(qhosvd, monkeypatch, rng, name, codec):
    monkeypatch.setattr(video, "_KEPT_BYTES", 0)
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


def numbered(count):
    return np.array([np.roll(sharp()[:64, :96], 4 * n, 1) for n in range(count)])


def numbers_in(name):
    """Which of the `numbered` pictures each frame is, read backwards."""
    found = read_all(name, slice(None, None, -1))[::-1, None]
    return np.abs(found - np.float32(numbered(24))).mean(axis=(2, 3, 4)).argmin(axis=1).tolist()


@pytest.mark.parametrize(
    ("name", "codec", "settings"),
    [
        ("a.mkv", "mjpeg", {"layout": "yuvj444p", "range": 2, "rate": 2000}),  # times repeat
        ("a.mp4", "libx264", {"options": {"intra-refresh": "1"}}),  # key frames are not whole
        ("a.avi", "libx264", {}),  # times are guesses
    ],
)
def test_each_frame_is_read_once(qhosvd, monkeypatch, name, codec, settings):
    monkeypatch.setattr(video, "_KEPT_BYTES", 0)
    save_clip(name, numbered(24), codec, **settings)
    assert numbers_in(name) == list(range(24)) and not find_pages(Path(name))[0].header.warnings


def test_an_interlaced_clip_is_not_combed_and_keeps_its_still_detail(qhosvd):
    def moment(time):
        picture = np.dstack([sharp()[:64, :96, 1]] * 3) // 2
        picture[32:, 4 * time : 4 * time + 24] = 250
        return picture

    psnr = qhcli.metrics.psnr
    is_even = np.arange(64)[:, None, None] % 2 == 0
    woven = [np.where(is_even, moment(2 * n + 1), moment(2 * n)) for n in range(6)]
    save_clip("a.mkv", woven, options={"x264-params": "bff=1"})
    pages = find_pages(Path("a.mkv"))
    for number in 3, 0, 5, 2:
        pixels = read_page(pages[number], pytest.fail).pixels
        assert psnr(pixels, moment(2 * number)) > psnr(woven[number], moment(2 * number)) + 10
    assert psnr(pixels[:28], moment(0)[:28]) > 40


def test_packets_that_give_no_frame_are_not_damage(qhosvd):
    settings = "open-gop=1:scenecut=0:b-adapt=0:keyint=8"
    save_clip("a.mkv", numbered(24), options={"x264-params": settings})
    with av.open("a.mkv") as whole, av.open("b.mkv", "w") as trimmed:
        stream = trimmed.add_stream_from_template(whole.streams.video[0])
        packets = [packet for packet in whole.demux() if packet.size]
        packets = packets[[n for n, x in enumerate(packets) if x.is_keyframe][1] :]
        for packet in packets:
            packet.stream = stream
            trimmed.mux(packet)
    assert len(packets) > 16 and numbers_in("b.mkv") == list(range(8, 24))


@pytest.mark.parametrize("name", ["a.avi", "a.mkv"])
def test_a_clip_that_ends_between_frames_is_warned_of(qhosvd, name):
    save_clip(name, numbered(48), "mjpeg", "yuvj444p", range=2)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: data.rindex(b"\xff\xd9", 0, int(0.935 * len(data))) + 2])
    assert "cut short" in find_pages(Path(name))[0].header.warnings[0]


@pytest.mark.parametrize(
    ("codec", "layout", "colour"),
    [("prores", "yuv422p10le", (30, 200, 40)), ("ffv1", "gray", (30, 30, 30))],
)
def test_what_only_the_container_says_of_colour_counts(qhosvd, codec, layout, colour):
    name, stored = "a.mov", np.full((32, 32, 3), colour, np.uint8)
    if layout == "gray":  # FFmpeg leaves grey as it is, whatever range it is asked for
        name, stored = "a.mkv", np.uint8(np.rint(16 + stored * (219 / 255)))
    save_clip(name, [stored], codec, layout, color_primaries=1, color_trc=1)
    found = read_all(name)[0]
    np.testing.assert_allclose(found[9, 9] / np.iinfo(found.dtype).max * 255, colour, atol=2.5)


def test_alpha_is_kept(qhosvd, rng):
    save_clip("a.mov", [stored := rng.integers(256, size=(32, 32, 4), dtype="u1")], "png", "rgba")
    picture = qhcli.read("a.mov")
    assert np.array_equal(np.dstack([picture.pixels, picture.alpha]), stored)


def test_a_phones_wide_gamut_gets_its_profile(qhosvd):
    save_clip("a.mp4", [sharp()], color_primaries=12, color_trc=1)
    (page,) = find_pages(Path("a.mp4"))
    shown = to_srgb(np.uint8([[[234, 51, 35], [99, 99, 99]]]), page.header.metadata.profile)
    np.testing.assert_allclose(shown[0], [[255, 0, 0], [99, 99, 99]], atol=3)
    assert not page.header.warnings


@pytest.mark.parametrize("name", ["a.avi", "a.mov"])
def test_a_palette_is_known_after_a_seek(tmp_path, monkeypatch, name):
    monkeypatch.setattr(video, "_KEPT_BYTES", 0)
    greys = [np.roll(sharp()[..., 1], number, 1) for number in range(6)]
    palette = np.uint8([(255, level, level, level) for level in range(256)])
    with av.open(tmp_path / name, "w") as clip:
        stream = clip.add_stream("rawvideo", 25, width=160, height=128, pix_fmt="pal8")
        for grey in greys:
            clip.mux(stream.encode(av.VideoFrame.from_ndarray((grey, palette), format="pal8")))
        clip.mux(stream.encode())
    backwards = read_all(tmp_path / name, slice(None, None, -1))
    assert np.array_equal(backwards[..., 1], greys[::-1])


@pytest.mark.parametrize(("code", "name"), [(8, "YCgCo"), (10, "constant luminance"), (11, "11")])
def test_a_matrix_that_cannot_be_converted_is_named(tmp_path, code, name):
    save_clip(tmp_path / "a.mp4", frames(), colorspace=code)
    with pytest.raises(qhcli.FileError, match=f"{name}.* is not supported"):
        qhcli.read(tmp_path / "a.mp4", page=0)


@pytest.mark.parametrize("curve", [16, 18], ids=["PQ", "HLG"])
def test_hdr_gets_a_profile_that_shows_its_colours(tmp_path, curve):
    """Both curves put a grey card at 38% of their range."""
    picture = np.full((32, 32, 3), 97, np.uint8)
    picture[16:] = 150, 0, 0
    picture[:, 16:] = 148 if curve == 16 else 191  # paper white
    save_clip(tmp_path / "a.mp4", [picture] * 2, color_primaries=9, color_trc=curve)
    with pytest.warns(UserWarning, match="HDR"):
        frame = qhcli.read(tmp_path / "a.mp4", page=0)
    shown = to_srgb(frame.pixels, frame.metadata.profile)
    assert 90 < shown[4, 4, 1] < 125 and 185 < shown[4, 28, 1] < 235 and shown[28, 4, 0] > 175
