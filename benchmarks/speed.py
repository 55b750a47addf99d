"""Our speed: beside R, with ten times the patients, and at the limits. `make bench` prints Markdown tables.

Name parts to run only those: python -m benchmarks.speed peers scaling limits designs workers large
"""

import os
import platform
import shutil
import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import iteval_lab as il
from benchmarks.large_trial import large_trial
from benchmarks.populations import Population
from benchmarks.stroke_tables import STROKE, stroke_trial
from benchmarks.timing import Comparison, Work, in_turn, seconds, shown, timer
from iteval_lab import metrics
from iteval_lab.datasets import ist3_stand_in
from iteval_lab.reading.checks.allocation import allocation
from iteval_lab.reading.checks.repeats import by_likeness
from iteval_lab.text.table import Table

GAMS = {"M1": il.GAM(interactions=False), "M2": il.GAM()}
COMPILED = il.CausalForest(2000, "compiled")
WIDE = STROKE.parent / "wide_forest.csv"
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_LARGE_FOREST = """
import resource, time, numpy as np, iteval_lab as il
trial, _ = il.simulation.Logistic([-1, 1, 0, 0, 0], [-0.5, 0, 0.5, 0, 0])(40_000, np.random.default_rng(0))
start = time.process_time()
il.CausalForest(2000, "compiled").fit(trial, 0)
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
_LARGE_MATCHING = """
import resource, time, numpy as np
from iteval_lab.metrics import match_pairs
x = np.random.default_rng(0).normal(size=(100_000, 4))
arm = np.arange(100_000) % 2
match_pairs(arm[:50], x[:50])
start = time.process_time()
match_pairs(arm, x)
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def in_r(work: str, rows: Path = STROKE / "trial1.csv") -> list[float] | None:
    """R's CPU seconds, or None where R or one of its packages is absent."""
    if not shutil.which("Rscript"):
        return None
    script = ["Rscript", Path(__file__).with_name("peers.R"), rows, STROKE / "trial1_fits.csv", work]
    run = subprocess.run(script, capture_output=True, text=True, env=os.environ | ONE_THREAD)
    if run.returncode not in (0, 3):
        raise RuntimeError(run.stderr)
    return [float(word) for word in run.stdout.split()] or None


def replicate_seconds(models: dict[str, il.Model], n_boot: int) -> float:
    """The mean cost of a replicate: a run of `n_boot`, less a run of none."""
    trial = stroke_trial()
    il.validate(models, trial.take(np.arange(300)), n_boot=0)
    run = partial(il.validate, models, trial, cv_repeats=0, progress=False)
    return (seconds(partial(run, n_boot=n_boot)) - seconds(partial(run, n_boot=0))) / n_boot


def _alone(spent: float) -> list[str]:
    return [shown(spent), "–", "–"]


def _beside_r(key: str, work: Work, *, with_r: bool, rows: Path = STROKE / "trial1.csv") -> list[str]:
    ours = timer(work)
    if not with_r:
        return _alone(ours())
    return in_turn(ours, lambda: in_r(key, rows)[0], rounds=3).cells()


class _Replicate(NamedTuple):
    label: str
    models: dict[str, il.Model]
    n_boot: int


def _replicates() -> list[list[str]]:
    """R's replicate takes minutes, so it runs once, between two timings of ours."""
    replicates = [
        _Replicate("the two spline models", GAMS, n_boot=20),
        _Replicate("the three models, compiled forest", GAMS | {"M3": COMPILED}, n_boot=8),
        _Replicate("the three models, EconML's forest", GAMS | {"M3": il.CausalForest(2000)}, n_boot=1),
    ]
    before = [replicate_seconds(replicate.models, replicate.n_boot) for replicate in replicates]
    r_seconds = in_r("replicate")
    if r_seconds is None:
        return [[f"One replicate of {r.label}", *_alone(spent)] for r, spent in zip(replicates, before, strict=True)]

    matching, *by_model = r_seconds  # each model with 1000 subsamples, and then with 10
    by_subsamples = {1000: by_model[0::2], 10: by_model[1::2]}
    rows = []
    for replicate, first in zip(replicates, before, strict=True):
        ours = (first + replicate_seconds(replicate.models, replicate.n_boot)) / 2
        for n_subsamples, of_models in by_subsamples.items():
            theirs = matching + sum(of_models[: len(replicate.models)])
            cells = Comparison(np.array([ours]), np.array([theirs])).cells()
            rows.append([f"One replicate of {replicate.label}; R with {n_subsamples} subsamples", *cells])
    return rows


