import numpy as np
import pytest

import iteval_lab as il


@pytest.fixture
def trial(balanced):
    """Both arms have the median age of the whole trial."""
    covariates = balanced.covariates.assign(age=np.resize([40, 60, 60, 60, 80], 500), sex=np.resize(["F", "M"], 500))
    covariates["blood pressure"] = 120 + 10 * covariates.x1
    return il.Trial(balanced.y, balanced.treatment, covariates, outcome_is="bad")


@pytest.mark.parametrize(
    "formula",
    [
        "I(treatment - treatment.mean()) * age",
        "treatment * I(age > np.median(age))",
        "treatment * I(age >= age.median())",
        "treatment * C(age > np.median(age))",
        "treatment * I(x1 - x1.mean())",
        "treatment * I(x1 / x1.std())",
        "treatment * I(age / age.max())",
        "treatment * I(x1.rank())",
        "treatment * np.minimum(x1, np.quantile(x1, 0.99))",
        "treatment * I(sex == sex.mode()[0])",
        "treatment * I(`blood pressure` > np.median(`blood pressure`))",
    ],
)
def test_a_term_that_uses_a_statistic_of_the_data_is_refused(trial, formula):
    with pytest.raises(il.ItevalError, match="uses a statistic of the data.*Write the number"):
        il.Formula(formula).fit(trial)


@pytest.mark.parametrize(
    "formula",
    [
        "I(treatment - 0.5) * age",
        "treatment * I(age > 65)",
        "center(treatment) * center(age) + scale(x1)",
        "treatment * (bs(x1, df=4) + poly(x2, 2) + cr(`blood pressure`, df=3))",
        "C(treatment) * (C(age) + C(sex, contr.sum))",
        "treatment * (np.log(age) + I(sex == 'F'))",
    ],
)
def test_the_remedies_and_other_terms_that_replay_predict_as_they_were_fitted(trial, formula):
    fit = il.Formula(formula).fit(trial)
    assert np.where(trial.treatment, fit.fitted.g1, fit.fitted.g0) == pytest.approx(fit.estimator.mu)
    assert fit.predict(trial.covariates.iloc[7]).effect == pytest.approx(fit.fitted.effect[7])


@pytest.mark.parametrize("term", ["np.log(age - 50)", "np.log(age - 40)"], ids=["nan", "infinite"])
def test_a_term_without_a_value_is_refused_in_the_fit(trial, term):
    with pytest.raises(il.ItevalError, match="gives no number.*np.log"):
        il.Formula(f"treatment * {term}").fit(trial)


@pytest.mark.parametrize("age", [-1, 0], ids=["nan", "infinite"])
def test_a_term_without_a_value_is_refused_in_a_prediction(trial, age):
    fit = il.Formula("treatment * np.log(age)").fit(trial)
    with pytest.raises(il.ItevalError, match=r"gives no number.*np.log\(age\)"):
        fit.predict(trial.covariates.head(3).assign(age=[50, 60, age]))


@pytest.mark.parametrize(("formula", "message"), [("age", "never uses the arm"), ("treatment * agee", "It may use")])
def test_a_formula_that_cannot_serve_is_refused(trial, formula, message):
    with pytest.raises(il.ItevalError, match=message):
        il.Formula(formula).fit(trial)


@pytest.fixture
def diabetic(trial):
    rows = trial.covariates.assign(y=trial.y, arm=trial.treatment, diabetes=np.resize(["yes", "no", "no"], 500))
    covariates = ["age", "sex", "diabetes", "blood pressure", "x1"]
    return il.read_trial(rows, outcome="y", outcome_is="bad", treatment="arm", covariates=covariates)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("treatment * I(diabetes=='yes')", "compares 'diabetes' with text.*Write diabetes alone"),
        ("treatment * np.where('no' != diabetes, 1, 0)", "compares 'diabetes' with text"),
        ("treatment * {diabetes.isin(['yes'])}", "compares 'diabetes' with text"),
        ("treatment * I(`blood pressure` == 'high')", "compares 'blood pressure' with text"),
        ("I(treatment == 'active') * age", "compares 'treatment' with text"),
        ("treatment * I(sex == 'female')", "no patient has. Its categories are 'F', 'M'"),
        ("treatment * I(sex == 1)", "no patient has"),
        ("treatment * age | sex", "several parts"),
        ("treatment * age + (1 | sex)", "cannot be read|several parts"),
        ("treatment * rcs(age, 4)", r"cr\(x, df=3.*bs\(x, df=4"),
        ("treatment * C(diabetes, levels=['no', 'yes'])", "diabetes"),
    ],
)
def test_a_term_that_would_not_mean_what_it_says_is_refused(diabetic, formula, message):
    with pytest.raises(il.ItevalError, match=message):
        il.Formula(formula).fit(diabetic)


@pytest.mark.parametrize(
    ("term", "n_coefficients"),
    [
        ("diabetes", 4),
        ("I(diabetes == 1)", 4),
        ("I((age > 65) | (sex == 'F'))", 4),
        ("cr(x1, df=3, constraints='center')", 8),
    ],
)
def test_the_remedies_keep_their_terms(diabetic, term, n_coefficients):
    fit = il.Formula(f"treatment * {term}").fit(diabetic)
    assert (len(fit.estimator.params), fit.fitted.notes) == (n_coefficients, ())


def test_a_resample_may_lack_the_category_that_a_term_names(diabetic):
    men = diabetic.take(np.flatnonzero(diabetic.covariates.sex == "M"))
    assert len(il.Formula("treatment * I(sex == 'F')").fit(men).estimator.params) == 2
