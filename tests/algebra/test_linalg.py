import doctest
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from quaternion import as_float_array, as_quat_array

import qhcli
from qhcli import linalg


def plain_product(left, right):
    a, b = as_quat_array(left), as_quat_array(right)
    return as_float_array((a[..., None] * b[..., None, :, :]).sum(axis=-2))


def test_docstring_examples():
    failed, tried = doctest.testmod(linalg)
    assert tried and not failed


def test_products_and_conjugates_are_those_of_quaternions(rng):
    left, right = rng.normal(size=(2, 1, 3, 5, 4)), rng.normal(size=(6, 5, 2, 4))
    np.testing.assert_allclose(linalg.matmul(left, right), plain_product(left, right), atol=1e-12)
    assert np.array_equal(linalg.hermitian(left), as_float_array(as_quat_array(left).conj().mT))


@pytest.mark.parametrize("mode", [0, 1, 2, -1])
def test_a_mode_product_multiplies_the_unfolding(rng, mode):
    tensor = rng.normal(size=(2, 3, 5, 4))
    unfolded = linalg.unfold(tensor, mode)
    fibres = np.moveaxis(as_quat_array(tensor), mode, 0)
    assert np.array_equal(as_quat_array(unfolded), fibres.reshape(len(fibres), -1))
    assert np.array_equal(linalg.fold(unfolded, mode, tensor.shape), tensor)
    matrix = rng.normal(size=(7, len(fibres), 4))
    product = linalg.unfold(linalg.mode_dot(tensor, matrix, mode), mode)
    np.testing.assert_allclose(product, plain_product(matrix, unfolded), atol=1e-12)


def test_entry_by_entry_arithmetic_is_that_of_quaternions(rng):
    left, right = rng.normal(size=(2, 1, 4)), rng.normal(size=(5, 4))
    p, q = as_quat_array(left), as_quat_array(right)
    np.testing.assert_allclose(linalg.multiply(left, right), as_float_array(p * q), atol=1e-12)
    assert np.array_equal(linalg.conjugate(left), as_float_array(p.conj()))
    np.testing.assert_allclose(linalg.modulus(1e200 * right), 1e200 * abs(q))


@pytest.mark.parametrize("shape", [(3, 4, 5), (9, 2, 2), (2, 2, 9), (6,)])
def test_singular_values_are_those_of_each_steps_unfolding(rng, shape):
    core = rng.normal(size=(*shape, 4))
    values = linalg.singular_values(core)
    for mode in reversed(range(len(shape))):
        u, expected, _ = qhcli.qsvd(linalg.unfold(core, mode), solver="adjoint")
        np.testing.assert_allclose(values[mode], expected, atol=1e-10)
        core = linalg.mode_dot(core, linalg.hermitian(u), mode)


@given(
    st.lists(st.integers(1, 7), min_size=1, max_size=3),
    st.floats(0, 0.99),
    st.sampled_from([1e-200, 1, 1e200]),
)
def test_the_error_keeps_within_the_tolerance(shape, tolerance, scale):
    tensor = np.random.default_rng(0).normal(size=(*shape, 4))
    rough = qhcli.reconstruct(*qhcli.qhosvd(scale * tensor, tolerance=tolerance)) / scale
    assert np.linalg.norm(rough - tensor) <= (tolerance + 1e-12) * np.linalg.norm(tensor)


def test_a_tolerance_finds_the_rank_under_the_noise(rng):
    # Real factors commute, so each unfolding has a low rank.
    factors = [rng.normal(size=(*sides, 1)) * [1, 0, 0, 0] for sides in ((9, 3), (8, 2), (7, 7))]
    tensor = qhcli.reconstruct(rng.normal(size=(3, 2, 7, 4)), factors)
    tensor += 1e-4 * rng.normal(size=tensor.shape)
    assert qhcli.qhosvd(tensor, modes=[0, 1], tolerance=1e-3)[0].shape == (3, 2, 7, 4)


@pytest.mark.parametrize("options", [{"tolerance": x} for x in (-1, 1, np.nan, "0.1")])
def test_a_bad_tolerance_is_refused(options):
    with pytest.raises(ValueError, match="tolerance must"):
        qhcli.qhosvd(np.ones((2, 2, 4)), **options)
    with pytest.raises(ValueError, match="not both"):
        qhcli.qhosvd(np.ones((2, 2, 4)), rank=1, **options)


def test_colours_come_back(rng):
    colours = rng.integers(256, size=(5, 6, 3), dtype=np.uint8)
    assert np.array_equal(linalg.to_rgb(linalg.from_rgb(colours)), colours)


@pytest.mark.parametrize(
    ("name", "shapes", "more"),
    [
        ("matmul", [(2, 3, 4), (2, 3, 4)], []),
        ("matmul", [(2, 3, 3, 4), (5, 3, 3, 4)], []),
        ("multiply", [(2, 3, 4), (2, 4)], []),
        ("modulus", [(2, 3)], []),
        ("hermitian", [(3, 4)], []),
        ("unfold", [(2, 3, 4)], [2]),
        ("unfold", [(2, 3, 4)], [0.0]),
        ("fold", [(2, 15, 4)], [1, (2, 3, 5, 4)]),
        ("fold", [(2, 15, 4)], [0, (2, 3, 5)]),
        ("mode_dot", [(2, 3, 4), (3, 2, 4)], [1]),
        ("from_rgb", [(2, 2, 4)], []),
        ("to_rgb", [(2, 2, 3)], []),
    ],
)
def test_errors_print_the_shape(name, shapes, more):
    with pytest.raises(ValueError) as error:
        getattr(linalg, name)(*map(np.ones, shapes), *more)
    assert str(shapes[0]) in str(error.value)


def test_a_long_mode_that_is_not_decomposed_takes_no_memory(rng):
    tensor = rng.normal(size=(30_000, 4, 4, 4))
    qhcli.qhosvd(tensor[:9], rank=2, modes=[1, 2])  # compiles
    tracemalloc.start()
    try:
        core, (eye, *others) = qhcli.qhosvd(tensor, rank=2, modes=[1, 2])
        rebuilt = qhcli.reconstruct(core, [eye, *others])
        same = linalg.mode_dot(core, linalg.matmul(linalg.hermitian(eye), eye), 0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10 * tensor.nbytes and eye.shape == (30_000, 30_000, 4)
    assert np.array_equal(same, core)
    expected = linalg.mode_dot(linalg.mode_dot(core, others[0], 1), others[1], 2)
    np.testing.assert_allclose(rebuilt, expected, atol=1e-12)


@pytest.mark.parametrize("part", [np.s_[:], np.s_[:5], np.s_[:, :5], np.s_[3:], np.s_[::-1]])
def test_a_large_identity_and_its_parts_act_as_the_dense_ones(rng, part):
    whole = qhcli.qhosvd(np.ones((260, 2, 4)), modes=[1])[1][0]
    eye, dense = whole[part], (np.eye(260)[..., None] * [1, 0, 0, 0])[part]
    left, right = rng.normal(size=(2, 3, len(eye), 4)), rng.normal(size=(eye.shape[1], 2, 4))
    assert np.array_equal(eye, dense)
    for use in (
        lambda x: linalg.matmul(left, x),
        lambda x: linalg.matmul(x, right),
        lambda x: linalg.matmul(x, linalg.hermitian(x)),
    ):
        np.testing.assert_allclose(use(eye), use(dense), atol=1e-12)
