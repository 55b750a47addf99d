import numpy as np
import pytest

from iteval_lab.inference.influence import Linearised
from iteval_lab.trial.design import Design
from iteval_lab.trial.groups import Groups

ARM = np.arange(100) % 2


def test_an_error_that_rests_on_four_patients_has_four_degrees_of_freedom():
    terms = np.r_[1, -1, 1, -1, np.zeros(96)]
    assert Linearised(0, terms, terms, 100).heavy_tailed_estimate(Design(ARM)).degrees_of_freedom == pytest.approx(4)


def test_ten_clusters_leave_eight_degrees_of_freedom():
    terms = np.linspace(-1, 1, 100)
    design = Design(ARM, clusters=Groups.of("cluster", np.arange(100) % 10, 100))
    assert Linearised(0, terms, terms, 100).estimate(design).degrees_of_freedom == 8
