"""The paper's appendix: does recalibrating in a second trial bring predicted effects nearer to the truth?"""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError
from iteval_lab.models import Model
from iteval_lab.models.registry import default_reference
from iteval_lab.running.checkpoint import describe
from iteval_lab.running.runner import Runner, stream
from iteval_lab.simulation.generators import DGM1, Generator, draw
from iteval_lab.simulation.study import behaviour, check_design
from iteval_lab.simulation.summaries import with_error
from iteval_lab.validation import recalibrate

_METHODS = ("unadjusted", "main", "effect_only")


def run_recalibration(
    model: Model | None = None,
    generator: Generator = DGM1,
    *,
    sizes: Sequence[int] = (100, 250, 500, 750, 1000),
    n_validation: int = 1000,
    n_runs: int = 500,
    seed: int = 0,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Develop in one trial, recalibrate in a second, and measure the RMSE of the effects in a third.

    Returns the median over runs: columns n, method ("unadjusted", "main" or "effect_only"), rmse, mc_se and failed.
    The arguments are those of `run_study`, and the defaults the paper's.
    """
    model = default_reference() if model is None else model
    check_design({"": model}, sizes, n_validation, n_runs, seed)
    work = [(_Runs(model, generator, int(n), n_validation, seed), n_runs) for n in sizes]
    rows = []
    for n, runs in zip(sizes, Runner(n_jobs, checkpoint, scheduler, progress).run(work, "Recalibration"), strict=True):
        for method, errors in zip(_METHODS, np.transpose(runs), strict=True):
            failed = np.isnan(errors)
            rows.append((n, method, *with_error(lambda e: np.median(e, axis=-1), errors[~failed]), failed.sum()))
    return pd.DataFrame(rows, columns=["n", "method", "rmse", "mc_se", "failed"]).assign(note="Synthetic data.")


@dataclass(frozen=True)
class _Runs:
    model: Model
    generator: Generator
    n: int
    n_validation: int
    seed: int

    def __call__(self, run: int) -> list[float]:
        rng, seeds = stream(self.seed, 4, self.n, run)
        (first, _), (second, _), (third, truth) = (
            draw(self.generator, n, rng) for n in (self.n, self.n_validation, self.n_validation)
        )
        errors = dict.fromkeys(_METHODS, math.nan)
        with suppress(ItevalError):  # what fails stays NaN, and is counted
            fit = self.model.fit(first, seeds[0])
            seen, unseen = fit.predict(second.covariates), fit.predict(third.covariates)
            for method in _METHODS:
                with suppress(ItevalError):
                    updated = unseen
                    if method != "unadjusted":
                        updated = recalibrate(second, seen, method=method, reference=self.model, seed=seeds[1])(unseen)
                    errors[method] = math.sqrt(np.mean((updated.effect - truth.effect) ** 2))
        return list(errors.values())

    def identity(self) -> object:
        return ["recalibration", describe(self), behaviour({"": self.model}, [self.generator])]