def peers() -> Table:
    """CPU time against R."""
    trial = stroke_trial()
    y = trial.y
    arm = trial.treatment
    fits = pd.read_csv(STROKE / "trial1_fits.csv")
    g0 = fits.m2_g0.to_numpy()
    g1 = fits.m2_g1.to_numpy()
    pieces = {
        "mbcb": ("Model-based c-for-benefit, against iteval", lambda: metrics.mbcb(g0, g1)),
        "cben_delta": ("C-for-benefit, 1000 subsamples, against iteval", lambda: metrics.cben_delta(y, arm, g1 - g0)),
        "cben_y0": (
            "C-for-benefit matched on risk, 1000 subsamples, against iteval",
            lambda: metrics.cben_y0(y, arm, g0, g1),
        ),
        "matching": ("Mahalanobis matching, against MatchIt", lambda: metrics.match_pairs(arm, trial.matrix)),
        "m2": ("Fitting the spline model, against mgcv", lambda: il.GAM().fit(trial, 0)),
        "forest": ("Fitting the compiled forest, against grf", lambda: COMPILED.fit(trial, 0)),
    }
    with_r = in_r("matching") is not None
    rows = [[label, *_beside_r(key, work, with_r=with_r)] for key, (label, work) in pieces.items()]
    wide = pd.read_csv(WIDE)
    fit = partial(COMPILED.fit, il.Trial(wide.y, wide.trt, wide.filter(regex="^x"), outcome_is="bad"), 0)
    rows.append(["The same, on 2,000 patients and 20 covariates", *_beside_r("forest", fit, with_r=with_r, rows=WIDE)])
    notes = []
    if not with_r:
        notes.append("R with iteval, grf, mgcv, Hmisc and MatchIt was not found, so this measured us alone.")
    header = ["Work", "Ours", "R", "Times faster"]
    return Table("CPU time on 3,035 patients", header, rows + _replicates(), notes, synthetic=True)


def _workloads(copies: int) -> dict[str, Work]:
    parts = [ist3_stand_in(seed) for seed in range(copies)]
    y, arm, x = (np.concatenate([getattr(part, name) for part in parts]) for name in ("y", "treatment", "matrix"))
    trial = il.Trial(y, arm, pd.DataFrame(x), outcome_is="bad")
    fitted = il.GLM().fit(trial, 0).fitted
    risks = (y, arm, fitted.g0, fitted.g1)
    risk_in_arm = np.where(arm, fitted.g1, fitted.g0)
    return {
        "Model-based c-for-benefit": lambda: metrics.mbcb(fitted.g0, fitted.g1),
        "C-for-benefit": lambda: metrics.cben_delta(y, arm, fitted.effect),
        "C-for-benefit matched on risk": lambda: metrics.cben_y0(*risks),
        "C-for-benefit matched on covariates, with matching": lambda: metrics.cben_ppte(*risks, x),
        "Calibration line": lambda: metrics.calibration(*risks),
        "Decision benefit": lambda: metrics.decision_benefit(y, arm, fitted.effect, outcome_is="bad"),
        "Risk c-statistic": lambda: metrics.risk_c(y, risk_in_arm),
        "AUTOC and Qini": lambda: metrics.autoc(*risks, outcome_is="bad"),
        "E-for-benefit": lambda: metrics.e_for_benefit(*risks, x, outcome_is="bad"),
        "GLM": lambda: il.GLM().fit(trial, 0),
        "Spline model, one odds ratio": lambda: GAMS["M1"].fit(trial, 0),
        "Spline model": lambda: GAMS["M2"].fit(trial, 0),
        "Compiled forest, 500 trees": lambda: il.CausalForest(500, "compiled").fit(trial, 0),
        "EconML's forest, 100 trees": lambda: il.CausalForest(100).fit(trial, 0),
    }


