"""Muon (Jordan and others, 2024) for weight matrices, with Adam for everything else."""

import torch
from torch import nn


class Muon(torch.optim.Optimizer):
    """Momentum whose singular values are all set to 1. PyTorch's own needs fast bfloat16."""

    def __init__(self, weights: list[nn.Parameter], rate: float, decay: float) -> None:
        super().__init__(weights, {"lr": rate, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for weight in (each for each in group["params"] if each.grad is not None):
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            direction = weight.grad.lerp(momentum.lerp_(weight.grad, 0.07), 0.93).flatten(1)
            weight.mul_(1 - group["lr"] * group["decay"])
            weight.sub_(_orthogonalised(direction).view(weight.shape), alpha=group["lr"])


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """About (M·Mᵀ)^(−½)·M, by Newton-Schulz steps on the smaller Gram matrix, which cannot fail."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T.contiguous()
    matrix = matrix / (matrix.norm() + 1e-15)  # the norm of an idle layer's momentum underflows
    gram = matrix @ matrix.T
    root = identity = torch.eye(len(gram))
    for _ in range(5):
        step = torch.addmm(3.4445 * identity - 4.775 * gram, gram, gram, alpha=2.0315)
        root, gram = step @ root, step @ gram @ step
    return root @ matrix


class Optimiser:
    """Both, with a rate that warms up, holds, and then falls to nothing."""

    def __init__(
        self, model: nn.Module, steps: int, rate: float, decay: float, pace: float = 1
    ) -> None:
        inner = [p for name, p in model.named_parameters() if p.ndim > 1 and "head" not in name]
        others = [p for p in model.parameters() if all(p is not q for q in inner)]
        self.parts = Muon(inner, rate, decay), torch.optim.Adam(others, 2e-3, (0.9, 0.99))
        self._model, self.steps, self._rates = model, steps, (pace * rate, pace * 2e-3)

    def descend(self, loss: torch.Tensor, step: int) -> None:
        self._model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self._model.parameters(), 1.0, error_if_nonfinite=True)
        share = min((step + 1) / 100, 1, (1 - step / self.steps) / 0.7)
        for part, rate in zip(self.parts, self._rates, strict=True):
            part.param_groups[0]["lr"] = rate * share
            part.step()
