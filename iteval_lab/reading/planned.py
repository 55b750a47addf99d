"""The options `risk_score` and `cuts`, from the names and units of the file to those of the analysis."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.options import Options
from iteval_lab.reading.data import columns_named
from iteval_lab.reading.transforms import Transform
from iteval_lab.reading.variables import Variables
from iteval_lab.reading.words import fold
from iteval_lab.trial.plan import Cuts


def with_score_as_covariate(options: Options) -> Options:
    """The options, with any risk score among the covariates."""
    covariates = columns_named(options, "covariates")
    if options.risk_score is None or fold(options.risk_score) in map(fold, covariates):
        return options
    return Options(**vars(options) | {"covariates": [*covariates, options.risk_score]})


def plan_arguments(options: Options, variables: Variables) -> dict[str, Any]:
    """The arguments `risk_score` and `cuts` of `Trial`."""
    cuts = {}
    for given_name, values in (options.cuts or {}).items():
        name = _as_spelt_among(given_name, variables.covariates)
        in_file = Cuts.of(name, values)
        transform = variables.transforms.get(str(name), Transform())
        points = transform.apply(np.array(in_file.given))
        if not np.isfinite(points).all():
            raise ItevalError(
                f"A cut of '{name}' has no {transform.function}, so no patient lies below it. Give cuts in the units of"
                " the file, before the transform."
            )
        cuts[name] = replace(in_file, points=tuple(points.tolist()))
    risk_score = None if options.risk_score is None else _as_spelt_among(options.risk_score, variables.covariates)
    return {"risk_score": risk_score, "cuts": cuts}


def _as_spelt_among(name: Hashable, covariates: Iterable[Hashable]) -> Hashable:
    return next((covariate for covariate in covariates if fold(covariate) == fold(name)), name)
