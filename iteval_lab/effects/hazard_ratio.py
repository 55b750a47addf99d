"""The hazard ratio over all the follow-up. With competing events it is cause-specific."""

import numpy as np

from iteval_lab.arrays.within_groups import unit_sums
from iteval_lab.effects.contrasts import ratio_from_coefficient
from iteval_lab.effects.regression import has_few_events, leverage
from iteval_lab.errors import ItevalError
from iteval_lab.inference.estimate import Estimate, Interval
from iteval_lab.solvers.cox_regression import fit_cox
from iteval_lab.trial import Trial
from iteval_lab.trial.follow_up import EVENT, FollowUp


def hazard_ratio(trial: Trial, follow_up: FollowUp, *, adjusted: bool) -> Interval:
    """By Cox's regression within any strata, with Efron's rule for ties.

    Its variance is a sandwich if there are clusters, or too few events for the covariates.

    Raises:
        ItevalError: If the regression has no finite estimate for the arm, or does not converge.
    """
    design = trial.design
    x = trial.treatment[:, None].astype(float)
    if adjusted:
        x = np.column_stack([x, trial.matrix])
    strata = None if design.strata is None else design.strata.codes
    events = follow_up.status == EVENT
    fit = fit_cox(follow_up.time, events, x, strata=strata)
    if fit.diverges[0] or not fit.kept[0]:
        raise ItevalError("It has no finite estimate: one arm has no event while comparable patients are at risk.")

    se = np.sqrt(fit.covariance[0, 0])
    if design.units is not None or (adjusted and has_few_events(events.sum(), fit.kept.sum())):
        influence = fit.score_residuals() @ fit.covariance[0]
        if adjusted:
            columns = np.column_stack([np.ones(len(x)), (x - x.mean(axis=0))[:, fit.kept]])
            influence /= 1 - leverage(columns, np.ones(len(x)), design.units)
        se = np.linalg.norm(unit_sums(influence, design.units))
    return ratio_from_coefficient(Estimate(float(fit.coef[0]), float(se), design.degrees_of_freedom))
