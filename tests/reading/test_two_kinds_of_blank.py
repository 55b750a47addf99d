"""Among dates of events, a word beside true blanks may be an event whose date is unknown."""

import numpy as np
import pandas as pd
import pytest

import iteval_lab as il

ROLES = {"outcome": "died_on", "outcome_is": "bad", "treatment": "arm", "missing": "keep"}


@pytest.fixture(params=["", None])
def rows(request):
    died_on = [f"2021-03-{day:02}" for day in range(1, 29)] + ["?"] * 6 + [request.param] * 46
    return pd.DataFrame({"arm": np.arange(80) % 2, "died_on": died_on})


def test_the_reader_does_not_guess(rows):
    with pytest.raises(il.ItevalError, match=r"'\?' in 6 rows, a blank in 46 rows"):
        il.read_trial(rows, **ROLES)


@pytest.mark.parametrize(
    ("remedy", "n_known"), [({"missing_codes": {"died_on": "?"}}, 74), ({"recode": {"died_on": {"?": ""}}}, 80)]
)
def test_each_remedy_works(rows, remedy, n_known):
    trial = il.read_trial(rows, **ROLES, **remedy)
    assert (trial.known.sum(), trial.y.sum()) == (n_known, 28)
