"""The networks. qhcli/denoising/network says what goes into them and what comes out."""

from itertools import pairwise
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional


class Perceptron(nn.Module):
    """The estimator and detector: two residual blocks on standardised features."""

    def __init__(self, features: Tensor, width: int, outputs: int, dropout: float) -> None:
        super().__init__()
        self.mean, self.spread = nn.Buffer(features.mean(0)), nn.Buffer(features.std(0))
        self.stem, self.head = nn.Linear(features.shape[1], width), nn.Linear(width, outputs)
        self.blocks = nn.ModuleList(
            nn.Sequential(
                *(nn.SiLU(), nn.Linear(width, width), nn.SiLU()),
                *(nn.Dropout(dropout), nn.Linear(width, width)),
            )
            for _ in range(2)
        )

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.stem((features - self.mean) / self.spread)
        for block in self.blocks:
            hidden = hidden + block(hidden)
        return self.head(hidden)


class _Block(nn.Module):
    """Two convolutions beside a shortcut. The picture's statistics set a gain and a bias."""

    def __init__(self, channels: int, summary: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(channels, channels, 3, padding=1) for _ in range(2))
        self.gain, self.bias = (nn.Conv2d(summary, channels, 1) for _ in range(2))
        for layer in self.second, self.gain, self.bias:
            nn.init.zeros_(layer.weight)
            nn.init.zeros_(layer.bias)

    def forward(self, x: Tensor, summary: Tensor) -> Tensor:
        hidden = torch.addcmul(self.bias(summary), self.first(x), 1 + self.gain(summary))
        return x + self.second(hidden.relu_())


class Corrector(nn.Module):
    """A U-Net at a half, a quarter and an eighth of the size."""

    def __init__(self, statistics: int, widths: tuple[int, ...] = (32, 64, 112)) -> None:
        super().__init__()
        self.summary = nn.Sequential(nn.Linear(statistics, 32), nn.Tanh())
        self.fine = nn.Conv2d(6, widths[0], 4, stride=2, padding=1)
        self.coarse = nn.Conv2d(5, widths[0], 1)
        pairs = list(pairwise(widths))
        self.downs = nn.ModuleList(nn.Conv2d(a, b, 2, stride=2) for a, b in pairs)
        self.ups = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairs)
        self.encoders = nn.ModuleList(_Block(width, 32) for width in widths)
        self.decoders = nn.ModuleList(_Block(width, 32) for width in widths[:-1])
        self.head = nn.Conv2d(widths[0], 4 * 6, 3, padding=1)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, planes: Tensor, statistics: Tensor) -> Tensor:
        removed, estimate, unit = planes[:, :3], planes[:, 3:6], planes[:, 6:7]
        smooth = functional.avg_pool2d(estimate, 5, 1, 2, count_include_pad=False)
        detail = (estimate - smooth) / unit
        fine = torch.cat([_limited(removed, 6), _limited(detail, 3)], 1)
        coarse = functional.avg_pool2d(planes[:, 3:], 2)
        coarse = torch.cat(
            [coarse[:, :3], coarse[:, 3:4].clamp(1e-3, 1).log() / 2 + 2, coarse[:, 4:]], 1
        )
        x = self.fine(fine.contiguous(memory_format=torch.channels_last)) + self.coarse(coarse)
        summary, skips = self.summary(statistics)[..., None, None], []
        for encoder, down in zip(self.encoders, self.downs, strict=False):
            skips.append(encoder(x, summary))
            x = down(skips[-1])
        x = self.encoders[-1](x, summary)
        for decoder, up in zip(self.decoders[::-1], self.ups[::-1], strict=True):
            x = decoder(functional.interpolate(up(x), scale_factor=2.0) + skips.pop(), summary)
        outputs = functional.pixel_shuffle(self.head(x), 2)
        # A change of its own, and the share of what was removed that goes back.
        return outputs[:, :3] + torch.sigmoid(4 * outputs[:, 3:] - 1) * removed


def _limited(x: Tensor, limit: float) -> Tensor:
    return x / (1 + x.abs() / limit)


def export(model: nn.Module, path: Path, **inputs: Tensor) -> None:
    """As ONNX, for pictures of any size."""
    free = {2: {}, 3: {1: "spots"}, 4: {2: "height", 3: "width"}}
    sizes = {name: free[x.ndim] for name, x in inputs.items()}
    torch.onnx.export(
        model.eval(),
        tuple(inputs.values()),
        path,
        input_names=list(inputs),
        dynamic_axes=sizes,
        opset_version=17,
        dynamo=False,
    )
