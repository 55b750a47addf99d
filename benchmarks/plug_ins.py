"""Estimators of scikit-learn and EconML against the true effects, in synthetic trials with and without weights.

python -m benchmarks.plug_ins
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from econml import grf, metalearners
from econml.dml import CausalForestDML, LinearDML
from econml.dr import DRLearner
from scipy.special import expit
from sklearn import config_context
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression, LogisticRegressionCV
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC

import iteval_lab as il

N_PATIENTS = 20_000


def models() -> dict[str, Any]:
    """Each in the form that its library's guide uses."""
    by_name = make_column_transformer((StandardScaler(), ["x1", "x2"]), (OneHotEncoder(), ["sex"]))
    by_type = make_column_transformer(
        (OneHotEncoder(), make_column_selector(dtype_include="category")), remainder="passthrough"
    )
    with config_context(enable_metadata_routing=True):
        routed = make_pipeline(
            StandardScaler().set_fit_request(sample_weight=True),
            LogisticRegression().set_fit_request(sample_weight=True),
        )
    logistic = LogisticRegression()
    discrete = {"discrete_treatment": True, "discrete_outcome": True}
    return {
        "T: LogisticRegressionCV": il.TLearner(LogisticRegressionCV(scoring="neg_log_loss")),
        "T: pipeline, metadata routing": il.TLearner(routed),
        "T: pipeline, columns by name": il.TLearner(make_pipeline(by_name, logistic)),
        "T: GridSearchCV": il.TLearner(GridSearchCV(logistic, {"C": [0.1, 1, 10]}, scoring="neg_log_loss")),
        "T: calibrated LinearSVC": il.TLearner(CalibratedClassifierCV(LinearSVC())),
        "T: random forest": il.TLearner(RandomForestClassifier(min_samples_leaf=100)),
        "S: boosting, columns by type": il.SLearner(
            make_pipeline(by_type, HistGradientBoostingClassifier(max_depth=3))
        ),
        "EconML SLearner": il.EffectLearner(
            metalearners.SLearner(overall_model=HistGradientBoostingClassifier(max_depth=3))
        ),
        "EconML TLearner": il.EffectLearner(metalearners.TLearner(models=logistic)),
        "EconML XLearner": il.EffectLearner(metalearners.XLearner(models=logistic, cate_models=LinearRegression())),
        "EconML LinearDML": il.EffectLearner(LinearDML(model_y=logistic, model_t=logistic, **discrete)),
        "EconML DRLearner": il.EffectLearner(
            DRLearner(model_regression=logistic, model_propensity=logistic, discrete_outcome=True)
        ),
        "EconML CausalForestDML": il.EffectLearner(
            CausalForestDML(model_y=logistic, model_t=logistic, min_samples_leaf=100, n_jobs=1, **discrete)
        ),
        "EconML grf.CausalForest": il.EffectLearner(grf.CausalForest(min_samples_leaf=100, n_jobs=1)),
    }


def synthetic_trial(*, weighted: bool) -> tuple[il.Trial, np.ndarray]:
    """A trial and its true effects. If weighted, a frail stratum that no covariate reveals has more treated."""
    rng = np.random.default_rng(1)
    x1, x2 = rng.normal(size=(2, N_PATIENTS))
    is_male, is_frail = rng.random((2, N_PATIENTS)) < 0.5

    def risk(arm: Any, frail: Any) -> np.ndarray:
        return expit(-1.5 + 0.8 * x1 + 0.4 * is_male + 1.2 * frail + arm * (-0.5 + 0.6 * x2))

    arm = rng.random(N_PATIENTS) < (np.where(is_frail, 0.75, 0.35) if weighted else 0.5)
    y = rng.random(N_PATIENTS) < risk(arm, is_frail)
    covariates = pd.DataFrame({"x1": x1, "x2": x2, "sex": np.where(is_male, "M", "F")})
    trial = il.Trial(y, arm, covariates, outcome_is="bad", strata=is_frail if weighted else None)
    return trial, np.mean([risk(1, frail) - risk(0, frail) for frail in (0, 1)], axis=0)


def errors(model: Any, trial: il.Trial, truth: np.ndarray) -> str:
    """The mean error of the predicted effects, and their root mean squared error, per 100 patients."""
    try:
        error = 100 * (model.fit(trial, 1).fitted.effect - truth)
    except il.ItevalError:
        return "refused"
    return f"{error.mean():+.1f}, {np.sqrt(np.mean(error**2)):.1f}"


def main() -> None:
    """Print the table."""
    warnings.simplefilter("ignore")
    simple, truth = synthetic_trial(weighted=False)
    weighted, _ = synthetic_trial(weighted=True)
    print(f"The true effects have mean {100 * truth.mean():.1f} and SD {100 * truth.std():.1f} per 100.\n")
    print("| Estimator | Simple trial | With weights |\n|---|--:|--:|")
    for label, model in models().items():
        print(f"| {label} | {errors(model, simple, truth)} | {errors(model, weighted, truth)} |", flush=True)
    ignoring = il.Trial(weighted.y, weighted.treatment, weighted.covariates, outcome_is="bad")
    print(f"| T: logistic, with the weights ignored | | {errors(il.TLearner(LogisticRegression()), ignoring, truth)} |")


if __name__ == "__main__":
    main()
