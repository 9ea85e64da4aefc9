"""Running the shipped networks."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from qhcli.runtime.pixels import Array

WEIGHTS = Path(__file__).parents[1] / "weights"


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
