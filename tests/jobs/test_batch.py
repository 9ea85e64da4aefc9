import os
import sys
from pathlib import Path
from threading import Event

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from qhcli.jobs.planning.folders import group_by_name, natural_key
from qhcli.jobs.running import batch
from qhcli.jobs.running.overlap import overlapped
from qhcli.runtime.progress import Phase
from tests.cli.scenes import frames, listing, load, noisy, save, save_frames
from tests.files.samples import write_dng


@given(st.lists(st.integers(0, 10**6), unique=True), st.text("ab é²-", max_size=4))
def test_natural_order_is_that_of_the_numbers(numbers, prefix):
    paths = {Path(f"{prefix}{number}.png"): number for number in numbers}
    assert [paths[path] for path in sorted(paths, key=natural_key)] == sorted(numbers)


@pytest.mark.parametrize(
    ("names", "group"),
    [
        ("set-01-A.jpg|set-01-B.JPG", "set-01"),
        ("bee_near.png|bee_far.tif", "bee"),
        ("v1.2 (1).png|v1.2 (2).png", "v1.2"),
        ("fly9.png|fly10.png", "fly"),
        ("07a.png|07b.png", "07"),
        ("flyA.png|flyB.png", "fly"),
    ],
)
def test_names_that_differ_in_their_last_part_are_a_group(names, group):
    assert list(group_by_name([Path(name) for name in names.split("|")])) == [group]


def test_a_batch_finds_subfolders_groups_and_whole_stacks(qhosvd):
    save_frames("in/bee/1.png", "in/bee/2.png")
    save_frames("in/set-01-A.jpg", "in/set-01-B.jpg")
    for name in ("in/cell_1.tif", "in/cell_2.tif"):
        tifffile.imwrite(name, np.stack(frames()), photometric="rgb")
    lines = qhosvd("fuse --batch in -o in/out --dry-run").out.replace(os.sep, "/").splitlines()
    assert lines[3] == "in/out/set-01.jpg <- in/set-01-A.jpg, in/set-01-B.jpg"
    assert len(lines) == 4 and not Path("in/out").exists()

    qhosvd("fuse --batch in -o in/out")
    assert listing("in/out") == ["bee.png", "cell_1.tif", "cell_2.tif", "set-01.jpg"]
    assert "0 written, 4 skipped" in qhosvd("fuse --batch in -o in/out --skip-existing").err

    qhosvd("fuse --batch in -o png --format png --threads 1")
    qhosvd("fuse in/bee -o alone.png --threads 3")
    assert {Image.open(path).format for path in Path("png").iterdir()} == {"PNG"}
    assert np.array_equal(load("png/bee.png"), load("in/out/bee.png"))
    assert np.array_equal(load("alone.png"), load("in/out/bee.png"))


def test_results_among_the_inputs_are_not_taken_up_again(qhosvd):
    save_frames("set-1-A.png", "set-1-B.png")
    for _ in range(2):
        qhosvd("fuse --batch . -o . --overwrite")
    assert listing() == ["set-1-A.png", "set-1-B.png", "set-1.png"]
    for _ in range(2):
        qhosvd("denoise . --sigma 0 --skip-existing")
    assert len(listing()) == 6


def test_a_wildcard_that_now_matches_the_results_resumes(qhosvd):
    save_frames("a.png", "a_denoised.png", "b.png")
    assert "also an input" in qhosvd("denoise --sigma 0 --overwrite", *listing()[:2], code=1).err
    Path("a_denoised_denoised.png").unlink()
    assert "1 written, 1 skipped" in qhosvd("denoise --sigma 0 --skip-existing", *listing()).err
    assert listing() == ["a.png", "a_denoised.png", "b.png", "b_denoised.png"]


def test_an_empty_name_is_not_the_current_folder(qhosvd):
    save("a.png", noisy())
    assert "the name is empty" in qhosvd("denoise", "", code=2).err


def test_a_file_that_is_named_twice_is_done_once(qhosvd, tmp_path):
    save("a.png", noisy())
    assert len(qhosvd("denoise --sigma 0 --json -o out a.png", str(tmp_path)).records) == 1


