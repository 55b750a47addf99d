import math

import numpy as np
import pytest
from scipy import stats

from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.replicates import FAILED, NOT_ESTIMABLE, Series, percentile_interval
from iteval_lab.text.notes import Note, Severity
from iteval_lab.trial.design import Design
from iteval_lab.trial.groups import Groups


def series(n_missing, problem, total=20):
    return Series([Estimate(math.nan, problem=problem)] * n_missing + [Estimate(1.0)] * (total - n_missing))


@pytest.mark.parametrize("text", ["It broke.", "Warning: it broke.", "Not now."])
@pytest.mark.parametrize(("n_failed", "severity"), [(2, Severity.REMARK), (3, Severity.WARNING)])
def test_the_share_of_failures_decides_the_severity_whatever_the_wording(text, n_failed, severity):
    note = series(n_failed, Note(text, FAILED)).failures()
    assert note.severity == severity
    assert note == f"{n_failed} of 20 replicates failed. {text}"


def test_a_measure_that_never_exists_is_no_failure():
    problem = Note("There is no slope.", NOT_ESTIMABLE)
    assert series(20, problem).failures() == problem


def test_a_complete_series_has_no_note():
    assert series(0, None).failures() is None


def test_39_resamples_are_enough_for_an_interval():
    assert series(0, None, total=38).too_few().severity == Severity.WARNING
    assert series(0, None, total=39).too_few() is None


def test_39_resamples_give_their_whole_range():
    assert percentile_interval(0, np.linspace(-1, 1, 39), Design(np.arange(100) % 2)) == pytest.approx((0, -1, 1))


def test_percentiles_over_ten_clusters_are_widened_as_a_t_interval_is():
    design = Design(np.arange(100) % 2, clusters=Groups.of("cluster", np.arange(100) % 10, 100))
    stretch = math.sqrt(10 / 8) * stats.t.ppf(0.975, 8) / stats.norm.ppf(0.975)
    assert percentile_interval(0, np.linspace(-1, 1, 39), design).upper == pytest.approx(stretch)
