from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qhcli
from qhcli import reconstruct
from qhcli.algebra import SOLVERS, quaternions
from tests import naive

sizes = st.integers(1, 6)
seeds = st.integers(0, 2**32 - 1)


qsvd = qhosvd = None


@pytest.fixture(autouse=True, scope="module", params=SOLVERS)
def each_solver(request):
    global qsvd, qhosvd
    qsvd, qhosvd = (partial(each, solver=request.param) for each in (qhcli.qsvd, qhcli.qhosvd))


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 4))


def with_values(values, rows, columns):
    u, v = (
        naive.left_vectors(normal(1, rows, rows)),
        naive.left_vectors(normal(2, columns, columns)),
    )
    rank = len(values)
    return naive.matmul(u[:, :rank] * np.array(values)[:, None], naive.hermitian(v[:, :rank]))


def assert_unitary(u):
    product = naive.matmul(naive.hermitian(u), u)
    assert_allclose(product, naive.identity(u.shape[1]), rtol=0, atol=1e-12)


def assert_same(actual, expected):
    assert_allclose(actual, expected, rtol=0, atol=1e-12 * np.abs(expected).max())


HARD = {
    "zero": np.zeros((4, 5, 4)),
    "constant": np.ones((6, 5, 4)),
    "identity": naive.identity(7),
    "rank 2": with_values([3, 1], 6, 7),
    "repeated": with_values([2, 2, 2, 2, 1.9, 1.9, 0, 0], 8, 8),
    **{f"gap {g}": with_values(1 + g * np.arange(6), 6, 9) for g in 10.0 ** -np.arange(4, 17, 2)},
    "graded": with_values(10.0 ** -np.arange(0, 20, 2), 10, 10),
    "graded pairs": with_values(np.repeat(10.0 ** -np.arange(0, 20, 4), 2), 12, 10),
    "mixed scales": normal(3, 4, 4) * np.array([1, 1e-150, 1e-160, 1e-300])[:, None, None],
    "wide": normal(4, 2, 150),
    "tall": normal(5, 150, 2),
    "several panels": normal(7, 135, 130),
    "single": normal(6, 1, 1),
}


@pytest.mark.parametrize("scale", [1, 1e100, 1e-100])
@pytest.mark.parametrize("name", HARD)
def test_hard_matrices_factor_exactly(name, scale):
    matrix = HARD[name] * scale
    u, s, vh = qsvd(matrix)
    assert_unitary(u)
    assert_unitary(vh)
    assert_same(naive.matmul(u[:, : len(s)] * s[:, None], vh[: len(s)]), matrix)
    assert_same(s, np.linalg.svd(naive.adjoint(matrix), compute_uv=False)[::2])
    assert (np.diff(s) <= 0).all()
    assert_same(qsvd(matrix, compute_uv=False), s)

    tensor = np.stack([matrix, matrix], axis=2)
    core, factors = qhosvd(tensor)
    assert_same(reconstruct(core, factors), tensor)
    for length, factor in zip(tensor.shape, factors, strict=False):
        assert factor.shape == (length, length, 4)
        assert_unitary(factor)


def test_a_batch_may_mix_easy_and_hard_matrices():
    batch = np.stack([normal(0, 8, 8), HARD["repeated"], normal(1, 8, 8), np.zeros((8, 8, 4))])
    for matrix, u, s, vh in zip(batch, *qsvd(batch), strict=True):
        assert_unitary(u)
        assert_unitary(vh)
        assert_same(naive.matmul(u * s[:, None], vh), matrix)


def test_small_singular_values_keep_their_digits():
    assert_allclose(qsvd(with_values([1, 1e-6, 1e-12], 3, 5))[1], [1, 1e-6, 1e-12], rtol=1e-3)
    graded = naive.identity(3) * np.array([1, 1e-100, 1e-200])[:, None]
    assert_allclose(qsvd(graded)[1], [1, 1e-100, 1e-200], rtol=1e-12)


@given(seeds, sizes, sizes, st.booleans())
def test_qsvd_is_batched_like_numpy(seed, rows, columns, full):
    batch = normal(seed, 2, 3, rows, columns)
    u, s, vh = qsvd(batch, full_matrices=full)
    real_u, real_s, real_vh = np.linalg.svd(batch[..., 0], full_matrices=full)
    assert (u.shape[:-1], s.shape, vh.shape[:-1]) == (real_u.shape, real_s.shape, real_vh.shape)
    rank = s.shape[-1]
    assert_same(naive.matmul(u[1, 2, :, :rank] * s[1, 2, :, None], vh[1, 2, :rank]), batch[1, 2])


@given(seeds, sizes, sizes, sizes)
def test_products_the_adjoint_and_the_conjugate_transpose_agree(seed, m, k, n):
    a, b = normal(seed, m, k), normal(seed + 1, k, n)
    product, hermitian, adjoint = (
        quaternions.matmul(a, b),
        quaternions.hermitian,
        quaternions.adjoint,
    )
    assert_same(product, naive.matmul(a, b))
    assert_same(hermitian(product), quaternions.matmul(hermitian(b), hermitian(a)))
    assert_same(adjoint(product), adjoint(a) @ adjoint(b))
    assert_same(adjoint(hermitian(a)), adjoint(a).conj().T)


