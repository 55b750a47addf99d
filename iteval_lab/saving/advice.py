"""`Result.advise`: new patients' advice from every model of a result, and from the average that no file can hold."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from iteval_lab.errors import ItevalError, attempt, listing, need
from iteval_lab.models import FittedModel
from iteval_lab.models.average import average_of
from iteval_lab.results.estimates import Estimates
from iteval_lab.saving.comparability import outcome_of
from iteval_lab.saving.saved_model import check_threshold
from iteval_lab.saving.screening import Screening, advice_table
from iteval_lab.trial import AS_READ, Predictions


def advise(
    estimates: Estimates,
    fits: Mapping[str, FittedModel],
    source: Any,
    threshold: float | None,
    options: Mapping[str, Any],
) -> pd.DataFrame:
    """Each model's table of advice, one below another."""
    _check_fits(estimates, fits)
    trial = estimates.trial
    if threshold is None:
        threshold = estimates.threshold
    check_threshold(threshold, outcome_of(trial))
    patients = Screening.of(trial).screened(source, options)

    predictions: dict[str, Predictions] = {}
    if not patients.declined.all():
        # As in validation, the models see the covariates filled, and with any indicators of being missing.
        covariates = trial.coding.decode(trial.coding.encode(patients.covariates[~patients.declined]))
        covariates.attrs[AS_READ] = True
        for name, fit in fits.items():
            predictions[name] = need(attempt(fit.predict, covariates.copy(), context=f"Model '{name}' failed"))
        if estimates.average is not None:
            predictions[estimates.average] = need(average_of(list(predictions.values())))

    tables = []
    for name in estimates.models_and_average:
        table = advice_table(
            patients,
            predictions.get(name),
            outcome_is=trial.outcome_is,
            threshold=threshold,
            synthetic=trial.about.synthetic,
        )
        table.insert(0, "model", name)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _check_fits(estimates: Estimates, fits: Mapping[str, FittedModel]) -> None:
    """The average of fewer models would be another rule than the one that was validated."""
    lacking = [name for name in estimates.predictions if name not in fits]
    if lacking:
        raise ItevalError(
            f"This result holds no fitted model for {listing(lacking)}. One from evaluate has only predictions, and a"
            " pickled one lacks any model that could not be pickled. Use validate, or a saved model's own advise."
        )
