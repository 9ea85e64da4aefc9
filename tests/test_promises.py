"""What scripts rely on, since the first release. Later releases add to it, and only add."""

import inspect
import signal
import subprocess

import numpy as np
import pytest

import qhcli
from qhcli.cli.app import qhosvd as group
from tests.cli.scenes import COMMAND, frames, listing, noisy, save, save_frames, sharp

GENERAL = "-q --quiet -v --verbose --threads="
JOB = f"""{GENERAL} -o= --output= --depth=8|16|float|counts --quality= --overwrite --skip-existing
    --format=png|jpg|jpeg|tif|tiff|webp|bmp|ppm|pgm|avif|jxl|exr|fits|dng --dry-run --json
    --scheduler= --max-pixels="""
METHOD = f"{JOB} --report= --solver=native|adjoint"
# A flag that takes a value ends in "=", and then lists its choices if it has any.
FLAGS = {
    None: f"{GENERAL} --version",
    "fuse": f"""{METHOD} --method=refined|paper --blend=auto|none|full --align --no-align
        --reference= --crop --depth-map= --patch-size= --overlap= --batch --exposure --no-exposure
        --no-dust --aligned= --frames= --denoise --classical --gap= --every=""",
    "denoise": f"""{METHOD} --method=fast|standard|best|paper --sigma= --strength= --patch-size=
        --group-size= --window= --iterations= --eta= --region= --classical --keep-hot-pixels
        --recursive --burst --neighbours= --align --no-align --reference= --crop --batch --gap=
        --every= --frames= --colour-strength= --color-strength= --scale= --moving=keep|remove""",
    "inpaint": f"{JOB} --mask= --recursive --grow= --no-grain",
    "score": f"{GENERAL} --truth= --source= --json --max-pixels=",
}
# The arguments that may be given by position, then the defaults of those that have one.
FUNCTIONS = {
    "fuse": (
        "images",
        {"method": "refined", "blend": "auto", "dust": True}
        | dict.fromkeys(["crop", "denoise", "return_depth"], False)
        | dict.fromkeys(["align", "exposure", "reference", "patch_size", "overlap", "progress"]),
    ),
    "denoise": (
        "image sigma",
        {"method": "standard", "strength": 1, "classical": False, "keep_hot_pixels": False}
        | {"progress": None, "region": None, "colour_strength": None, "scale": 1}
        | dict.fromkeys(["sigma", "patch_size", "group_size", "window", "iterations", "eta"]),
    ),
    "denoise_burst": (
        "frames sigma",
        {"method": "standard", "strength": 1, "align": True, "crop": False, "classical": False}
        | {"scale": 1, "moving": "keep"}
        | dict.fromkeys(["sigma", "reference", "progress", "colour_strength"]),
    ),
    "inpaint": ("image mask", {"mask": None, "progress": None, "grow": 0, "grain": True}),
    "read": ("path", {"page": None, "max_pixels": 500_000_000}),
    "write": ("picture path", {"depth": None, "quality": None}),
    "estimate_noise": ("image", {}),
    "qhosvd": (
        "tensor rank modes",
        {"rank": None, "modes": None, "tolerance": None, "solver": "native"},
    ),
    "reconstruct": ("core factors", {}),
    "qsvd": (
        "matrix full_matrices compute_uv",
        {"full_matrices": True, "compute_uv": True, "solver": "native"},
    ),
    "linalg.matmul": ("left right", {}),
    "linalg.multiply": ("left right", {}),
    "linalg.conjugate": ("tensor", {}),
    "linalg.modulus": ("tensor", {}),
    "linalg.singular_values": ("tensor", {}),
    "linalg.hermitian": ("matrix", {}),
    "linalg.unfold": ("tensor mode", {}),
    "linalg.fold": ("matrix mode shape", {}),
    "linalg.mode_dot": ("tensor matrix mode", {}),
    "linalg.from_rgb": ("colours", {}),
    "linalg.to_rgb": ("tensor", {}),
    "metrics.psnr": ("image truth", {"data_range": None}),
    "metrics.ssim": ("image truth", {"data_range": None}),
    "metrics.fusion_scores": ("fused a b", {}),
}
JOB_KEYS = {"inputs", "output", "method", "noise", "seconds", "error"}
FUSION_SCORES = {"Q_MI", "Q_NCIE", "Q_M", "Q_Y", "Q_CB", "Q_CV"}