@given(seeds, st.lists(sizes, min_size=1, max_size=4))
def test_qhosvd_has_the_papers_properties(seed, shape):
    tensor = normal(seed, *shape)
    core, factors = qhosvd(tensor)
    assert_same(reconstruct(core, factors), tensor)
    step = tensor
    for mode in reversed(range(len(shape))):
        u = factors[mode]
        assert_unitary(u)
        peaks = u[naive.modulus(u).argmax(axis=0), range(len(u))]
        assert_same(peaks, naive.modulus(peaks)[:, None] * naive.ONE)
        values = np.linalg.svd(naive.adjoint(naive.unfold(step, mode)), compute_uv=False)[::2]
        norms = np.linalg.norm(naive.unfold(core, mode), axis=(1, 2))
        assert_same(norms, np.pad(values, (0, len(u) - len(values))))
        step = naive.mode_dot(step, naive.hermitian(u), mode)
    assert_same(core, step)


def test_qhosvd_matches_its_twin():
    assert_same(qhosvd(normal(0, 5, 4, 3))[0], naive.qhosvd(normal(0, 5, 4, 3))[0])


def test_slices_are_orthogonal_along_the_first_mode_only():
    core, _ = qhosvd(normal(0, 4, 4, 4))
    slices = [naive.unfold(core, mode) for mode in range(3)]
    overlaps = [
        np.triu(naive.modulus(naive.matmul(s, naive.hermitian(s))), 1).max() for s in slices
    ]
    assert overlaps[0] < 1e-10
    assert min(overlaps[1:]) > 0.1


def test_mode_order_matters():
    tensor = normal(0, 4, 3)
    core, (first, second) = qhosvd(tensor)
    backwards = naive.mode_dot(naive.mode_dot(core, second, 1), first, 0)
    assert np.abs(backwards - tensor).max() > 0.1


def test_the_plain_transpose_or_conjugate_of_a_unitary_matrix_is_not_unitary():
    u = qsvd(normal(0, 4, 4))[0]
    for other in (u.swapaxes(0, 1), naive.conj(u)):
        assert np.abs(naive.matmul(naive.hermitian(other), other) - naive.identity(4)).max() > 0.1


@pytest.mark.parametrize("function", [qhcli.qsvd, qhcli.qhosvd])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.full((2, 2, 4), np.nan), "NaN"),
        (np.full((2, 2, 4), np.inf), "infinity"),
        (np.ones((2, 2, 3)), r"\(2, 2, 3\)"),
        (np.ones((2, 0, 4)), "empty"),
        (np.ones((2, 2, 4), complex), "real numbers"),
    ],
)
def test_bad_input_is_refused(function, values, message):
    with pytest.raises(ValueError, match=message):
        function(values)


def test_reconstruct_takes_truncated_factors_and_refuses_wrong_ones():
    tensor = normal(0, 6, 5)
    core, (first, second) = qhosvd(tensor)
    core[2:] = 0
    assert_same(reconstruct(core[:2], [first[:, :2], second]), reconstruct(core, [first, second]))
    with pytest.raises(ValueError, match="do not fit"):
        reconstruct(core, [second, first])


@given(seeds, st.integers(1, 40), st.integers(1, 40))
def test_the_solvers_agree_on_the_vectors_too(seed, rows, columns):
    ours, reference = (qhcli.qsvd(normal(seed, 3, rows, columns), False, solver=x) for x in SOLVERS)
    for actual, expected in zip(ours, reference, strict=True):
        assert_allclose(actual, expected, rtol=0, atol=1e-9)


def test_a_large_batch_is_solved_in_chunks_and_left_as_it_was():
    batch = normal(0, 2500, 6, 5)[:, ::-1]
    batch.flags.writeable = False
    u, s, vh = qsvd(batch, full_matrices=False)
    assert_same(quaternions.matmul(u * s[:, None, :, None], vh), batch)


@given(seeds, st.lists(sizes, min_size=1, max_size=4), st.data())
def test_the_error_of_truncation_is_that_of_the_dropped_values(seed, shape, data):
    modes = data.draw(st.lists(st.sampled_from(range(len(shape))), unique=True))
    ranks = {mode: data.draw(st.integers(1, shape[mode])) for mode in modes}
    step = tensor = normal(seed, *shape)
    core, factors = qhosvd(tensor, list(ranks.values()), modes)
    assert core.shape[:-1] == tuple(ranks.get(mode, n) for mode, n in enumerate(shape))
    dropped = 0
    for mode in reversed(range(len(shape))):
        assert_unitary(factors[mode])
        if mode in ranks:
            values = np.linalg.svd(naive.adjoint(naive.unfold(step, mode)), compute_uv=False)[::2]
            dropped += np.sum(values[ranks[mode] :] ** 2)
            step = naive.mode_dot(step, naive.hermitian(factors[mode]), mode)
        else:
            assert_same(factors[mode], naive.identity(shape[mode]))
    assert np.sum((reconstruct(core, factors) - tensor) ** 2) == pytest.approx(dropped, abs=1e-9)
    assert not np.shares_memory(core, tensor)


@pytest.mark.parametrize(
    "options",
    [
        *({"rank": x} for x in (0, 5, 1.5, [2], "ab")),
        *({"modes": x} for x in ([2], [0, -2], [0.0])),
        {"solver": "qr"},
    ],
    ids=str,
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must"):
        qhosvd(normal(0, 4, 6), **options)
