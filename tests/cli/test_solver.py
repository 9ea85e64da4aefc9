import pytest

from tests.cli.scenes import load, noisy, save, save_frames


@pytest.mark.parametrize(
    "call", ["fuse a.png b.png", "denoise noisy.png --sigma 15 --iterations 1 --group-size 12"]
)
def test_lapack_gives_the_picture_that_the_fast_solver_does(qhosvd, monkeypatch, call):
    save_frames("a.png", "b.png")
    save("noisy.png", noisy()[:40, :40])
    qhosvd(f"{call} --method paper -o native.png")
    monkeypatch.delattr("qhcli.algebra.gram.split")
    qhosvd(f"{call} --method paper --solver adjoint -o adjoint.png")
    assert abs(load("adjoint.png") - 1.0 * load("native.png")).mean() < 0.3


@pytest.mark.parametrize("call", ["fuse a.png b.png", "denoise a.png"])
def test_only_the_papers_methods_take_a_solver(qhosvd, call):
    (complaint,) = qhosvd(f"{call} -o o.png --solver adjoint", code=2).complaints
    assert "--solver" in complaint and "paper" in complaint
