"""Us and the R peers in turn, on the same rows and one core each. `make bench` prints Markdown tables.

Name parts to run only those: python -m benchmarks.speed peers scaling limits workers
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

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import iteval_lab as il
from benchmarks.stroke_tables import STROKE, stroke_trial
from benchmarks.timing import Comparison, Work, in_turn, seconds, shown, timer
from iteval_lab import metrics
from iteval_lab.datasets import ist3_stand_in
from iteval_lab.table import Table

GAMS = {"M1": il.GAM(interactions=False), "M2": il.GAM()}
_PEAK_MEMORY = """
import resource, time, numpy as np
from iteval_lab.metrics import match_pairs
x, arm = np.random.default_rng(0).normal(size=(100_000, 4)), np.arange(100_000) % 2
match_pairs(arm[:50], x[:50])
start = time.process_time()
match_pairs(arm, x)
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def in_r(work: str) -> list[float] | None:
    """R's CPU seconds, or None where R or one of its packages is absent."""
    if not shutil.which("Rscript"):
        return None
    script = ["Rscript", Path(__file__).with_name("peers.R"), STROKE / "trial1.csv", STROKE / "trial1_fits.csv", work]
    run = subprocess.run(
        script, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    )
    if run.returncode not in (0, 3):
        raise RuntimeError(run.stderr)
    return [float(word) for word in run.stdout.split()] or None


def replicate_seconds(models: dict[str, il.Model], n: int) -> float:
    """The mean cost of a replicate: a run of n, less a run of none."""
    trial = stroke_trial()
    il.validate(models, trial.take(np.arange(300)), n_boot=0)
    none, some = (seconds(partial(il.validate, models, trial, n_boot=b, cv_repeats=0, progress=False)) for b in (0, n))
    return (some - none) / n


def _alone(spent: float) -> list[str]:
    return [shown(spent), "–", "–"]


def _piece(key: str, work: Work, with_r: bool) -> list[str]:
    ours = timer(work)
    return in_turn(ours, lambda: in_r(key)[0], 3).cells() if with_r else _alone(ours())


def _replicates() -> list[list[str]]:
    """R's replicate takes minutes, so it runs once, between two timings of ours."""

    def ours() -> list[float]:
        return [replicate_seconds(GAMS, 20), replicate_seconds(GAMS | {"M3": il.CausalForest(2000)}, 2)]

    before, r = ours(), in_r("replicate")  # matching, then each model with 1000 and with 10 subsamples
    two, three = np.mean([before, ours()], axis=0) if r else before
    rows = []
    for label, own, n_models, targets in (("M1, M2", two, 2, ("100", "–")), ("M1, M2, M3", three, 3, ("5", "1"))):
        for i, subsamples in enumerate((1000, 10)):
            theirs = r and r[0] + sum(r[1 + i :: 2][:n_models])
            cells = Comparison(np.array([own]), np.array([theirs])).cells() if r else _alone(own)
            rows.append([f"One replicate of {label}; R with {subsamples} subsamples", *cells, targets[i]])
    return rows


def peers() -> Table:
    """CPU time against R."""
    trial, fits = stroke_trial(), pd.read_csv(STROKE / "trial1_fits.csv")
    y, arm, g0, g1 = trial.y, trial.treatment, fits.m2_g0.to_numpy(), fits.m2_g1.to_numpy()
    pieces = {
        "mbcb": ("mbcb, against iteval", lambda: metrics.mbcb(g0, g1), 500),
        "cben_delta": ("cben_delta, 1000 subsamples, against iteval", lambda: metrics.cben_delta(y, arm, g1 - g0), 100),
        "cben_y0": ("cben_y0, 1000 subsamples, against iteval", lambda: metrics.cben_y0(y, arm, g0, g1), 100),
        "matching": ("Mahalanobis matching, against MatchIt", lambda: metrics.match_pairs(arm, trial.matrix), 10),
        "m2": ("M2 fit and fitted values, against mgcv", lambda: il.GAM().fit(trial, 0), 4),
    }
    with_r = in_r("matching") is not None
    rows = [[label, *_piece(key, work, with_r), str(target)] for key, (label, work, target) in pieces.items()]
    alone = [] if with_r else ["R with iteval, grf, mgcv, Hmisc and MatchIt was not found, so this measured us alone."]
    header = ["Work", "Ours", "R", "Times faster", "Target"]
    return Table("CPU time on 3,035 patients", header, rows + _replicates(), alone, True)