@pytest.mark.parametrize("name", FLAGS)
def test_flags(qhosvd, name):
    command = group.commands[name] if name else group
    options = {flag: each for each in command.params for flag in each.opts + each.secondary_opts}
    for promise in FLAGS[name].split():
        flag, takes_value, choices = promise.partition("=")
        assert options[flag].is_flag != bool(takes_value), flag
        if choices:
            assert set(choices.split("|")) <= set(options[flag].type.choices), flag
    for flag in "-h", "--help":
        assert "Usage" in qhosvd(f"{name or ''} {flag}").out


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions(name):
    assert name.split(".")[0] in qhcli.__all__
    function = qhcli
    for part in name.split("."):
        function = getattr(function, part)
    signature, (positional, defaults) = inspect.signature(function), FUNCTIONS[name]
    names = positional.split()
    assert signature.bind(*names).arguments == {each: each for each in names}
    signature.bind(**dict.fromkeys([*names, *defaults]))
    assert {each: signature.parameters[each].default for each in defaults} == defaults


def test_every_keyword_is_taken_and_no_other():
    for name, image in ("fuse", frames()), ("denoise", noisy()):
        function = getattr(qhcli, name)
        np.testing.assert_array_equal(function(image, **FUNCTIONS[name][1]), function(image))
        assert all(keyword in function.__doc__ for keyword in FUNCTIONS[name][1])
        with pytest.raises(TypeError, match="strenght"):
            function(image, strenght=2)


def test_what_the_functions_return():
    _, depth = qhcli.fuse(frames(), return_depth=True)
    assert (depth.shape, depth.dtype) == (sharp().shape[:2], np.float32)
    for result in qhcli.fuse(frames()), qhcli.denoise(noisy()):
        assert (result.shape, result.dtype) == (sharp().shape, np.uint8)
    assert isinstance(qhcli.estimate_noise(noisy()), float)
    assert set(qhcli.metrics.fusion_scores(sharp(), *frames())) == FUSION_SCORES
    core, factors = qhcli.qhosvd(np.ones((2, 3, 4)))
    assert [x.shape for x in (core, *factors)] == [(2, 3, 4), (2, 2, 4), (3, 3, 4)]
    assert [x.shape for x in qhcli.qsvd(np.ones((2, 3, 4)))] == [(2, 2, 4), (2,), (3, 3, 4)]


def test_json_keys_and_derived_names(qhosvd):
    save_frames("in/f-a.png", "in/f-b.png")
    save("n.png", noisy())
    (fused,) = qhosvd("fuse --batch in -o out --json").records
    (denoised,) = qhosvd("denoise n.png --sigma 15 --json").records
    (failed,) = qhosvd("denoise absent.png --json", code=1).records
    assert all(set(record) >= JOB_KEYS for record in (fused, denoised, failed))
    assert (fused["method"], fused["noise"], fused["error"]) == ("refined", None, None)
    assert (denoised["inputs"], denoised["output"]) == (["n.png"], "n_denoised.png")
    assert (denoised["method"], denoised["noise"]) == ("standard", 15)
    assert "absent.png" in failed["error"]
    assert {"out/f.png", "n_denoised.png"} <= set(listing())

    (same,) = qhosvd("score n.png --truth n.png --json").records
    assert (same["PSNR"], same["SSIM"]) == (None, pytest.approx(1))
    (scores,) = qhosvd("score out/f.png --source in/f-a.png --source in/f-b.png --json").records
    assert set(scores) >= FUSION_SCORES


@pytest.mark.parametrize(
    ("line", "code"),
    [("--version", 0), ("denoise absent.png", 1), ("denoise", 2), ("fuse a b -o c.xyz", 2)],
)
def test_exit_codes(qhosvd, line, code):
    qhosvd(line, code=code)


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGHUP", 129)])
def test_exit_codes_that_a_shell_sees_after_a_signal(tmp_path, name, code):
    save(tmp_path / "n.png", noisy())
    endless = "denoise n.png -v --sigma 15 --method paper --iterations 1000"
    number = getattr(signal, name)
    with subprocess.Popen(
        [*COMMAND, *endless.split()],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        process.stderr.readline()
        process.send_signal(number)
        assert process.wait() in (code, 128 - code)  # a shell shows death by signal N as 128 + N
