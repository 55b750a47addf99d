"""A doubt about the outcome's values is read before any effect, and again beside the finding."""

import pytest
from helpers import continuous_trial

import iteval_lab as il
from iteval_lab.reporting.sections.passages import answer
from iteval_lab.text.notes import caution
from iteval_lab.trial import DOUBTFUL_OUTCOMES


def trials():
    clean, _ = continuous_trial(200, 0)
    other, _ = continuous_trial(200, 1)
    return clean, other.described(caution("999 stands apart.", "Say so.", DOUBTFUL_OUTCOMES))


@pytest.mark.parametrize("view", [repr, il.Result._repr_html_, answer])
@pytest.mark.parametrize("where", ["development", "external"])
def test_it_comes_first_and_beside_the_finding(view, where):
    clean, doubted = trials()
    if where == "external":
        result = il.validate(il.GLM(), clean, external=doubted, n_boot=0, cv_repeats=0)
    else:
        result = il.validate(il.GLM(), doubted, n_boot=0, cv_repeats=0)
    text = view(result)
    assert text.index("999 stands apart. Say so.") < text.index("Overall") and "999 stands" in result.verdict[0]


@pytest.mark.parametrize("view", [repr, il.Trial._repr_html_])
def test_it_comes_before_a_trials_own_means(view):
    clean, doubted = trials()
    assert view(doubted).index("Check the data first. 999") < view(doubted).index("Patients")
    assert "Check the data" not in view(clean)


def test_a_trial_shows_the_extremes_of_what_was_measured():
    covariates = {"age": [61, None, 58, 99999], "sex": ["F", "M", "F", "F"]}
    trial = il.Trial([1.5, -99, 0, 7], [1, 1, 0, 0], covariates, outcome_is="bad", missing="keep")
    assert "Lowest and highest: outcome -99 to 7; age 58 to 99,999." in repr(trial)
