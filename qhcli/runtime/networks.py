"""Running the shipped networks."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from qhcli.runtime.host import Borrowed
from qhcli.runtime.pixels import Array

WEIGHTS = Path(__file__).parents[1] / "weights"
_TELEMETRY_SWITCH = "ORT_DISABLE_TELEMETRY"


def infer(network: str, *inputs: Array) -> Array:
    """Run a network on one example. It uses one thread, since more would change the rounding."""
    session = _session(WEIGHTS / f"{network}.onnx")
    batch = (x.astype("float32", order="C", copy=False)[None] for x in inputs)
    names = (each.name for each in session.get_inputs())
    output: Array = session.run(None, dict(zip(names, batch, strict=True)))[0][0]
    return output


@contextmanager
def _refusing_telemetry() -> Iterator[None]:
    """Set the variable that onnxruntime reads as it is imported. Older versions obey a call."""
    is_ours = _TELEMETRY_SWITCH not in os.environ
    os.environ.setdefault(_TELEMETRY_SWITCH, "1")
    try:
        yield
    finally:
        if is_ours:
            del os.environ[_TELEMETRY_SWITCH]


_NO_TELEMETRY = Borrowed(_refusing_telemetry)


@cache
def _session(path: Path) -> Any:
    with _NO_TELEMETRY:
        import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3  # errors only
    # With these on, each network keeps its peak memory for good, once for each thread.
    options.enable_mem_pattern = options.enable_cpu_mem_arena = False
    return onnxruntime.InferenceSession(path.read_bytes(), options, ["CPUExecutionProvider"])
