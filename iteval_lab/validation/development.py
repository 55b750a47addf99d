"""Fitting the models on some patients, to be judged on others."""

from collections.abc import Mapping
from dataclasses import dataclass

from iteval_lab.errors import ItevalError
from iteval_lab.measures.case import attempt, need
from iteval_lab.models import FittedModel, Model
from iteval_lab.models.protocol import predict_for
from iteval_lab.running.checkpoint import describe
from iteval_lab.trial import Predictions, Trial, check_predictions
from iteval_lab.validation.references import Attempted, Reference, fit_checked

SUBSAMPLES = 1000  # for a rank-matched estimate
FEW_SUBSAMPLES = 10  # enough in a replicate, because their noise averages out over the replicates


def predict_checked(fit: FittedModel | ItevalError, trial: Trial) -> Predictions:
    """Predictions that suit the trial."""
    return check_predictions(predict_for(need(fit), trial), trial)


@dataclass(frozen=True)
class Development:
    """Models, the trial that they are developed on, and the reference that the user named, if any."""

    models: Mapping[str, Model]
    trial: Trial
    behaviour: object  # what the models and reference give on the whole trial; it stands in for their code
    named_reference: Model | None
    nesting: bool  # whether folds, sites and external trials use the nesting reference
    seed: int
    threshold: float

    @property
    def papers_reference(self) -> Reference:
        """The named reference, or else each model's own refit."""
        return Reference(self.named_reference, False, self.models)

    @property
    def reference(self) -> Reference:
        """The reference outside the paper's bootstrap."""
        return Reference() if self.nesting else self.papers_reference

    def refit(self, train: Trial, test: Trial, seed: int) -> tuple[dict[str, Attempted], dict[str, Attempted]]:
        """Each model's fitted values on `train`, and its predictions for `test`."""
        fitted, predicted = {}, {}
        for name, model in self.models.items():
            fit = attempt("The model could not be fitted", fit_checked, model, train, seed)
            fitted[name] = fit if isinstance(fit, ItevalError) else fit.fitted
            predicted[name] = attempt("", predict_checked, fit, test)
            del fit  # a forest is large, and the next is about to be grown
        return fitted, predicted

    def identity(self) -> object:
        """All that a bootstrap replicate's numbers depend on."""
        given = (self.models, self.named_reference, self.seed, self.threshold)
        return [self.trial.digest, describe(given), self.behaviour]
