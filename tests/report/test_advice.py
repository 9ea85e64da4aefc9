"""Each fault is named where a stack has it, and nowhere else."""

import re

import numpy as np
import pytest

from qhcli.report.advice import numbers
from tests.fusion.stacks import blurred, in_strips, noisy, photograph, scene, shoot, specimen
from tests.report.pages import fusion_page


def faults(qhosvd, frames, options=""):
    return fusion_page(qhosvd, frames, options).all("strong")


@pytest.mark.parametrize("options", ["", "--method paper"])
def test_a_sound_stack_gets_none(qhosvd, options):
    assert faults(qhosvd, shoot(drift=not options).frames, options) == []


@pytest.mark.parametrize("options", ["", "--crop", "--method paper --align"])
def test_a_gap_in_focus_is_named_and_shown(qhosvd, options):
    frames = shoot(drift=True).frames
    page = fusion_page(qhosvd, frames[:5] + frames[10:], options)
    assert re.findall("A gap in focus.*", page.text) == ["A gap in focus, between frames 5 and 6."]
    assert re.search(r"1\. At .*: the gap between 5 and 6", page.text)


def test_a_jump_in_focus_over_empty_space_is_no_gap(qhosvd):
    assert faults(qhosvd, in_strips(photograph(), 3)) == []


def test_frames_that_add_nothing(qhosvd):
    frames = shoot().frames
    frames = [blurred(frames[0], 3), blurred(frames[0], 1.5), *frames, blurred(frames[-1], 2)]
    assert faults(qhosvd, frames) == ["Frames at the ends that add nothing: 1–2, 18."]


def test_a_frame_that_gives_only_a_little_is_not_idle(qhosvd):
    frames, speck = in_strips(photograph()), np.s_[70:90, 90:110]
    last = blurred(photograph(), 3)
    for frame in frames:
        frame[speck] = last[speck]
    last[speck] = photograph()[speck]
    assert faults(qhosvd, [*frames, last]) == []


def test_the_noise_of_a_plain_background_keeps_no_frame(qhosvd, rng):
    (fault,) = faults(qhosvd, specimen(9, 200, 3, rng), "--no-align")
    assert re.fullmatch(r"Frames at the ends that add nothing: 1–[34], [67]–9\.", fault)


def test_a_focus_that_never_moved(qhosvd, rng):
    (fault,) = faults(qhosvd, [noisy(photograph(), 1, rng) for _ in range(3)])
    assert "alone is about as sharp" in fault


def test_a_flash_that_fired_too_brightly(qhosvd):
    assert faults(qhosvd, shoot("flash").frames) == ["The exposure is off in frame 5."]


def test_a_subject_that_jumps(qhosvd):
    frames = [frame.copy() for frame in scene(2, 5).frames]
    frames[4][40:100, 60:140] = frames[4][50:110, 72:152].copy()
    assert "Something moved in frame 5." in faults(qhosvd, frames)


def test_numbers_come_in_runs_and_end():
    assert numbers([0, 1, 2, 6]) == "1–3, 7"
    assert numbers(range(0, 500, 2)).endswith("15, and more")
