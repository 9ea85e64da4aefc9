"""Folders as people keep them, and whole memory cards."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from skimage import data

from qhcli.jobs.planning import frames as choosing
from qhcli.jobs.planning.folders import natural_key
from qhcli.jobs.planning.frames import frames_of
from tests.cli.scenes import frames, listing, load, noisy, psnr, save, save_frames, save_shots
from tests.files.samples import write_dng


def sets_of(result):
    return {
        Path(record["output"]).as_posix(): [Path(name).name for name in record["inputs"]]
        for record in result.records
    }


def chosen(names):
    notes = []
    found = frames_of(sorted(map(Path, names), key=natural_key), lambda _, text: notes.append(text))
    return [path.name for path in found], notes


@given(start=st.integers(1, 9999) | st.integers(9950, 9999), count=st.integers(2, 60))
def test_a_counter_may_roll_over(start, count):
    names = [f"DSC_{(start + step - 1) % 9999 + 1:04}.JPG" for step in range(count)]
    found, notes = chosen(names)
    assert found == names and len(notes) == (start + count > 10_000)


@pytest.mark.parametrize(
    ("kept", "passed"),
    [
        ("0.jpg|1.jpg|2.jpg", "sharp.tif|depth.png"),
        ("IMG_1.JPG|IMG_2.JPG", "sharp.jpg"),
        ("IMG_1.JPG|IMG_2.JPG|IMG_3.JPG", "try1.tif|try2.tif"),
        ("IMG_1.JPG|IMG_2.JPG", "IMG_1.tif"),
        ("a.png|b.png", "a_denoised.png"),
        ("far.png|mid.tif|near.png", ""),
        ("fly.png|fly (2).png|fly (3).png", ""),
        ("f1.png|f2.tif|f3.png", ""),
        ("a.jpg|a.png", ""),
        ("z0.tif|z1.tif|z1.5.tif|z2.tif", ""),
    ],
)
def test_an_earlier_result_is_passed_over_but_no_frame_is(kept, passed):
    found, notes = chosen(filter(None, f"{kept}|{passed}".split("|")))
    assert sorted(found) == sorted(kept.split("|")) and bool(notes) == bool(passed)


@pytest.mark.parametrize(("installed", "suffix"), [(True, ".NEF"), (False, ".JPG")])
def test_of_each_pair_the_raw_is_used_if_it_can_be_read(monkeypatch, installed, suffix):
    monkeypatch.setattr(choosing, "find_spec", lambda _: installed)
    found, (note,) = chosen(f"D_{n}{ending}" for n in (1, 2) for ending in (".JPG", ".NEF"))
    assert found == [f"D_1{suffix}", f"D_2{suffix}"] and f"using the {suffix}" in note


@pytest.mark.parametrize("line", ["fuse s -o o.tif", "fuse --batch s -o o", "fuse --batch . -o o"])
def test_raw_plus_jpeg_and_a_result_in_every_kind_of_folder(qhosvd, line):
    pytest.importorskip("rawpy")
    save_frames("s/IMG_1.jpg", "s/IMG_2.jpg", "s/sharp.tif")
    for number in 1, 2:
        write_dng(f"s/IMG_{number}.dng")
    result = qhosvd(f"{line} --json --dry-run")
    assert list(sets_of(result).values()) == [["IMG_1.dng", "IMG_2.dng"]]
    assert "sharp.tif" in result.err and not result.complaints


@pytest.mark.parametrize(
    ("names", "is_odd"),
    [("z1 z10 z2", True), ("z10 z2 z1", False), ("D0001 D9998 D9999", True), ("b a c", False)],
)
def test_named_frames_that_seem_out_of_order_get_a_warning(qhosvd, names, is_odd):
    save_frames(*(files := [f"{name}.png" for name in names.split()]))
    result = qhosvd("fuse -o o.png --dry-run --json", *files)
    assert result.records[0]["inputs"] == files and ("out of order" in result.err) == is_odd


@pytest.mark.parametrize("agree", ["as stored", "upright"])
@pytest.mark.parametrize(("tag", "turns"), [(6, -1), (3, 2)])
def test_frames_tagged_at_random(qhosvd, tag, turns, agree):
    for index, frame in enumerate(frames(3)):
        exif = Image.Exif()
        exif[274] = tag if index == 1 else 1
        stored = np.rot90(frame, -turns) if index == 1 and agree == "upright" else frame
        save(f"s/{index}.png", stored, exif=exif)
    result = qhosvd("fuse s -o o.png")
    assert not result.complaints and ("tags differ" in result.err) == (agree == "as stored")
    fused = np.rot90(load("o.png"), -turns if agree == "as stored" else 0)
    assert psnr(fused) > psnr(frames(3)[1]) + 5 and Image.open("o.png").getexif()[274] == 1


def test_a_card_is_parted_at_its_pauses(qhosvd):
    first, second = "card/DCIM/100CANON/IMG_", "card/DCIM/101CANON/IMG_"
    save_shots(f"{first}9996.JPG", f"{first}9997.JPG", times=[0, 2])
    save_shots(f"{first}9998.JPG", times=[30])
    save_shots(f"{first}9999.JPG", f"{second}0001.JPG", f"{second}0002.JPG", times=[59, 61, 62.5])
    result = qhosvd("fuse --batch card -o card/out --gap 2 --json")
    assert sets_of(result) == {
        "card/out/IMG_9996.JPG": ["IMG_9996.JPG", "IMG_9997.JPG"],
        "card/out/IMG_9999.JPG": ["IMG_9999.JPG", "IMG_0001.JPG", "IMG_0002.JPG"],
    }
    assert len(result.complaints) == 1 and "IMG_9998" in result.complaints[0]
    assert (
        "0 written, 2 skipped"
        in qhosvd("fuse --batch card -o card/out --gap 2 --skip-existing").err
    )
    result = qhosvd("fuse --batch card -o fine --gap 1.6 --dry-run --json")
    assert sets_of(result)["fine/IMG_0001.JPG"] == ["IMG_0001.JPG", "IMG_0002.JPG"]


def test_a_damaged_frame_fails_only_its_own_stack(qhosvd):
    save_shots("c/1.jpg", "c/2.jpg", times=[0, 1])
    Path("c/3.jpg").touch()
    save_shots("c/4.jpg", "c/5.jpg", times=[60, 61])
    assert "3.jpg: the file is empty" in qhosvd("fuse --batch c -o out --gap 5", code=1).err
    assert listing("out") == ["4.jpg"]


def test_two_stacks_in_one_run_point_to_every(qhosvd):
    save_frames("c/IMG_3.png", "c/IMG_4.png", "c/IMG_5.png")
    for number in range(3):
        save(f"c/IMG_{number}.png", data.coffee()[100:228, 200 + number : 360 + number])
    assert "--gap or --every" in qhosvd("fuse --batch c -o one").complaints[-1]
    assert not qhosvd("fuse --batch c -o two --every 3").complaints
    assert listing("two") == ["IMG_0.png", "IMG_3.png"]
    assert "2 frames, not 4" in qhosvd("fuse --batch c -o x --every 4 --dry-run").complaints[0]
    assert "no capture time" in qhosvd("fuse --batch c -o x --gap 4", code=1).err
    assert "--batch" in qhosvd("fuse c -o x.png --every 3", code=2).err


def test_recursive_keeps_the_tree(qhosvd):
    names = ["bee/1.png", "fly/1.png", "fly/wing/é.png"]
    for name in [*names, ".hidden/1.png"]:
        save(f"tree/{name}", noisy()[:8, :8])
    Path("tree/fly/loop").symlink_to("..")
    assert "--recursive" in qhosvd("denoise tree", code=1).err
    for _ in range(2):
        qhosvd("denoise tree --recursive --sigma 0 -o tree/out --overwrite")
    assert listing("tree/out") == names
    qhosvd("denoise tree/fly/wing --recursive --sigma 0")
    assert listing("tree/fly/wing") == ["é.png", "é_denoised.png"]


@pytest.mark.parametrize("line", ["denoise a.png -o -", "fuse --batch . -o -", "denoise -"])
def test_a_dash_is_refused(qhosvd, line):
    save("a.png", noisy())
    assert "standard input and output" in qhosvd(line, code=2).err and not Path("-").exists()
