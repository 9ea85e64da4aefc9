"""Fitting the networks to their lessons."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional
from tqdm import trange

from qhcli.noise.estimator import ADDITIVE, ERROR, LEVEL, ODDS, SPECTRUM
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.pixels import Array
from training.examples import SEED
from training.models import Corrector, Estimator, Interpolator, Perceptron, export, load
from training.optimiser import Optimiser
from training.quantising import quantise

_BATCH = 16
_CROPS = 11  # in a batch of the corrector
_CROP = 80
_HAS_BFLOAT16 = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
_SAVE_EVERY = 250
_UNSEEN = 1.0  # a squared error, in 8-bit levels, that is too small to be worth lowering
_CONTINUED_PACE = 0.6
_CALIBRATION = 96  # lessons that show the range of each layer's values


def fit_detector(records: list[Array], steps: int, work: Path, weights: Path) -> nn.Module:
    features, faults, is_fault = (
        torch.tensor(np.concatenate([record[name] for record in records]))
        for name in records[0].dtype.names
    )
    torch.manual_seed(SEED)
    model = Perceptron(features, 192, 1 + faults.shape[1])

    def loss(rng: Generator) -> Tensor:
        chosen = torch.tensor(rng.integers(len(features), size=1024))
        outputs = model(features[chosen])
        errors = (outputs[:, 1:] - faults[chosen]).square().sum(1) * is_fault[chosen]
        return errors.mean() + functional.binary_cross_entropy_with_logits(
            outputs[:, 0], is_fault[chosen]
        )

    _fit(model, loss, Optimiser(model, steps, rate=0.005, decay=0.05), work / "detector.pt")
    export(model, weights / "detector.onnx", features[None, :2])
    return model


def fit_interpolator(records: list[Array], steps: int, work: Path, weights: Path) -> nn.Module:
    torch.manual_seed(SEED)
    model = Interpolator(records[0]["answers"].shape[-1])

    def loss(rng: Generator) -> Tensor:
        """The log of each picture's squared error, less that of Lanczos."""
        chosen = [records[i] for i in rng.integers(len(records), size=_CROPS)]
        detail, answers, level = (
            _stacked([x[name] for x in chosen]) for name in ("input", "answers", "level")
        )
        after, before = (
            each[:, 2:-2, 2:-2].square().mean((1, 2, 3)) + _UNSEEN * level**2
            for each in (model(detail) - answers, answers)
        )
        return (after / before).log().mean()

    _fit(model, loss, Optimiser(model, steps, rate=0.01, decay=0.02), work / "interpolator.pt")
    export(model, weights / "interpolator.onnx", _stacked([records[0]["input"]]))
    return model


def fit_estimator(records: list[Array], steps: int, work: Path, weights: Path) -> nn.Module:
    names = _inputs_of(records[0])
    torch.manual_seed(SEED)
    model = Estimator([records[0][name].shape[-1] for name in names])
    pace = _start(model, work / "estimator-start.onnx")

    def loss(rng: Generator) -> Tensor:
        chosen = [records[i] for i in rng.integers(len(records), size=2 * _BATCH)]
        # Mirrored, but not transposed: two of the inputs tell rows from columns.
        axes = [axis for axis in (1, 2) if rng.random() < 0.5]
        *inputs, answers = (
            _stacked([x[name] for x in chosen]).flip(axes) for name in [*names, "answers"]
        )
        outputs = model(*inputs)
        is_noisy = answers[..., ODDS]
        misses = outputs[..., :ADDITIVE] - answers[..., :ADDITIVE]
        errors = functional.smooth_l1_loss(misses, 0 * misses, reduction="none", beta=0.1)
        # To take picture for noise erases it. So a gross overestimate costs more than its opposite.
        errors = errors + (misses - 0.25).relu()
        parts = torch.tensor([[part < x["channels"] for part in range(3)] * 5 for x in chosen])
        shape = (errors[..., SPECTRUM] * parts[:, None, None]).mean(3)
        odds, additive = (
            functional.binary_cross_entropy_with_logits(
                outputs[..., x], answers[..., x], reduction="none"
            )
            for x in (ODDS, ADDITIVE)
        )
        # Its own error is learnt by the likelihood of a Laplace distribution.
        doubt = outputs[..., ERROR] + misses[..., LEVEL].detach().abs() / outputs[..., ERROR].exp()
        each_cell = errors[..., LEVEL] + 1.5 * shape + 0.1 * (additive + doubt)
        return (each_cell * is_noisy + 0.5 * odds).mean()

    _fit(
        model,
        loss,
        Optimiser(model, steps, rate=0.004, decay=0.1, pace=pace),
        work / "estimator.pt",
    )
    export(model, weights / "estimator.onnx", *(_stacked([records[0][name]]) for name in names))
    return model