def _workloads(copies: int) -> dict[str, Work]:
    parts = [ist3_stand_in(seed) for seed in range(copies)]
    y, arm, x = (np.concatenate([getattr(part, name) for part in parts]) for name in ("y", "treatment", "matrix"))
    trial = il.Trial(y, arm, pd.DataFrame(x), outcome_is="bad")
    fitted = il.GLM().fit(trial, 0).fitted
    risks, own = (y, arm, fitted.g0, fitted.g1), np.where(arm, fitted.g1, fitted.g0)
    return {
        "mbcb": lambda: metrics.mbcb(*risks[2:]),
        "cben_delta": lambda: metrics.cben_delta(y, arm, fitted.effect),
        "cben_y0": lambda: metrics.cben_y0(*risks),
        "cben_ppte, with matching": lambda: metrics.cben_ppte(*risks, x),
        "calibration": lambda: metrics.calibration(*risks),
        "decision_benefit": lambda: metrics.decision_benefit(y, arm, fitted.effect, outcome_is="bad"),
        "risk_c": lambda: metrics.risk_c(y, own),
        "autoc and qini": lambda: metrics.autoc(*risks, outcome_is="bad"),
        "e_for_benefit": lambda: metrics.e_for_benefit(*risks, x, outcome_is="bad"),
        "GLM": lambda: il.GLM().fit(trial, 0),
        "M1": lambda: GAMS["M1"].fit(trial, 0),
        "M2": lambda: GAMS["M2"].fit(trial, 0),
        "M3, 100 trees": lambda: il.CausalForest(100).fit(trial, 0),
    }


def _allocated(work: Work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling() -> Table:
    """Time and peak allocation with ten times the patients."""
    small, large, rows = _workloads(1), _workloads(10), []
    for name in small:
        times = in_turn(timer(small[name]), timer(large[name]), 5)
        rows.append([name, *times.cells(), f"{_allocated(large[name]) / _allocated(small[name]):.1f}"])
    header = ["Work", "3,035 patients", "30,350", "Time ratio (target 15)", "Memory ratio (target 10)"]
    return Table("Ten times the patients", header, rows, synthetic=True)


def limits() -> Table:
    """Very large trials, and start-up."""

    def start(*command: str) -> str:
        return shown(timer(partial(subprocess.run, command, capture_output=True, check=True), time.perf_counter, 3)())

    g0, g1 = np.random.default_rng(0).random((2, 1_000_000))
    spent, peak = map(float, subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY]).split())
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    rows = [
        ["mbcb, a million patients", shown(timer(lambda: metrics.mbcb(g0, g1))()), "1 s"],
        ["Matching 100,000 patients, whole process", f"{megabytes:.0f} MB, {shown(spent)}", "1 GB"],
        ["iteval-lab --help", start(str(Path(sys.executable).with_name("iteval-lab")), "--help"), "0.5 s"],
        ["import iteval_lab", start(sys.executable, "-c", "import iteval_lab"), "1 s"],
        ["The same, and loading validate", start(sys.executable, "-c", "from iteval_lab import validate"), "–"],
    ]
    return Table("Large trials and start-up", ["Work", "Measured", "Target"], rows, synthetic=True)


def workers() -> Table:
    """Wall time with one worker and two, including their start and the fits on the whole trial."""
    trial, models = stroke_trial(), GAMS | {"M3": il.CausalForest(400)}
    il.validate(models, trial, n_boot=0)

    def run(n_jobs: int) -> float:
        work = partial(il.validate, models, trial, n_boot=80, cv_repeats=0, n_jobs=n_jobs, progress=False)
        return seconds(work, time.perf_counter)

    row = [
        "80 replicates of M1, M2 and M3 with 400 trees",
        *in_turn(partial(run, 2), partial(run, 1), 3).cells(),
        "1.8",
    ]
    return Table("Two workers", ["Work", "Two", "One", "Times faster", "Target"], [row], synthetic=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peers, scaling, limits, workers)}
    warnings.simplefilter("ignore", il.ItevalWarning)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    with threadpool_limits(1):
        for part in sys.argv[1:] or parts:
            print(parts[part]().to_markdown(), flush=True)
