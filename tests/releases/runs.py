"""Small seeded analyses of synthetic trials. Each release stores the numbers of those that it could run.

Add a run for a new feature, and change none: stored numbers depend on every line.
"""

import numpy as np
import pandas as pd
from econml.metalearners import XLearner
from helpers import REFERENCE, as_trial, case, continuous_trial
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import iteval_lab as il

SMALL = {"n_boot": 3, "cv_repeats": 1, "cv_folds": 2, "seed": 7, "progress": False}
KEYS = ["run", "model", "validation", "measure"]


def paper_models():
    return {"M1": il.GAM(interactions=False), "M2": il.GAM(), "M3": il.CausalForest(40)}


def template_models():
    return {
        "risk": il.RiskModel(),
        "shrunk": il.GLM(shrink=True),
        "spline": il.GAM(),
        "forest": il.CausalForest(40, engine="compiled"),
    }


def two_models():
    return {"glm": il.GLM(), "forest": il.CausalForest(40, engine="compiled")}


def censored_trial(name, **options):
    rows = pd.read_csv(REFERENCE / "survival" / f"{name}.csv").head(600)
    covariates = rows[["x1", "x2", "x3"]]
    return il.Trial(rows.status, rows.trt, covariates, outcome_is="bad", time=rows.days, horizon=730, **options)


def grouped_trial(role):
    """A trial in three strata with different allocation ratios, in three such sites, or in 40 clusters."""
    rng = np.random.default_rng(3)
    n = 600
    x1, x2 = rng.normal(size=(2, n))
    if role == "cluster":
        group = rng.integers(40, size=n)
        arm = group % 2
    else:
        group = rng.integers(3, size=n)
        arm = rng.random(n) < 0.35 + 0.15 * group
    y = x1 + arm * (x2 - 0.4) + 0.5 * np.sin(group) + rng.logistic(size=n) > 0
    covariates = pd.DataFrame({"x1": x1, "x2": x2, "kind": rng.choice(["a", "b", "c"], n)})
    return il.Trial(y, arm, covariates, outcome_is="bad", **{role: group})


def incomplete_trial():
    """A trial in which a tenth lack a covariate, and the frail more often lack their outcome."""
    rng = np.random.default_rng(4)
    rows = case("balanced")
    covariates = rows[["x1"]].assign(x2=rows.x2.mask(rng.random(len(rows)) < 0.1))
    y = rows.y.mask(rows.x1 + rng.logistic(size=len(rows)) > 2.5)
    return il.Trial(y, rows.trt, covariates, outcome_is="bad", missing="keep")


def binary(**options):
    external = as_trial(case("two_to_one"))
    return il.validate(paper_models(), as_trial(case("balanced")), external=external, threshold=0.02, **SMALL | options)


def continuous(**options):
    development, _ = continuous_trial(400, seed=0)
    external, _ = continuous_trial(400, seed=1)
    return il.validate(paper_models(), development, external=external, **SMALL | options)


def predictions(**options):
    rows = case("balanced")
    given = {"risks": il.Predictions(rows.g0, rows.g1), "effects": il.Predictions(effect=np.tanh(rows.x2) / 9)}
    return il.evaluate(as_trial(rows), given, il.GLM(), n_boot=3, seed=7, progress=False)


def template(**options):
    external = as_trial(case("two_to_one"))
    return il.validate(template_models(), as_trial(case("balanced")), external=external, **SMALL | options)


def template_continuous(**options):
    trial, _ = continuous_trial(400, seed=0)
    return il.validate(template_models(), trial, **SMALL | options)


def censored(**options):
    return il.validate(two_models() | {"cox": il.Cox()}, censored_trial("balanced"), **SMALL | options)


def restricted_mean(**options):
    return il.validate(two_models() | {"cox": il.Cox()}, censored_trial("balanced", estimand="rmst"), **SMALL | options)


def competing(**options):
    return il.validate(two_models(), censored_trial("competing"), **SMALL | options)


def strata(**options):
    return il.validate(two_models(), grouped_trial("strata"), **SMALL | options)


def clusters(**options):
    return il.validate(two_models(), grouped_trial("cluster"), **SMALL | options)


def sites(**options):
    return il.validate(two_models(), grouped_trial("site"), **SMALL | options)


def incomplete(**options):
    return il.validate(two_models(), incomplete_trial(), **SMALL | options)


def censored_by_covariates(**options):
    return il.validate(two_models(), censored_trial("balanced", censoring="covariates"), **SMALL | options)


RUNS = {
    run.__name__: run
    for run in (
        binary,
        continuous,
        predictions,
        template,
        template_continuous,
        censored,
        restricted_mean,
        competing,
        strata,
        clusters,
        sites,
        incomplete,
        censored_by_covariates,
    )
}


def numbers(run, **options):
    """A run's rows, the mean height of each curve, its overall effects, and each site's rows."""
    result = RUNS[run](**options)
    heights = result.curves.groupby(["model", "validation", "curve"], as_index=False, sort=False).y.mean()
    curves = heights.assign(measure="curve " + heights.curve, estimate=heights.y)
    overall = result.overall.assign(model="trial", validation="overall")
    by_site = result.sites.assign(validation="site " + result.sites.site)
    parts = [part for part in (result.to_frame(), curves, overall, by_site) if len(part)]
    return pd.concat(parts).assign(run=run).set_index(KEYS)[["estimate", "lower", "upper", "mc_se"]]


def savable_models():
    """Each kind of model that can be saved, with a trial to fit it on."""
    return {
        "glm": (il.GLM(), grouped_trial("strata")),
        "shrunk": (il.GLM(shrink=True), continuous_trial(400, seed=0)[0]),
        "risk": (il.RiskModel(), censored_trial("competing")),
        "gam": (il.GAM(), grouped_trial("cluster")),
        "cox_risk": (il.Cox(), censored_trial("balanced")),
        "cox_rmst": (il.Cox(), censored_trial("balanced", estimand="rmst")),
    }


def picklable_models():
    """Each kind of model, with a trial to fit it on."""
    trial = grouped_trial("strata").take(np.arange(200))
    return {
        "glm": (il.GLM(shrink=True), incomplete_trial()),
        "gam": (il.GAM(), trial),
        "cox": (il.Cox(), censored_trial("balanced")),
        "compiled_forest": (il.CausalForest(8, engine="compiled"), trial),
        "econml_forest": (il.CausalForest(4), trial),
        "formula": (il.Formula("treatment * x2 + bs(x1, df=4) + kind"), trial),
        "s_learner": (il.SLearner(make_pipeline(StandardScaler(), LogisticRegression())), trial),
        "t_learner": (il.TLearner(LogisticRegression()), trial),
        "effect_learner": (il.EffectLearner(XLearner(models=Ridge()), LogisticRegression()), incomplete_trial()),
    }


def first_predictions(fit, trial):
    """g0 and then g1 of the trial's first five patients."""
    predicted = fit.predict(trial.covariates.head(5))
    return [*predicted.g0, *predicted.g1]
