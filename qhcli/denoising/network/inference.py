"""Running the shipped networks."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from qhcli.runtime.pixels import Array

WEIGHTS = Path(__file__).with_name("weights")


def infer(network: str, **inputs: Array) -> Array:
    """The output for one example, on the calling thread alone: more would change the rounding."""
    batch = {name: value.astype("float32", order="C")[None] for name, value in inputs.items()}
    output: Array = _session(WEIGHTS / f"{network}.onnx").run(None, batch)[0][0]
    return output


@cache
def _session(path: Path) -> Any:
    # Or onnxruntime would report to its makers. Each switch serves some of its versions.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3  # errors only
    return onnxruntime.InferenceSession(path.read_bytes(), options, ["CPUExecutionProvider"])
