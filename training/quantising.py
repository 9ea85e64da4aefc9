"""Turning a network's convolutions into 8-bit arithmetic, which is over twice as fast."""

from collections.abc import Iterable
from pathlib import Path

import onnx
from onnxruntime import quantization

from qhcli.runtime.pixels import Array

_QUANTISED = "Conv", "Add", "Relu", "Resize"


class _Examples(quantization.CalibrationDataReader):
    def __init__(self, inputs: Iterable[list[Array]]) -> None:
        self._inputs = iter(inputs)

    def get_next(self) -> dict[str, Array] | None:
        arrays = next(self._inputs, None)
        return arrays and {f"input{n}": x[None].astype("float32") for n, x in enumerate(arrays)}


def quantise(source: Path, target: Path, inputs: Iterable[list[Array]]) -> None:
    """The range of each layer's values is that which it meets on these `inputs`.

    Weights get 7 bits, so that a processor without VNNI instructions cannot overflow, and gives
    the same sums.
    """
    nodes = onnx.load(source).graph.node
    head = next(n for n, node in enumerate(nodes) if node.op_type == "MatMul")  # which stays exact
    inner = [node.name for node in nodes[:head] if node.op_type in _QUANTISED]
    quantization.quantize_static(
        source,
        target,
        _Examples(inputs),
        nodes_to_quantize=inner,
        per_channel=True,
        reduce_range=True,
        activation_type=quantization.QuantType.QUInt8,
        calibrate_method=quantization.CalibrationMethod.Percentile,
        extra_options={"CalibPercentile": 99.99},
    )
