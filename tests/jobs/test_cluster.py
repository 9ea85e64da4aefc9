import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from qhcli.runtime.threads import thread_count
from tests.cli.scenes import COMMAND, listing, load, noisy, save, save_frames

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")


@pytest.fixture
def cluster(tmp_path_factory):
    """The address of a real scheduler on loopback, and its two workers."""
    home = tmp_path_factory.mktemp("cluster")
    contact = home / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    log = (home / "log").open("w")

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *loopback, "--scheduler-file", contact]
        return psutil.Popen(command, cwd=home, stdout=log, stderr=log)

    processes = [start("scheduler", "--port", "0")]
    processes += [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        deadline = time.monotonic() + 120
        while not contact.exists() and time.monotonic() < deadline:
            time.sleep(0.1)
        assert contact.exists(), (home / "log").read_text()
        with distributed.Client(scheduler_file=str(contact), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
        log.close()


def test_a_cluster_gives_the_same_pixels_though_a_worker_dies(qhosvd, cluster):
    address, workers = cluster
    for seed in range(8):
        save(f"in/{seed}.png", noisy(seed=seed))
    Path("in/bad.png").touch()
    qhosvd("denoise in -o here", code=1)

    command = [*COMMAND, "denoise", "in", "-o", "there", "--json", "-q", "--scheduler", address]
    workers[0].suspend()  # so that it is sure to die with jobs in hand
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        lines = [process.stdout.readline()]
        workers[0].kill()
        lines += process.stdout.readlines()
    assert all(lines), "the command failed: see its standard error"
    records = [json.loads(line) for line in lines]
    assert process.returncode == 1 and len(records) == 9
    assert [Path(record["output"]).name for record in records if record["error"]] == ["bad.png"]
    for name in listing("here"):
        assert np.array_equal(load(f"here/{name}"), load(f"there/{name}"))

    save_frames("a.png", "b.png")
    qhosvd("fuse a.png b.png -o here.png --reference a.png")
    qhosvd(
        f"fuse a.png b.png -o there.png --reference a.png --depth-map d.png --scheduler {address}"
    )
    assert np.array_equal(load("here.png"), load("there.png")) and Path("d.png").exists()

    qhosvd(f"denoise a.png --sigma 0 --threads 7 --scheduler {address}")
    with distributed.Client(address, set_as_default=False) as client:
        assert list(client.run(thread_count).values()) == [7]


def test_without_the_extra_the_message_says_how_to_install_it(qhosvd, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "qhcli.jobs.running.cluster", raising=False)
    save("a.png", noisy())
    assert "[cluster]" in qhosvd("denoise a.png --scheduler 127.0.0.1:0", code=1).err