def test_a_batch_takes_folders(qhosvd):
    save_frames("a.png", "b.png")
    assert "takes folders" in qhosvd("fuse --batch a.png b.png -o out", code=2).err


def test_a_set_that_lost_a_frame_fails_alone(qhosvd):
    save_frames("in/a-1.png", "in/a-2.png")
    save_frames("in/b-1.png")
    assert "b-1.png" in qhosvd("fuse --batch in -o out", code=1).complaints[-1]
    assert listing("out") == ["a.png"]


def test_a_lone_picture_beside_subfolders_is_passed_over(qhosvd):
    save_frames("in/bee/1.png", "in/bee/2.png")
    save_frames("in/cover.png")
    assert "cover.png" in qhosvd("fuse --batch in -o out").complaints[0]
    assert listing("out") == ["bee.png"]


def test_a_bad_file_fails_alone_and_the_batch_resumes(qhosvd):
    save("in/a.png", noisy())
    save("in/c é.JPG", noisy())
    Path("in/b.png").write_bytes(Path("in/a.png").read_bytes()[:500])
    Path("in/notes.txt").write_text("P1 is not a picture")
    result = qhosvd("denoise in -o deep/out --json", code=1)
    assert [bool(record["error"]) for record in result.records] == [False, True, False]
    assert "2 written, 1 failed" in result.complaints[-1] and "b.png" in result.complaints[-1]
    assert listing("deep/out") == ["a.png", "c é.JPG"]

    save("in/b.png", noisy())
    (record,) = qhosvd("denoise in -o deep/out --json --skip-existing").records
    assert Path(record["output"]) == Path("deep/out/b.png")


def test_a_collision_is_refused_at_the_start(qhosvd):
    for name in ("first.png", "a.png", "a.jpg"):
        save(name, noisy())
    result = qhosvd("denoise first.png a.png a.jpg -o out --format tif", code=1)
    assert "a.png and a.jpg" in result.err and not Path("out").exists()


def test_a_derived_output_has_the_type_of_its_inputs_content(qhosvd):
    pytest.importorskip("rawpy")
    save("in/misnamed.jpg", noisy(), format="PNG")
    write_dng("in/raw.DNG")
    qhosvd("denoise in -o out --sigma 0")
    assert listing("out") == ["misnamed.jpg", "raw.tif"]
    assert np.array_equal(load("out/misnamed.jpg"), noisy())
    assert tifffile.imread("out/raw.tif").dtype == np.uint16


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_a_name_that_is_not_text(qhosvd, suffix):
    save(name := os.fsdecode(b"caf\xe9\n%s{0}") + suffix, noisy())
    result = qhosvd("denoise . -o out --json")
    assert listing("out") == result.records[0]["inputs"] == [name]
    assert r"caf\xe9\x0a%s{0}" in result.err


def test_one_job_works_while_the_next_reads_and_the_last_writes():
    read, began, log = [Event() for _ in range(4)], [Event() for _ in range(4)], []

    def run(number, progress):
        progress(Phase.READING, 0)
        read[number].set()
        progress("working", 0)
        log.append(number)
        began[number].set()
        assert number == 3 or read[number + 1].wait(60)
        log.append(number)
        progress(Phase.WRITING, 1)
        assert number == 3 or began[number + 1].wait(60)
        return number

    assert list(overlapped(run, range(4))) == [0, 1, 2, 3] and log == [0, 0, 1, 1, 2, 2, 3, 3]


def test_a_large_job_that_fails_does_not_hold_up_the_next(qhosvd, monkeypatch, rng):
    monkeypatch.setattr(batch, "_SMALL_JOB", 0)
    for name in "a", "b", "c", "d":
        Path("in", name).mkdir(parents=True)
        for frame in "12":
            Image.fromarray(rng.integers(256, size=(20, 20), dtype="u1")).save(
                f"in/{name}/{frame}.png"
            )
    Path("in/b/2.png").write_bytes(Path("in/b/2.png").read_bytes()[:100])
    qhosvd("fuse --batch in -o out --threads 2", code=1)
    assert sorted(path.stem for path in Path("out").iterdir()) == ["a", "c", "d"]
