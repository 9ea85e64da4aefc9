"""Fitting the networks to their lessons."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from tqdm import trange

from qhcli.denoising.network.estimator import NOISY, OFFSET, WHITE
from qhcli.runtime.pixels import Array
from training.examples import SEED
from training.models import Corrector, Perceptron, export
from training.optimiser import Optimiser

_CROPS, _CROP_SIDE = 16, 64
_SAVE_EVERY = 250
_UNSEEN = 1.5  # a squared error, in 8-bit levels, that is too small to be worth lowering


def fit_estimator(batches: list[Array], steps: int, output: Path) -> None:
    records = np.concatenate(batches)
    features, octaves, curve, white = (torch.tensor(records[n].copy()) for n in records.dtype.names)
    amounts = torch.cat([(octaves + OFFSET).log().flatten(1), curve.log()], 1)
    kinds = torch.stack([white, octaves.flatten(1).any(1).float()], 1)
    torch.manual_seed(SEED)
    model = Perceptron(features, 128, NOISY + 1, dropout=0.2)
    optimiser = Optimiser(model, steps, rate=0.015, decay=0.15)
    for step in trange(steps, desc="fitting the estimator"):
        chosen = torch.randint(len(features), (256,))
        outputs = model(torch.normal(features[chosen], 0.1 * model.spread))
        errors = functional.smooth_l1_loss(
            outputs[:, :WHITE], amounts[chosen], reduction="none", beta=0.2
        )
        wrong_kind = functional.binary_cross_entropy_with_logits(outputs[:, WHITE:], kinds[chosen])
        optimiser.descend((errors * kinds[chosen, 1:]).mean() + 0.3 * wrong_kind, step)
    export(model, output, features=features[:1])


def fit_detector(batches: list[Array], steps: int, output: Path) -> None:
    records = np.concatenate(batches)
    features, faults, is_fault = (
        torch.tensor(records[name].copy()).flatten(0, 1) for name in records.dtype.names
    )
    torch.manual_seed(SEED)
    model = Perceptron(features, 192, 1 + faults.shape[1], dropout=0)
    optimiser = Optimiser(model, steps, rate=0.015, decay=0.05)
    for step in trange(steps, desc="fitting the detector"):
        chosen = torch.randint(len(features), (1024,))
        outputs = model(features[chosen])
        errors = (outputs[:, 1:] - faults[chosen]).square().sum(1) * is_fault[chosen]
        wrong_kind = functional.binary_cross_entropy_with_logits(outputs[:, 0], is_fault[chosen])
        optimiser.descend(errors.mean() + wrong_kind, step)
    export(model, output, features=features[None, :2])


def fit_corrector(batches: list[Array], steps: int, checkpoint: Path, output: Path) -> None:
    records = [record for batch in batches for record in batch]
    torch.manual_seed(SEED)
    model = Corrector(len(records[0]["statistics"])).to(memory_format=torch.channels_last)
    optimiser, start = Optimiser(model, steps, rate=0.008, decay=0.02), 0
    stateful = model, *optimiser.parts
    if checkpoint.exists():
        start, states = torch.load(checkpoint)
        for part, state in zip(stateful, states, strict=True):
            part.load_state_dict(state)

    losses, bar = [], trange(start, steps, desc="fitting the corrector", initial=start, total=steps)
    for step in bar:
        batch = _crops(records, np.random.default_rng([SEED, step]))
        loss = _loss(model(batch["planes"][:, :8], batch["statistics"]), batch)
        optimiser.descend(loss, step)
        losses.append(loss.item())
        if (step + 1) % _SAVE_EVERY == 0:
            bar.set_postfix(loss=np.mean(losses[-_SAVE_EVERY:]))
            states = [part.state_dict() for part in stateful]
            torch.save((step + 1, states), checkpoint.with_suffix(".partial"))
            checkpoint.with_suffix(".partial").replace(checkpoint)
    statistics = torch.zeros(1, len(records[0]["statistics"]))
    export(model, output, planes=torch.ones(1, 8, _CROP_SIDE, _CROP_SIDE), statistics=statistics)


def _loss(change: Tensor, batch: dict[str, Tensor]) -> Tensor:
    """The log of each crop's squared error, which follows the mean PSNR, less the estimate's."""
    local, target = batch["planes"][:, 7:8], batch["planes"][:, 8:]
    weights = batch["channels"] * (batch["sigma"] ** 2 / batch["channels"].sum(1))[:, None]
    after, before = (
        ((error * local).square().mean((2, 3)) * weights).sum(1)
        for error in (change - target, target)
    )
    floor = _UNSEEN + 0.3 * batch["error"]
    return ((after + floor) / (before + floor)).log().mean()


def _crops(records: list[Array], rng: np.random.Generator) -> dict[str, Tensor]:
    """From random lessons, turned and mirrored at random."""
    chosen = [records[i] for i in rng.integers(len(records), size=_CROPS)]
    batch = {name: [record[name] for record in chosen] for name in chosen[0].dtype.names}
    for i, planes in enumerate(batch["planes"]):
        top, left = rng.integers(planes.shape[1] - _CROP_SIDE + 1, size=2)
        crop = planes[:, top : top + _CROP_SIDE, left : left + _CROP_SIDE]
        batch["planes"][i] = np.rot90(crop, rng.integers(4), (1, 2))[:, :: rng.choice([-1, 1])]
    return {name: torch.from_numpy(np.stack(values)) for name, values in batch.items()}
