"""The models fitted on the whole development trial. A model that fails here stops the run."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from iteval_lab.errors import ItevalError, reason
from iteval_lab.metrics import cben_delta, match_pairs
from iteval_lab.models import FittedModel, Model
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.fitting.development import predict_checked
from iteval_lab.validation.fitting.references import fit_checked

_ROWS_TO_TRY = 200
_TREATMENT = [0, 0, 0, 1, 1, 1]
_VALUES = [0.1, 0.5, 0.3, 0.2, 0.6, 0.4]


@dataclass
class WholeTrialFits:
    """Each model's fit, and what is learnt from it.

    Attributes:
        fits: The fitted models.
        external: Their predictions for any external trial.
        out_of_bag: The models whose fitted values are out-of-bag, and so differ from their predictions for those rows.
    """

    fits: dict[str, FittedModel] = field(default_factory=dict)
    external: dict[str, Predictions] = field(default_factory=dict)
    out_of_bag: list[str] = field(default_factory=list)

    @property
    def fitted(self) -> dict[str, Predictions]:
        """Each model's fitted values."""
        return {name: fit.fitted for name, fit in self.fits.items()}


def fit_on_whole_trial(models: Mapping[str, Model], trial: Trial, external: Trial | None, seed: int) -> WholeTrialFits:
    """Fit each model, and see that it can predict."""
    whole = WholeTrialFits()
    first_rows = trial.take(np.arange(min(len(trial), _ROWS_TO_TRY)))
    for name, model in models.items():
        try:
            fit = fit_checked(model, trial, seed)
            predicted = predict_checked(fit, first_rows).effect
            if external is not None:
                whole.external[name] = predict_checked(fit, external)
        except Exception as error:
            advice = "" if isinstance(error, ItevalError) else " Check its options, or try it with check_model."
            raise ItevalError(f"Model '{name}' failed. {reason(error).rstrip('.')}.{advice}") from error
        whole.fits[name] = fit
        if not np.allclose(predicted, fit.fitted.effect[: len(predicted)], rtol=1e-4, atol=1e-6 * trial.y.std()):
            whole.out_of_bag.append(name)
    return whole


def _match_by_rank() -> None:
    cben_delta([0, 1, 0, 1, 0, 0], _TREATMENT, _VALUES, n_subsamples=1)


def _match_by_distance() -> None:
    match_pairs(_TREATMENT, [[value] for value in _VALUES])


# Meanwhile the workers import the library and load the measures' loops. After an installation they compile them too.
WARM_UPS = (_match_by_rank, _match_by_distance)
