"""The curves of one sample, and their average over the folds of a cross-validation."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.inference.folds import standard_error_of_mean
from iteval_lab.inference.replicates import monte_carlo_mean
from iteval_lab.metrics.curves import Curve, calibration_groups, decision_curves, smooth
from iteval_lab.results.rows import Line
from iteval_lab.scoring.case import Case
from iteval_lab.trial import Predictions, benefit_sign

_TOP_SHARES = np.arange(1, 21) / 20


def thresholds_for(predictions: Mapping[str, Predictions], outcome_is: str) -> np.ndarray:
    """The decision curve's range: from 0 to a round number near the highest predicted benefits."""
    benefit = benefit_sign(outcome_is) * np.concatenate([each.effect for each in predictions.values()])
    highest = max(np.quantile(benefit, 0.95), np.quantile(np.abs(benefit), 0.5)) or 1.0
    return np.linspace(0, float(f"{highest:.1e}"), 21)


def curves_of(validation: str, cases: Mapping[str, Case], thresholds: np.ndarray) -> list[Line]:
    """Each model's curves. Ranking curves need held-out patients."""
    lines = []
    for model, case in cases.items():
        try:
            curves = _curves_of_case(case, thresholds)
        except ItevalError:  # already on record beside the values
            continue
        for name, curve in curves.items():
            lines.append(Line(model, name, curve.x.tolist(), curve.y.tolist(), curve.se.tolist(), validation))
    return lines


def _curves_of_case(case: Case, thresholds: np.ndarray) -> dict[str, Curve]:
    curves = {
        "calibration_groups": calibration_groups(case.data, case.effect),
        "calibration": smooth(case.effect, case.uncentred_scores, units=case.data.units),
    }
    curves |= decision_curves(case.data, case.effect, case.sign, thresholds)
    if case.held_out:
        toc, se = case.ranking.toc(_TOP_SHARES)
        curves["toc"] = Curve(_TOP_SHARES, toc, se)
        curves["qini"] = Curve(_TOP_SHARES, _TOP_SHARES * toc, _TOP_SHARES * se)
    return curves


def pool_curves(lines: Sequence[Line], n_folds: int) -> list[Line]:
    """Each curve, averaged point by point over the folds."""
    by_curve = defaultdict(list)
    for line in lines:
        by_curve[line.model, line.name].append(line)
    pooled = []
    for folds in by_curve.values():
        x = [monte_carlo_mean(point).value for point in np.transpose([fold.x for fold in folds])]
        y = [monte_carlo_mean(point).value for point in np.transpose([fold.y for fold in folds])]
        se = [standard_error_of_mean(point, n_folds) for point in np.transpose([fold.se for fold in folds])]
        pooled.append(folds[0]._replace(x=x, y=y, se=se))
    return pooled
