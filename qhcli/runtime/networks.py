"""Running the shipped networks, a tile at a time."""

import os
from functools import cache
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array

WEIGHTS = Path(__file__).parents[1] / "weights"


class Window(NamedTuple):
    """A tile of the picture, and the larger area that the network sees to compute it."""

    tile: Area
    seen: Area
    inner: Area
    """Where the tile lies in what is seen."""


def windows(shape: tuple[int, ...], side: int, margin: int, stride: int) -> list[Window]:
    """Even tiles of at most `side`, in reading order, that start on multiples of `stride`."""

    def along(length: int) -> list[tuple[slice, ...]]:
        count, cells = -(-length // side), -(-length // stride)
        edges = [min(cells * i // count * stride, length) for i in range(count + 1)]
        return [
            (slice(a, b), slice(first, min(b + margin, length)), slice(a - first, b - first))
            for a, b in pairwise(edges)
            for first in [max(a - margin, 0)]
        ]

    spans = product(along(shape[0]), along(shape[1]))
    return [Window(*zip(rows, columns, strict=True)) for rows, columns in spans]


def infer(network: str, *inputs: Array) -> Array:
    """Run a network on one example. It uses one thread, since more would change the rounding."""
    session = _session(WEIGHTS / f"{network}.onnx")
    batch = (x.astype("float32", order="C", copy=False)[None] for x in inputs)
    names = (each.name for each in session.get_inputs())
    output: Array = session.run(None, dict(zip(names, batch, strict=True)))[0][0]
    return output


@cache
def _session(path: Path) -> Any:
    # Turn off onnxruntime's telemetry. Different versions obey different switches.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3  # errors only
    # With these on, each network keeps its peak memory for good, once for each thread.
    options.enable_mem_pattern = options.enable_cpu_mem_arena = False
    return onnxruntime.InferenceSession(path.read_bytes(), options, ["CPUExecutionProvider"])