def _allocated(work: Work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling() -> Table:
    """Time and peak allocation with ten times the patients."""
    small = _workloads(copies=1)
    large = _workloads(copies=10)
    rows = []
    for name in small:
        times = in_turn(timer(small[name]), timer(large[name]), rounds=5)
        rows.append([name, *times.cells(), f"{_allocated(large[name]) / _allocated(small[name]):.1f}"])
    header = ["Work", "3,035 patients", "30,350", "Time ratio", "Memory ratio"]
    return Table("Ten times the patients", header, rows, synthetic=True)


def limits() -> Table:
    """Very large trials, and start-up."""

    def start(*command: str) -> str:
        return shown(timer(partial(subprocess.run, command, capture_output=True, check=True), time.perf_counter, 3)())

    def whole_process(code: str) -> str:
        # A child's peak memory starts at its parent's, so a small process goes between.
        relay = "import subprocess, sys; subprocess.run(sys.argv[1:], check=True)"
        printed = subprocess.check_output([sys.executable, "-c", relay, sys.executable, "-c", code])
        spent, peak = map(float, printed.split())
        per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
        return f"{peak / per_megabyte:.0f} MB, {shown(spent)}"

    g0, g1 = np.random.default_rng(0).random((2, 1_000_000))
    rows = [
        ["Model-based c-for-benefit, a million patients", shown(timer(lambda: metrics.mbcb(g0, g1))())],
        ["Matching 100,000 patients, whole process", whole_process(_LARGE_MATCHING)],
        ["Compiled forest on 40,000 patients, whole process", whole_process(_LARGE_FOREST)],
        ["The check for repeats: a million rows, 10 covariates", shown(timer(_look_for_repeats())())],
        ["iteval-lab --help", start(str(Path(sys.executable).with_name("iteval-lab")), "--help")],
        ["import iteval_lab", start(sys.executable, "-c", "import iteval_lab")],
        ["The same, and loading validate", start(sys.executable, "-c", "from iteval_lab import validate")],
    ]
    return Table("Large trials and start-up", ["Work", "Measured"], rows, synthetic=True)


def designs() -> Table:
    """What censoring costs: the same patients and model, with 30% censored and with none."""
    simple, _ = Population("common", "strong", "simple")(3000, np.random.default_rng(0))
    censored, _ = Population("common", "strong", "censored")(3000, np.random.default_rng(0))
    models = {"GLM": il.GLM(), "Spline model": il.GAM(), "Compiled forest, 200 trees": il.CausalForest(200, "compiled")}
    rows = []
    for name, model in models.items():
        run = partial(il.validate, model, n_boot=20, cv_repeats=1, progress=False)
        times = in_turn(timer(partial(run, simple)), timer(partial(run, censored)), rounds=3)
        rows.append([name, *times.cells()])
    return Table(
        "20 resamples and 5 folds of 3,000 patients", ["Model", "Simple", "Censored", "Ratio"], rows, synthetic=True
    )


def _look_for_repeats() -> Work:
    rng = np.random.default_rng(0)
    n = 1_000_000
    covariates = pd.DataFrame(rng.normal(50, 10, (n, 10)).round(1))
    y, arm = rng.integers(2, size=(2, n))
    trial = il.Trial(y, arm, covariates, outcome_is="bad")
    return lambda: by_likeness(trial, allocation(trial).propensity)


def workers() -> Table:
    """Wall time with one worker and two, including their start and the fits on the whole trial."""
    trial = stroke_trial()
    models = GAMS | {"M3": COMPILED}
    il.validate(models, trial, n_boot=0)

    def run(n_jobs: int) -> float:
        work = partial(il.validate, models, trial, n_boot=60, cv_repeats=0, n_jobs=n_jobs, progress=False)
        return seconds(work, time.perf_counter)

    row = [
        "60 replicates of the three models, compiled forest",
        *in_turn(partial(run, 2), partial(run, 1), rounds=3).cells(),
    ]
    return Table("Two workers", ["Work", "Two", "One", "Times faster"], [row], synthetic=True)


def large() -> Table:
    """What each of the template's models costs to fit on the large trial, and to predict a fold of it."""
    trial = large_trial()
    fold = trial.take(np.arange(len(trial) // 5)).covariates
    models = [il.RiskModel(), il.GLM(shrink=True), il.GAM(), il.CausalForest(500, "compiled")]
    rows = []
    for model in models:
        model.fit(trial.take(np.arange(2000)), 0)
        start = time.process_time()
        fit = model.fit(trial, 0)
        rows.append([model.title, shown(time.process_time() - start), shown(timer(partial(fit.predict, fold))())])
    matching = timer(partial(metrics.match_pairs, trial.treatment, trial.matrix))
    rows.append(["Mahalanobis matching", shown(matching()), "–"])
    header = ["Work", "Fit", "Predict 6,000 patients"]
    return Table("CPU time on 30,000 patients and 12 covariates", header, rows, synthetic=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peers, scaling, limits, designs, workers, large)}
    warnings.simplefilter("ignore", il.ItevalWarning)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    with threadpool_limits(1):
        for part in sys.argv[1:] or parts:
            print(parts[part]().to_markdown(), flush=True)
