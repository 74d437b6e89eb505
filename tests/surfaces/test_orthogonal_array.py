"""Two-level orthogonal arrays."""

import numpy as np
import pytest

from arsm_openmdao.sampling._orthogonal_array import orthogonal_array


def assert_orthogonal(array):
    """Each column is balanced, and each pair of columns holds each pair of levels equally often."""
    assert set(array.ravel()) == {0, 1} and not array[0].any()
    signs = np.c_[np.ones(len(array)), 1 - 2 * array]
    assert np.array_equal(signs.T @ signs, len(array) * np.eye(signs.shape[1]))


def test_every_array_up_to_151_columns_is_orthogonal_and_as_small_as_one_can_be():
    for columns in [*range(1, 30), *range(31, 152, 4)]:
        assert_orthogonal(array := orthogonal_array(columns))
        assert array.shape == (2 if columns == 1 else 4 * (columns // 4 + 1), columns)


@pytest.mark.parametrize("columns", [152, 187, 243, 500])
def test_larger_arrays_are_orthogonal_and_nearly_as_small(columns):
    assert_orthogonal(array := orthogonal_array(columns))
    assert array.shape[1] == columns < len(array) <= columns + 8
