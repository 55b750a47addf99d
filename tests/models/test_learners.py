import pickle

import numpy as np
import pytest
from econml import metalearners
from econml.dml import LinearDML
from econml.grf import CausalForest
from helpers import continuous_trial
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import VotingClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression, LogisticRegressionCV
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC

import iteval_lab as il
from iteval_lab.models.registry import make_models


@pytest.fixture
def stratified(balanced):
    strata = np.random.default_rng(0).random(500) < 0.3 + 0.4 * balanced.treatment
    return il.Trial(balanced.y, balanced.treatment, balanced.covariates, outcome_is="bad", strata=strata)


def test_weights_pass_through_a_search_and_a_pipeline(stratified):
    pipeline = make_pipeline(StandardScaler(), LogisticRegression())
    search = GridSearchCV(pipeline, {"logisticregression__C": [1.0]}, cv=2)
    features = np.column_stack([stratified.matrix, stratified.treatment])
    by_hand = LogisticRegression().fit(StandardScaler().fit_transform(features), stratified.y, stratified.weights)
    assert il.SLearner(search).fit(stratified).estimator.best_estimator_[-1].coef_ == pytest.approx(by_hand.coef_)


def test_an_estimator_without_weights_is_refused_on_a_weighted_trial(stratified):
    with pytest.raises(il.ItevalError, match="takes no sample_weight"):
        il.TLearner(KNeighborsClassifier()).fit(stratified)


def test_a_classifier_is_refused_for_a_continuous_outcome():
    with pytest.raises(il.ItevalError, match="Use a regressor"):
        il.TLearner(LogisticRegression()).fit(continuous_trial(50, 0)[0])


def effects(model, trial):
    return model.fit(trial).fitted.effect


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_an_estimator_that_tunes_itself_gets_the_weights(stratified):
    tuned = il.TLearner(LogisticRegressionCV(Cs=[1.0], cv=2, tol=1e-8))
    plain = il.TLearner(LogisticRegression(tol=1e-8))
    assert effects(tuned, stratified) == pytest.approx(effects(plain, stratified), abs=1e-5)


@pytest.mark.parametrize("routing", [True, False], ids=["as set", "as in a worker"])
@pytest.mark.parametrize(("scaler", "regression"), [(True, True), (False, True), (None, True), (None, None)])
def test_weights_follow_the_requests_whatever_the_global_setting(stratified, routing, scaler, regression):
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(
            StandardScaler().set_fit_request(sample_weight=scaler),
            LogisticRegression(C=0.01).set_fit_request(sample_weight=regression),
        )
    with config_context(enable_metadata_routing=routing):
        fitted = il.SLearner(pipeline).fit(stratified).estimator
    features = np.column_stack([stratified.matrix, stratified.treatment])
    scaled = StandardScaler().fit(features, sample_weight=stratified.weights if scaler else None).transform(features)
    assert fitted[-1].coef_ == pytest.approx(
        LogisticRegression(C=0.01).fit(scaled, stratified.y, stratified.weights).coef_
    )


def test_an_ensemble_gets_the_weights_by_routing(stratified):
    with config_context(enable_metadata_routing=True):
        ensemble = VotingClassifier([("a", LogisticRegression().set_fit_request(sample_weight=True))], voting="soft")
    plain = il.TLearner(LogisticRegression())
    assert effects(il.TLearner(ensemble), stratified) == pytest.approx(effects(plain, stratified))


def test_weights_that_reach_only_the_scaler_do_not_count(stratified):
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler().set_fit_request(sample_weight=True), KNeighborsClassifier())
        with pytest.raises(il.ItevalError, match="KNeighborsClassifier takes no sample_weight"):
            il.TLearner(pipeline).fit(stratified)


@pytest.fixture
def with_sex(stratified):
    trial = stratified
    is_male = np.random.default_rng(1).random(500) < 0.3 + 0.3 * trial.y
    covariates = trial.covariates.assign(sex=np.where(is_male, "M", "F"))
    return il.Trial(trial.y, trial.treatment, covariates, outcome_is="bad", strata=np.arange(500) % 3)


def named(numbers, categories, **options):
    columns = make_column_transformer(("passthrough", numbers), (OneHotEncoder(drop="first"), categories), **options)
    return make_pipeline(columns, LogisticRegression(C=1e8, tol=1e-9))


