from iteval_lab.scoring import computations
from iteval_lab.scoring.register import MEASURES

DERIVED = {"heterogeneity_p", "autoc_se", "qini_se", "calibration_mae"}


def test_every_measure_is_computed_or_derived_and_no_other():
    every = [computations.NESTED_SLOPE, *computations.EXTERNAL, *computations.APPARENT, *computations.EVIDENCE]
    every += computations.WITH_COMPETING_EVENTS
    assert {name for computation in every for name in computation.measures} | DERIVED == set(MEASURES)
