"""The options `risk_score` and `cuts`, with their columns spelt as the covariates are."""

from collections.abc import Hashable, Iterable
from typing import Any

from iteval_lab.options import Options
from iteval_lab.reading.data import columns_named
from iteval_lab.reading.variables import Variables
from iteval_lab.reading.words import fold


def with_score_as_covariate(options: Options) -> Options:
    """The options, with any risk score among the covariates."""
    covariates = columns_named(options, "covariates")
    if options.risk_score is None or fold(options.risk_score) in map(fold, covariates):
        return options
    return Options(**vars(options) | {"covariates": [*covariates, options.risk_score]})


def plan_arguments(options: Options, variables: Variables) -> dict[str, Any]:
    """The arguments `risk_score` and `cuts` of `Trial`."""
    cuts = {_as_spelt_among(name, variables.covariates): points for name, points in (options.cuts or {}).items()}
    risk_score = None if options.risk_score is None else _as_spelt_among(options.risk_score, variables.covariates)
    return {"risk_score": risk_score, "cuts": cuts}


def _as_spelt_among(name: Hashable, covariates: Iterable[Hashable]) -> Hashable:
    return next((covariate for covariate in covariates if fold(covariate) == fold(name)), name)
