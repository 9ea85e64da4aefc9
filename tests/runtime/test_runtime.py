import threading
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qhcli.colour.frame import Frame
from qhcli.frames.stack import Stack
from qhcli.runtime import jit, lanes
from qhcli.runtime.areas import tiles
from qhcli.runtime.lanes import bits, count, largest, load, store, transpose, where
from qhcli.runtime.pixels import to_dtype
from qhcli.runtime.spool import Spool
from qhcli.runtime.threads import parallel_map, set_thread_count, started


@pytest.fixture
def three_threads():
    set_thread_count(3)
    yield
    set_thread_count(None)


@jit.kernel
def _exercise(block, out):
    a, b = load(block, (0,)), load(block, (1,))
    store(out, (0,), where(a < b, abs(a) * b + 1, max(a, -b) / 2))
    transpose(block)
    return bits(a < b), count(a < b), largest(a)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_vectors_act_like_arrays(rng, dtype):
    block, out = lanes.empty((lanes.lane_count(dtype),), dtype), lanes.empty((1,), dtype)
    block[...] = before = rng.normal(size=block.shape).astype(dtype)
    a, b = before[:2]
    assert _exercise(block, out) == (sum(1 << np.flatnonzero(a < b)), (a < b).sum(), a.max())
    np.testing.assert_allclose(out[0], np.where(a < b, abs(a) * b + 1, np.maximum(a, -b) / 2), 1e-5)
    np.testing.assert_array_equal(block, before.T)


def test_parallel_map_keeps_order_and_reads_only_a_little_ahead(three_threads):
    items = iter(range(100))
    results = parallel_map(lambda x: x * x, items)
    assert [next(results) for _ in range(4)] == [0, 1, 4, 9]
    assert next(items) < 12


def test_work_that_is_started_runs_meanwhile_and_a_single_item_runs_here(three_threads):
    has_run = threading.Event()
    result = started(lambda: has_run.set() or threading.get_ident())
    assert has_run.wait(60) and result() != threading.get_ident()
    assert list(parallel_map(lambda _: threading.get_ident(), [0])) == [threading.get_ident()]


def test_a_worker_loads_its_own_frames_since_the_pool_may_be_full(three_threads):
    stack = Stack.of([Frame(np.zeros((4, 4)))] * 3, None, lambda *_: None)

    def loaders(_):
        return dict(stack.stream("", lambda _: threading.get_ident())), threading.get_ident()

    assert all({*used.values()} == {own} for used, own in parallel_map(loaders, range(6)))


def test_nested_maps_stay_on_their_thread(three_threads):
    def inner_threads(_):
        return set(parallel_map(lambda _: threading.get_ident(), range(5))), threading.get_ident()

    assert all(inner == {outer} for inner, outer in parallel_map(inner_threads, range(6)))


@given(st.floats(-1e30, 1e30), st.sampled_from(["uint8", "int16", "uint16", "int32", "uint64"]))
def test_integers_are_rounded_and_clipped(value, dtype):
    limits = np.iinfo(dtype)
    expected = min(max(round(value), limits.min), limits.max)
    assert int(to_dtype(np.array([value]), dtype)[0]) == pytest.approx(expected, rel=1e-15, abs=0)


@given(st.integers(1, 300), st.integers(1, 300), st.integers(1, 12), st.integers(0, 3))
def test_tiles_cover_each_pixel_once(height, width, cells, margin):
    picture, covered = np.arange(height * width).reshape(height, width), np.zeros((height, width))
    for tile in tiles(picture.shape, (8 * cells, 8 * cells), 8 * margin, 8):
        np.testing.assert_array_equal(picture[tile.seen][tile.inner], picture[tile.area])
        assert tile.seen[0].start % 8 == tile.seen[1].start % 8 == 0
        covered[tile.area] += 1
    assert (covered == 1).all()


@pytest.mark.parametrize("has_room", [True, False])
def test_a_shelf_gives_back_what_was_put_on_it(monkeypatch, has_room):
    if not has_room:
        monkeypatch.setattr("qhcli.runtime.spool.TemporaryFile", Mock(side_effect=OSError))
    items = [np.full(n, n) for n in range(100)]
    spool = Spool(items)
    spool[3] = items[3] = spool[70] = items[70] = np.ones(200)
    assert [x.tolist() for x in spool] == [x.tolist() for x in items]
    assert (spool[99] is items[99]) != has_room
