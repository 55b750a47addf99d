import numpy as np
import pytest
import statsmodels.api as sm

from iteval_lab.solvers.irls import GroupedModelMatrix, ModelMatrix, independent_columns, regress


@pytest.mark.parametrize(("family", "theirs"), [("binomial", sm.families.Binomial), ("gaussian", sm.families.Gaussian)])
def test_a_weighted_fit_with_an_offset_equals_statsmodels(family, theirs):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 3))
    y, offset, weights = rng.random((3, 200))
    expected = sm.GLM(y, x, theirs(), offset=offset, var_weights=weights).fit().params
    assert regress(x, y, family=family, offset=offset, weights=weights).coef == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("grouped", [False, True])
def test_the_products_of_a_model_matrix_are_those_of_the_array(grouped):
    rng = np.random.default_rng(0)
    arm = rng.integers(2, size=5000)
    x = rng.normal(size=(5000, 3)) * np.column_stack([arm, 1 - arm, np.ones(5000)])
    matrix = GroupedModelMatrix(x, arm) if grouped else ModelMatrix(x)
    values = rng.random(5000)
    square = rng.normal(size=(3, 3))
    assert matrix.times(square[0]) == pytest.approx(x @ square[0])
    assert matrix.transposed_times(values) == pytest.approx(x.T @ values)
    assert matrix.gram(values) == pytest.approx((x.T * values**2) @ x)
    assert matrix.quadratic_forms(square) == pytest.approx((x @ square * x).sum(axis=1))


def test_the_later_of_collinear_columns_is_left_out():
    a, b = np.random.default_rng(0).normal(size=(2, 30))
    x = np.column_stack([a, 0 * a, b, a - b])
    assert independent_columns(x.T @ x).tolist() == [0, 2]
