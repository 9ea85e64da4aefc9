"""The networks. The modules that run them say what goes in and what comes out."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import onnx
import torch
from torch import Tensor, nn
from torch.nn import functional

from qhcli.noise.estimator import OUTPUTS

# A pixel shuffle, in the order in which onnxruntime does it many times as fast.
_SHUFFLE = torch.arange(36).view(9, 4).T.flatten()


class Perceptron(nn.Module):
    """The hot-pixel detector: two residual blocks on standardised features."""

    def __init__(self, features: Tensor, width: int, outputs: int) -> None:
        super().__init__()
        self.mean, self.spread = nn.Buffer(features.mean(0)), nn.Buffer(features.std(0))
        self.stem, self.head = nn.Linear(features.shape[1], width), nn.Linear(width, outputs)
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.SiLU(), nn.Linear(width, width), nn.SiLU(), nn.Linear(width, width))
            for _ in range(2)
        )

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.stem((features - self.mean) / self.spread)
        for block in self.blocks:
            hidden = hidden + block(hidden)
        return self.head(hidden)


class _Block(nn.Module):
    """Two convolutions beside a shortcut."""

    def __init__(self, channels: int, padding: str, leak: float) -> None:
        super().__init__()
        self.bend = nn.LeakyReLU(leak, inplace=True) if leak else nn.ReLU(inplace=True)
        self.first, self.second = (
            nn.Conv2d(channels, channels, 3, padding=1, padding_mode=padding) for _ in range(2)
        )
        nn.init.zeros_(self.second.weight)
        nn.init.zeros_(self.second.bias)

    def forward(self, x: Tensor) -> Tensor:
        return self.second(self.bend(self.first(x))).add_(x)


class _UNet(nn.Module):
    """Three levels, each half the size of the last and with an input of its own, channels last."""

    def __init__(
        self,
        inputs: Sequence[int],
        widths: Sequence[int],
        outputs: int,
        padding: str,
        leak: float = 0,
    ) -> None:
        super().__init__()
        pairs = list(pairwise(widths))
        self.stems = nn.ModuleList(nn.Conv2d(a, b, 1) for a, b in zip(inputs, widths, strict=True))
        self.downs = nn.ModuleList(nn.Conv2d(a, b, 2, stride=2) for a, b in pairs)
        self.ups = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairs)
        self.encoders, self.decoders = (
            nn.ModuleList(_Block(width, padding, leak) for width in widths) for _ in range(2)
        )
        self.head = nn.Conv2d(widths[0], outputs, 1)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def encode(self, inputs: Sequence[Tensor], x: Tensor | None) -> list[Tensor]:
        """The features at each level."""
        levels = []
        for level, each in enumerate(inputs):
            own = self.stems[level](each.permute(0, 3, 1, 2))
            x = self.downs[level - 1](levels[-1]) if level else x
            x = own if x is None else own.add_(x)
            levels.append(self.encoders[level](x))
        return levels

    def decode(self, levels: list[Tensor]) -> Tensor:
        x = self.decoders[2](levels[2])
        for level in 1, 0:
            x = functional.interpolate(self.ups[level](x), scale_factor=2.0).add_(levels[level])
            x = self.decoders[level](x)
        return x


class Estimator(_UNet):
    """On cells. Each also hears from those far around that the network finds most telling."""

    def __init__(self, inputs: Sequence[int]) -> None:
        # Zeros would tell it where the edges are, and in an example most cells are near one.
        # Without a leak, nearly all the units of its coarser levels fall silent for good.
        super().__init__(inputs, (32, 48, 64), OUTPUTS, "replicate", leak=0.1)
        self.votes, self.verdict = nn.Conv2d(32, 2 * 24, 1), nn.Conv2d(2 * 24, 64, 1)

    def forward(self, *inputs: Tensor) -> Tensor:
        levels = self.encode(inputs, None)
        scores, values = self.votes(levels[0]).chunk(2, 1)
        weights = (6 * torch.tanh(scores / 3)).exp()
        sums = functional.avg_pool2d(torch.cat([weights, weights * values], 1), 4)
        mass, total = functional.avg_pool2d(sums, 11, 1, 5, count_include_pad=False).chunk(2, 1)
        levels[2] = levels[2] + self.verdict(torch.cat([total / mass, mass.log() / 2], 1))
        outputs = self.head(self.decode(levels)).permute(0, 2, 3, 1)
        odds, level, others, error = outputs.float().split([1, 1, OUTPUTS - 3, 1], 3)
        return torch.cat([3 * odds, 2 * level - 4, others, (error - 2).clamp(min=-3.5)], 3)


class Corrector(_UNet):
    """At a half, a quarter and an eighth of the size."""

    def __init__(self, inputs: Sequence[int]) -> None:
        super().__init__(inputs[1:], (48, 96, 128), 4 * 9, "zeros")
        self.fine = nn.Conv2d(inputs[0], 48, 2, stride=2)

    def forward(self, pixels: Tensor, *inputs: Tensor) -> Tensor:
        levels = self.encode(inputs, self.fine(pixels.permute(0, 3, 1, 2)))
        features = self.decode(levels).permute(0, 2, 3, 1)
        squares = functional.linear(
            features, self.head.weight[_SHUFFLE, :, 0, 0], self.head.bias[_SHUFFLE]
        )
        count, height, width, _ = squares.shape
        rows = squares.reshape(count, height, width, 2, 18).transpose(2, 3)
        own, kept, returned = rows.reshape(count, 2 * height, 2 * width, 9).split(3, 3)
        # A change of its own, with shares of the estimate's fine detail and of what was removed.
        detail, removed = pixels.split(3, 3)
        return own + kept * detail + returned * removed


class Interpolator(nn.Module):
    """Three residual blocks at the picture's own size. With no biases, it scales with its input."""

    def __init__(self, outputs: int, width: int = 32) -> None:
        super().__init__()

        def convolution(inputs: int, outputs: int, side: int = 3) -> nn.Conv2d:
            return nn.Conv2d(inputs, outputs, side, padding=side // 2, bias=False)

        self.stem = convolution(3, width, 5)
        self.blocks = nn.ModuleList(
            nn.Sequential(convolution(width, width), nn.ReLU(), convolution(width, width))
            for _ in range(3)
        )
        self.head = convolution(width, outputs, 1)
        nn.init.zeros_(self.head.weight)

    def forward(self, detail: Tensor) -> Tensor:
        x = self.stem(detail.permute(0, 3, 1, 2))
        for block in self.blocks:
            x = x + block(x)
        return self.head(x).permute(0, 2, 3, 1)


def load(model: nn.Module, path: Path) -> None:
    """Take the weights of an exported network, which may be narrower.

    Its channels ignore the new ones at first, so the model starts by computing what it did.
    """
    stored = _stored(path)
    for name, weight in model.state_dict().items():
        weight[: len(stored[name])] = 0
        weight[*map(slice, stored[name].shape)] = stored[name]


def _stored(path: Path) -> dict[str, Tensor]:
    """The weights in floats and by their own names, whatever exporting and quantising did."""
    stored = {
        each.name: torch.tensor(onnx.numpy_helper.to_array(each))
        for each in onnx.load(path).graph.initializer
    }
    for name, values in list(stored.items()):
        if name.endswith("_quantized"):
            plain = name.removesuffix("_quantized")
            scales = stored.get(f"{plain}_scale", stored.get(f"{name}_scale"))
            stored[plain] = values * scales.view(-1, *[1] * (values.ndim - 1))
        elif name.startswith("onnx::MatMul"):  # the corrector's head, with its shuffle folded in
            stored["head.weight"] = values.T[_SHUFFLE.argsort(), :, None, None]
        elif name.startswith("onnx::Add"):
            stored["head.bias"] = values[_SHUFFLE.argsort()]
    return stored


def export(model: nn.Module, path: Path, *inputs: Tensor) -> None:
    """As ONNX, for any number of spots or size of picture."""
    names = [f"input{index}" for index in range(len(inputs))]
    sizes = {
        name: {axis: f"{name}_{axis}" for axis in range(1, each.ndim - 1)}
        for name, each in zip(names, inputs, strict=True)
    }
    torch.onnx.export(
        model.eval(),
        inputs,
        path,
        input_names=names,
        dynamic_axes=sizes,
        opset_version=17,
        dynamo=False,
    )
