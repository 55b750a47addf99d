"""An existing score of baseline risk. It was fixed before the trial, so needs no cross-validation."""

import numpy as np

from iteval_lab.arrays.within_groups import centred_within
from iteval_lab.errors import counted
from iteval_lab.inference.blind_prediction import blind_prediction, normal_scores, varying_scores
from iteval_lab.inference.estimate import Estimate, Interval
from iteval_lab.inference.finding import LEVEL
from iteval_lab.inference.influence import Linearised
from iteval_lab.metrics.ranking import Ranking
from iteval_lab.scoring.case import Case
from iteval_lab.text.notes import Note
from iteval_lab.trial import Predictions, Trial, benefit_sign
from iteval_lab.trial.plan import DIRECTION_OF_SCORE


class RiskScore:
    """The trial's risk score, and the way that it runs. The arms' contrast has no say in that.

    Attributes:
        values: Each patient's score, filled where it was missing.
        risk: The same, turned so that a higher value is a higher risk of a bad outcome.
        notes: Whether it runs the other way or predicts nothing, and how many values were filled.
    """

    def __init__(self, trial: Trial) -> None:
        name = trial.plan.risk_score
        label = trial.about.label(name)
        self._trial = trial
        self.values = trial.covariates[name].to_numpy(dtype=float)
        self.risk = self.values
        self.notes: list[str] = []

        trend = _trend_towards_bad_outcomes(trial, self.values)
        if not trend.two_sided_p_value < LEVEL:
            text = f"In this trial, {label} was not shown to predict the outcome. Higher values count as higher risks."
            self.notes.append(Note(text, DIRECTION_OF_SCORE))
        elif trend.value < 0:
            self.risk = -self.values
            text = f"{label} runs the other way: higher values are safer. So its lowest count as the highest risks."
            self.notes.append(Note(text, DIRECTION_OF_SCORE))
        n_filled = int(trial.measured[name].isna().sum())
        if n_filled:
            self.notes.append(f"The score was filled in from the other covariates for {counted(n_filled, 'patient')}.")

    def rank_weighted_effects(self) -> dict[str, Interval]:
        """AUTOC and Qini of treating the highest risks first.

        The score only ranks the patients. Their benefit is measured against a prediction that is blind to the arm.
        """
        trial = self._trial
        predicted = blind_prediction(trial, varying_scores(trial)[1])
        scores = Case(trial, Predictions(predicted, predicted), seed=0, n_subsamples=1).scores
        rates = Ranking(self.risk, scores.values, trial.design.units).rates()
        return {
            f"risk_score_{name}": Estimate(rate.estimate, rate.se, trial.design.degrees_of_freedom).interval()
            for name, rate in rates._asdict().items()
        }


def _trend_towards_bad_outcomes(trial: Trial, values: np.ndarray) -> Estimate:
    """The covariance, within arms, of the values' normal scores with the badness of the outcome."""
    badness = centred_within(-benefit_sign(trial.outcome_is) * trial.y, trial.treatment, trial.weights)
    products = trial.weights * normal_scores(values) * badness / len(trial)
    terms = products - products.mean()
    return Linearised(float(products.sum()), terms, weighted=products, information=len(trial)).estimate(trial.design)
