import doctest
import tracemalloc

import numpy as np
import pytest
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


def test_colours_come_back(rng):
    colours = rng.integers(256, size=(5, 6, 3), dtype=np.uint8)
    assert np.array_equal(linalg.to_rgb(linalg.from_rgb(colours)), colours)


@pytest.mark.parametrize(
    ("name", "shapes", "more"),
    [
        ("matmul", [(2, 3, 4), (2, 3, 4)], []),
        ("matmul", [(2, 3, 3, 4), (5, 3, 3, 4)], []),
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
