"""Fitting the models on some patients, to be judged on others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from iteval_lab.errors import ItevalError, attempt, need
from iteval_lab.models import FittedModel, Model
from iteval_lab.models.protocol import predict_for
from iteval_lab.running.checkpoint import describe
from iteval_lab.trial import Predictions, Trial, check_predictions
from iteval_lab.trial.predictions import Attempted
from iteval_lab.validation.fitting.references import Reference, fit_checked

SUBSAMPLES = 1000  # for a rank-matched estimate
FEW_SUBSAMPLES = 10  # enough in a replicate, because their noise averages out over the replicates


def predict_checked(fit: FittedModel | ItevalError, trial: Trial) -> Predictions:
    """Predictions that suit the trial."""
    return check_predictions(predict_for(need(fit), trial), trial)


@dataclass(frozen=True)
class Refit:
    """One model, fitted on some patients and asked about others."""

    name: str
    fit: FittedModel | ItevalError
    predictions: Attempted

    @property
    def fitted(self) -> Attempted:
        """Its fitted values for the patients that it was fitted on."""
        return self.fit if isinstance(self.fit, ItevalError) else self.fit.fitted


@dataclass(frozen=True)
class Development:
    """Models, and the trial that they are developed on.

    Attributes:
        models: The models by name.
        trial: The development trial.
        named_reference: The reference that the user named, if any.
        nesting: Whether folds, sites and external trials use the nesting reference.
        seed: The user's seed.
        threshold: The predicted benefit above which a model's rule treats.
    """

    models: Mapping[str, Model]
    trial: Trial
    named_reference: Model | None = None
    nesting: bool = True
    seed: int = 0
    threshold: float = 0.0

    @property
    def papers_reference(self) -> Reference:
        """The named reference, or else each model's own refit."""
        return Reference(self.named_reference, nesting=False, refitted=self.models)

    @property
    def reference(self) -> Reference:
        """The reference outside the paper's bootstrap."""
        return Reference() if self.nesting else self.papers_reference

    def refits(self, train: Trial, test: Trial, seed: int) -> Iterator[Refit]:
        """Each model fitted on `train`, with its predictions for `test`. They come one by one, as forests are large."""
        for name, model in self.models.items():
            fit = attempt(fit_checked, model, train, seed, context="The model could not be fitted")
            yield Refit(name, fit, attempt(predict_checked, fit, test))
            del fit

    def identity(self) -> object:
        """The data and settings that a replicate depends on."""
        return [self.trial.digest, describe((self.models, self.named_reference, self.seed, self.threshold))]
