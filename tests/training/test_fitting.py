"""Two steps of each network's training, through to inference. `make train` runs this first."""

import numpy as np
import pytest

from qhcli.runtime import networks
from tests.denoising.pictures import photograph
from training import examples, faults
from training.store import as_records

torch = pytest.importorskip("torch")
pytest.importorskip("onnx")
from training.models import Corrector, Estimator, load  # noqa: E402
from training.recipe import RECIPE  # noqa: E402


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::torch.jit.TracerWarning")
@pytest.mark.parametrize("network", RECIPE, ids=lambda each: each.name)
def test_two_steps_give_a_sound_network_that_runs(network, tmp_path, monkeypatch):
    for module in examples, faults:
        monkeypatch.setattr(module, "photographs", lambda: [photograph(), photograph("coffee")])
    records = list(
        as_records(filter(None, map(network.courses[0].teacher, network.courses[0].numbers[:6])))
    )
    model = network.fit(records, 2, tmp_path, tmp_path)

    assert all(torch.isfinite(each).all() for each in model.parameters())
    silent = {}
    for name, module in model.named_modules():
        if name.endswith("bend"):
            module.register_forward_hook(
                lambda _, __, x, name=name: silent.update(
                    {name: (x <= 0).all((0, 2, 3)).float().mean()}
                )
            )
    names = [name for name in records[0].dtype.names if name.startswith("input")]
    with torch.no_grad():
        expected = model(*(torch.tensor(np.stack([x[n] for x in records])).float() for n in names))
    assert max(silent.values(), default=0) < 0.5, silent
    assert expected.std(dim=1).max() > 0, "the head has not left its zeros"

    monkeypatch.setattr(networks, "WEIGHTS", tmp_path)
    output = networks.infer(network.name, *(records[0][name] for name in names))
    if network.name in ("corrector", "polisher"):  # which ship in 8 bits
        assert np.std(output - expected[0].numpy()) < 0.2 * float(expected[0].std())
        output = networks.infer(f"{network.name}-float", *(records[0][name] for name in names))
    np.testing.assert_allclose(output, expected[0], atol=1e-3)


@pytest.mark.parametrize("network", RECIPE[:3], ids=lambda each: each.name)
def test_training_can_go_on_from_the_shipped_weights(network, monkeypatch):
    monkeypatch.setattr(examples, "photographs", lambda: [photograph()])
    lesson = next(filter(None, map(*network.courses[0])))
    inputs = [np.float32(each) for name, each in lesson.items() if name.startswith("input")]
    widths = [each.shape[-1] for each in inputs]
    model = Estimator(widths) if network.name == "estimator" else Corrector(widths)
    load(model, networks.WEIGHTS / f"{network.name}.onnx")
    with torch.no_grad():
        output = model(*(torch.tensor(each[None]) for each in inputs))[0].numpy()
    assert np.corrcoef(output.ravel(), networks.infer(network.name, *inputs).ravel())[0, 1] > 0.9