def fit_corrector(
    records: list[Array], steps: int, work: Path, weights: Path, network: str = "corrector"
) -> nn.Module:
    names = _inputs_of(records[0])
    torch.manual_seed(SEED)
    model = Corrector([records[0][name].shape[-1] for name in names])
    pace = _start(model, work / f"{network}-start.onnx")

    def loss(rng: Generator) -> Tensor:
        """The log of each crop's squared error, which follows PSNR, less the estimate's."""
        chosen = [records[i] for i in rng.integers(len(records), size=_CROPS)]
        crops = [_crop(rng, [x[name] for name in [*names, "answers"]]) for x in chosen]
        *inputs, answers = _turned(rng, crops)
        channels, error = (_stacked([x[name] for x in chosen]) for name in ("channels", "error"))
        target, unit = answers[..., :3], answers[..., 3:] * channels[:, None, None]
        after, before = (
            3 * (each * unit).square().mean((1, 2, 3)) for each in (model(*inputs) - target, target)
        )
        floor = _UNSEEN + 0.5 * error
        return ((after + floor) / (before + floor)).log().mean()

    _fit(
        model,
        loss,
        Optimiser(model, steps, rate=0.008, decay=0.02, pace=pace),
        work / f"{network}.pt",
    )
    export(model, work / f"{network}-float.onnx", *(_stacked([records[0][x]]) for x in names))
    examples = (
        [record[x] for x in names] for record in records[:: len(records) // _CALIBRATION + 1]
    )
    quantise(work / f"{network}-float.onnx", weights / f"{network}.onnx", examples)
    return model


def _start(model: nn.Module, path: Path) -> float:
    """Go on from earlier weights, if there are any. Returns the share of the usual rate to use."""
    if not path.exists():
        return 1
    load(model, path)
    return _CONTINUED_PACE


def _fit(
    model: nn.Module, loss: Callable[[Generator], Tensor], optimiser: Optimiser, checkpoint: Path
) -> None:
    """Goes on from the `checkpoint`. A step's number seeds its batch."""
    model.to(memory_format=torch.channels_last)
    stateful, start, steps, losses = (model, *optimiser.parts), 0, optimiser.steps, []
    if checkpoint.exists():
        start, states = torch.load(checkpoint)
        for part, state in zip(stateful, states, strict=True):
            part.load_state_dict(state)
    bar = trange(start, steps, desc=f"fitting the {checkpoint.stem}", initial=start, total=steps)
    for step in bar:
        with torch.autocast("cpu", torch.bfloat16, enabled=_HAS_BFLOAT16):
            value = loss(np.random.default_rng([SEED, step]))
        optimiser.descend(value, step)
        losses.append(value.item())
        if (step + 1) % _SAVE_EVERY == 0 or step + 1 == steps:
            bar.set_postfix(loss=np.mean(losses[-_SAVE_EVERY:]))
            torch.save(
                (step + 1, [part.state_dict() for part in stateful]),
                checkpoint.with_suffix(".partial"),
            )
            checkpoint.with_suffix(".partial").replace(checkpoint)


def _inputs_of(record: Array) -> list[str]:
    return [name for name in record.dtype.names if name.startswith("input")]


def _stacked(arrays: list[Array]) -> Tensor:
    return torch.from_numpy(np.stack(arrays)).float()


def _turned(rng: Generator, crops: list[list[Array]]) -> list[Tensor]:
    """A batch of each of the crops' planes, all turned and mirrored in one random way."""
    turns, is_mirrored = rng.integers(4), rng.random() < 0.5
    batches = map(_stacked, zip(*crops, strict=True))
    return [each.rot90(turns, (1, 2)).flip([1] * is_mirrored).contiguous() for each in batches]


def _crop(rng: Generator, planes: list[Array]) -> list[Array]:
    """The same random part of each, whatever its resolution."""
    cells, size = len(planes[0]) // NOISE_CELL, _CROP // NOISE_CELL
    top, left = rng.integers(cells - size + 1, size=2)
    steps = [len(each) // cells for each in planes]
    return [
        x[top * n : (top + size) * n, left * n : (left + size) * n]
        for x, n in zip(planes, steps, strict=True)
    ]
