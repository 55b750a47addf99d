"""Trials with missing values and dropout: python -m benchmarks.incomplete. Every trial is synthetic."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, log_ndtr, ndtr

import iteval_lab as il
from benchmarks.cells import SEED, covers, simulate
from benchmarks.finding_runs import cross_validate
from iteval_lab.effects import Effects
from iteval_lab.text.notes import of_kind
from iteval_lab.text.table import Table
from iteval_lab.trial import SELECTIVE_LOSS, caution_on_dropped

KINDS = ("binary", "continuous", "censored")
_HANDLING = {"full data": "none: nothing is missing", "keep": "kept", "drop": "dropped"}
_LOSS_RATE = 0.12  # of all but frail treated patients, over the time to the horizon


class Dropout:
    """Patients in whom the treatment does nothing, and of whom the frail treated leave faster.

    Args:
        rng: The source of random numbers.
        kind: "binary", "continuous" or "censored". Those who leave lack either of the first two.
        n: The number of patients.
        speed: How many times as fast the frail treated leave.
        design: "simple"; "strata" (allocated 1:1 and 3:1); "sites" (10); or "clusters" (60).
    """

    def __init__(self, rng: np.random.Generator, kind: str, n: int, speed: float, design: str = "simple") -> None:
        self.kind = kind
        frail = rng.random(n) < 0.4
        self.covariates = pd.DataFrame({"frail": frail, "x": rng.standard_normal(n), "noise": rng.standard_normal(n)})
        self.arm = rng.permutation(n) % 2
        self.groups: dict[str, Any] = {}
        latent = rng.standard_normal(n)
        if design == "strata":
            self.groups["strata"] = latent + 2 * rng.standard_normal(n) > 0
            self.arm = (rng.random(n) < np.where(self.groups["strata"], 0.75, 0.5)).astype(int)
        if design == "sites":
            self.groups["site"] = np.arange(n) % 10
            latent = 0.3 * rng.standard_normal(10)[self.groups["site"]] + np.sqrt(0.91) * latent
        if design == "clusters":
            self.groups["cluster"] = np.arange(n) % 60
            self.arm = self.groups["cluster"] % 2
            latent = 0.3 * rng.standard_normal(60)[self.groups["cluster"]] + np.sqrt(0.91) * latent

        linear = -1 + 1.8 * frail + 0.4 * self.covariates.x.to_numpy()
        self.loss_time = rng.exponential(1 / (_LOSS_RATE * speed ** (frail * self.arm)))
        self.event_time = log_ndtr(-latent) / np.log1p(-expit(linear))
        self.y = linear + latent if kind == "continuous" else ndtr(latent) < expit(linear)
        self.lacks_outcome = self.loss_time < 1

    def trial(self, *, with_options: bool) -> il.Trial:
        """The trial with `missing="keep"` or `censoring="covariates"`, or else as the defaults would make it."""
        shared: dict[str, Any] = {"covariates": self.covariates, "outcome_is": "bad", **self.groups}
        if self.kind == "censored":
            return il.Trial(
                self.event_time <= self.loss_time,
                self.arm,
                time=np.minimum(self.event_time, self.loss_time),
                horizon=1,
                censoring="covariates" if with_options else "arm",
                **shared,
            )
        if with_options:
            return il.Trial(np.where(self.lacks_outcome, np.nan, self.y), self.arm, missing="keep", **shared)
        return il.Trial(self.y, self.arm, **shared).take(np.flatnonzero(~self.lacks_outcome))

    def gets_caution(self) -> bool:
        """Whether the defaults say that loss is selective."""
        if self.kind == "censored":
            return bool(of_kind(self.trial(with_options=False).about.notes, SELECTIVE_LOSS))
        return caution_on_dropped(self.lacks_outcome, self.arm, self.covariates, self.groups.get("cluster")) is not None


def _finding(trial: il.Trial) -> str:
    """What `validate` finds with one regression, and one repeat of cross-validation."""
    return cross_validate({"GLM": il.GLM()}, trial, seed=0, n_repeats=1).finding.word


def _false_finding(rng: np.random.Generator, *, with_options: bool, **population: Any) -> dict[str, float]:
    trial = Dropout(rng, **population).trial(with_options=with_options)
    overall = Effects(trial, 0).overall
    difference = f"{trial.kind.stem}_difference"
    return {
        "finding": _finding(trial) in ("varies", "helps"),
        "plain": covers(overall, difference, 0),
        "adjusted": covers(overall, f"adjusted_{difference}", 0),
    }


def false_findings(n_trials: int, folder: Path) -> Table:
    """With and without the options, on the same trials of 2,000."""
    cells = [(kind, 4, "simple") for kind in KINDS]
    cells += [("censored", 10, "simple"), ("binary", 4, "strata"), ("continuous", 4, "sites")]
    cells += [("censored", 4, "clusters")]
    rows = []
    for kind, speed, design in cells:
        name = f"{kind}, {design}, {speed} times"
        study = partial(_false_finding, kind=kind, n=2000, speed=speed, design=design)
        shares = simulate(name, partial(study, with_options=True), n_trials, folder / "options").mean()
        row = [kind, design, f"{speed} times as fast", *_percentages(shares[["finding", "plain", "adjusted"]])]
        if design == "simple":
            shares = simulate(name, partial(study, with_options=False), n_trials, folder / "defaults").mean()
            row += _percentages(shares[["finding", "plain"]])
        else:
            row += ["", ""]
        rows.append(row)
    header = ["Outcome", "Design", "Frail treated patients leave"]
    header += ["False finding", "Effect covered", "Adjusted effect covered"]
    header += ["Defaults: false finding", "Defaults: effect covered"]
    return Table(f"No effect and selective loss, in {n_trials:,} trials a row", header, rows, synthetic=True)


def _caution(rng: np.random.Generator, **population: Any) -> dict[str, float]:
    return {"caution": Dropout(rng, **population).gets_caution()}


def cautions(n_trials: int, folder: Path) -> Table:
    """How often the defaults give their caution. It is cheap, so it has five times the trials."""
    n_trials *= 5
    rows = []
    for kind, loss in (("binary", "dropped"), ("censored", "censored")):
        for n, design in ((300, "simple"), (1000, "simple"), (2000, "clusters")):
            name = f"{loss}, {design}, {n:,} patients"
            row = [loss, design, f"{n:,}"]
            for speed in (1, 4):
                study = partial(_caution, kind=kind, n=n, speed=speed, design=design)
                row += _percentages(simulate(f"caution: {name}, {speed}", study, n_trials, folder).mean())
            rows.append(row)
    header = [
        "Those who leave are",
        "Design",
        "Patients",
        "Loss is random",
        "Frail treated patients leave four times as fast",
    ]
    return Table(f"Trials with a caution, of {n_trials:,} a cell", header, rows, synthetic=True)


def _eight_covariates(rng: np.random.Generator, n: int, interaction: float) -> tuple[pd.DataFrame, np.ndarray, Any]:
    """Covariates that correlate at 0.3, the arm, and the risk. x1 is prognostic, and x2 modifies the odds ratio."""
    x = np.sqrt(0.3) * rng.standard_normal((n, 1)) + np.sqrt(0.7) * rng.standard_normal((n, 8))
    arm = rng.permutation(n) % 2
    risk = expit(-1 + x[:, 0] + arm * interaction * (x[:, 1] - 0.5))
    return pd.DataFrame(x, columns=[f"x{j}" for j in range(1, 9)]), arm, risk


def _found_with_gaps(rng: np.random.Generator, *, interaction: float, handling: str) -> dict[str, float]:
    covariates, arm, risk = _eight_covariates(rng, 2000, interaction)
    y = rng.random(len(arm)) < risk
    missing = rng.random(covariates.shape) < 0.1
    if handling == "keep":
        trial = il.Trial(y, arm, covariates.mask(missing), outcome_is="bad", missing="keep")
    else:
        trial = il.Trial(y, arm, covariates, outcome_is="bad")
    if handling == "drop":
        trial = trial.take(np.flatnonzero(~missing.any(axis=1)))
    finding = _finding(trial)
    return {"varies": finding in ("varies", "helps"), "helps": finding == "helps"}


def power(n_trials: int, folder: Path) -> Table:
    """With 10% missing in each of eight covariates, in the same trials of 2,000."""
    rows = []
    for interaction, handling in ((0.45, "full data"), (0.45, "keep"), (0.45, "drop"), (0, "keep")):
        study = partial(_found_with_gaps, interaction=interaction, handling=handling)
        shares = simulate(f"power: {interaction}", study, n_trials, folder / handling).mean()
        effect = "varies" if interaction else "none"
        rows.append([effect, _HANDLING[handling], *_percentages(shares[["varies", "helps"]])])
    title = f"10% missing in each of eight covariates, in {n_trials:,} trials a row"
    return Table(title, ["Effect", "Incomplete rows", "Varies or helps", "Helps"], rows, synthetic=True)


def _timed_trials(n: int) -> dict[str, tuple[Callable[[], il.Trial], Callable[[], il.Trial]]]:
    """For each kind of incomplete data, how to build the trial to compare with, and the trial itself."""
    rng = np.random.default_rng(SEED)
    covariates, arm, risk = _eight_covariates(rng, n, 0.45)
    event_time = rng.exponential(-1 / np.log1p(-risk))
    loss_time = rng.exponential(5, n)
    y = event_time <= 1
    build = partial(il.Trial, treatment=arm, outcome_is="bad")
    complete = partial(build, y=y, covariates=covariates)
    censored = partial(complete, y=event_time <= loss_time, time=np.minimum(event_time, loss_time), horizon=1)
    gaps = covariates.mask(rng.random(covariates.shape) < 0.1)
    return {
        "10% of each covariate": (complete, partial(complete, covariates=gaps, missing="keep")),
        "18% of outcomes": (complete, partial(complete, y=np.where(loss_time < 1, np.nan, y), missing="keep")),
        "censoring on covariates": (censored, partial(censored, censoring="covariates")),
    }


def _seconds(build: Callable[[], il.Trial], models: dict[str, Any]) -> float:
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        il.validate(models, build(), n_boot=10, cv_repeats=1, progress=False)
    return time.process_time() - start


def speed(n_trials: int, folder: Path) -> Table:
    """Processor time to build a trial and validate two regressions, with 10 resamples and 5 folds."""
    models = {"risk": il.RiskModel(), "shrunk": il.GLM(shrink=True)}
    small = _timed_trials(3000)
    large = _timed_trials(30_000)
    rows = []
    for name, (without, incomplete) in small.items():
        # The least of three, of which the first also compiles.
        times = np.min([[_seconds(without, models), _seconds(incomplete, models)] for _ in range(3)], axis=0)
        at_30_000 = _seconds(large[name][1], models)
        rows.append([name, f"{times[1]:.2f} s", f"{times[1] / times[0]:.2f}", f"{at_30_000 / times[1]:.1f}"])
    header = ["Incomplete data", "3,000 patients", "Times as long as without", "30,000 patients: times as long"]
    return Table("Processor time", header, rows, synthetic=True)


def _percentages(shares: pd.Series) -> list[str]:
    return [f"{share:.1%}" for share in shares]


def main() -> None:
    """Print the tables as Markdown."""
    parts = {part.__name__: part for part in (false_findings, cautions, power, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--trials", type=int, default=200, help="trials in each cell")
    parser.add_argument("--folder", type=Path, default=Path("output/incomplete"), help="where results are kept")
    options = parser.parse_args()
    for name in options.parts:
        print(parts[name](options.trials, options.folder).to_markdown(), flush=True)


if __name__ == "__main__":
    main()
