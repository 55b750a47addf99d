import numpy as np
import pytest

from iteval_lab.models.penalties import Criterion
from iteval_lab.solvers.irls import ModelMatrix


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
def test_penalty_gradient_matches_finite_differences(family):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(200, 4)), rng.integers(2, size=200).astype(float)
    criterion = Criterion(ModelMatrix(x), y, np.array([np.diag([1.0, 1, 0, 0]), np.diag([0.0, 0, 1, 0])]), family)
    rho = np.array([2.0, 4.0])
    numeric = [(criterion(rho + step).value - criterion(rho - step).value) / 0.04 for step in 0.02 * np.eye(2)]
    assert criterion(rho).gradient == pytest.approx(numeric, rel=1e-3)