@pytest.mark.parametrize("learner", [il.SLearner, il.TLearner])
@pytest.mark.parametrize(
    "pipeline",
    [
        named(["x1", "x2"], ["sex"], remainder="passthrough"),
        named(make_column_selector(dtype_include="number"), make_column_selector(dtype_include="category")),
        named(make_column_selector(dtype_include="number"), make_column_selector(dtype_include=object)),
    ],
    ids=["names", "category", "object"],
)
def test_named_columns_give_the_fit_of_the_matrix(with_sex, learner, pipeline):
    fit = pickle.loads(pickle.dumps(learner(pipeline).fit(with_sex)))
    assert fit.fitted.effect == pytest.approx(effects(learner(pipeline[-1]), with_sex), abs=1e-5)
    assert fit.predict(with_sex.covariates.iloc[7]).effect == pytest.approx(fit.fitted.effect[7])


def test_a_pipeline_that_works_on_the_matrix_still_gets_it(with_sex):
    second_column = make_column_transformer(("passthrough", ["x1"]))  # scikit-learn counts its own names from x0
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), second_column, LogisticRegression())
    by_position = make_pipeline(StandardScaler(), make_column_transformer(("passthrough", [1])), LogisticRegression())
    assert effects(il.TLearner(pipeline), with_sex) == pytest.approx(effects(il.TLearner(by_position), with_sex))


def test_an_s_learner_that_drops_the_arm_is_refused(with_sex):
    with pytest.raises(il.ItevalError, match="drops the arm"):
        il.SLearner(named(["x1"], ["sex"])).fit(with_sex)
    assert effects(il.SLearner(named(["x1", "treatment"], ["sex"])), with_sex).any()


def test_a_wrong_name_gets_the_list_of_columns(with_sex):
    with pytest.raises(il.ItevalError, match="may name are: x1, x2, sex"):
        il.TLearner(named(["age"], ["sex"])).fit(with_sex)


@pytest.mark.parametrize("models", [LogisticRegression(), [LogisticRegression(), LogisticRegression()]])
def test_econmls_t_learner_with_a_classifier_gives_differences_of_risks(balanced, models):
    wrapped = il.EffectLearner(metalearners.TLearner(models=models), risk=LogisticRegression())
    assert effects(wrapped, balanced) == pytest.approx(effects(il.TLearner(LogisticRegression()), balanced), abs=1e-3)


class PredictsRisks(LogisticRegression):
    def predict(self, X):
        return self.predict_proba(X)[:, 1]


@pytest.mark.parametrize(
    "around",
    [
        lambda model: metalearners.SLearner(overall_model=model),
        lambda model: metalearners.XLearner(models=model, cate_models=LinearRegression()),
        lambda model: metalearners.DomainAdaptationLearner(
            models=make_pipeline(StandardScaler(), model), final_models=LinearRegression()
        ),
    ],
    ids=["S", "X", "domain adaptation"],
)
def test_econmls_other_learners_use_a_classifiers_risks(balanced, around):
    by_hand = around(PredictsRisks())
    by_hand.fit(balanced.y, balanced.treatment, X=balanced.matrix)
    fit = il.EffectLearner(around(LogisticRegression())).fit(balanced)
    assert fit.estimator.effect(balanced.matrix) == pytest.approx(by_hand.effect(balanced.matrix))


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (metalearners.XLearner(models=LogisticRegression()), r"cate_models=LinearRegression\(\)"),
        (metalearners.TLearner(models=LinearSVC()), "gives no probabilities"),
        (LogisticRegression(), "iteval_lab.TLearner"),
    ],
)
def test_an_estimator_that_cannot_give_effects_is_refused(balanced, estimator, message):
    with pytest.raises(il.ItevalError, match=message):
        il.EffectLearner(estimator).fit(balanced)


@pytest.mark.parametrize(
    ("estimator", "wrapper"),
    [
        (LogisticRegression(), "TLearner"),
        (make_pipeline(StandardScaler(), LogisticRegression()), "TLearner"),
        (LinearDML(), "EffectLearner"),
        (metalearners.TLearner(models=LinearRegression()), "EffectLearner"),
        (CausalForest(), "EffectLearner"),
    ],
)
def test_a_bare_estimator_is_told_its_wrapper(balanced, estimator, wrapper):
    for call in (
        lambda: il.validate(estimator, balanced),
        lambda: il.validate(il.GLM(), balanced, reference=estimator),
        lambda: il.check_model(estimator),
    ):
        with pytest.raises(il.ItevalError, match=f"Wrap it: iteval_lab.{wrapper}"):
            call()


@pytest.mark.parametrize("listed", [lambda spec: {"Mine": spec}, lambda spec: [spec], dict])
def test_a_bare_estimator_in_a_parameter_file_is_told_its_wrapper(listed):
    with pytest.raises(il.ItevalError, match="model: effect_learner, estimator: {class: econml.dml.LinearDML}"):
        make_models(listed({"class": "econml.dml.LinearDML"}))


def test_a_model_may_inherit_from_scikit_learn():
    class Mine(BaseEstimator):
        def fit(self, trial, seed):
            return il.GLM().fit(trial, seed)

    assert il.check_model(Mine()) is None
