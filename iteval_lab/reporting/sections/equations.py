"""A fitted regression's coefficients, as a table."""

import numpy as np

from iteval_lab.errors import and_list
from iteval_lab.models.equation import EquationFit
from iteval_lab.results.words import too_alike
from iteval_lab.text.table import Table
from iteval_lab.trial import Trial

_SCALES = {"logit": "log odds", "identity": "outcome", "cloglog": "log cumulative hazard", "curve": "log hazard"}


def coefficients(fit: EquationFit, title: str) -> Table:
    """Each linear term in the covariate's own units: under control, and what treatment adds."""
    equation = fit.equation
    # The equation's covariates are scaled to run from 0 at `low` to 1 at `high`. Undo that.
    span = equation.high - equation.low
    slopes = np.divide(equation.slopes, span, out=np.zeros(equation.slopes.shape), where=span > 0)
    rows = []
    if not equation.splines:  # a spline holds a part of the constant
        rows.append(_row("Constant, with every covariate 0", equation.intercepts - slopes @ equation.low))
    labels = _column_labels(fit.trial)
    for column, label in enumerate(labels):
        if column not in equation.splines:
            rows.append(_row(label, slopes[:, column]))
    note = (
        f"On the scale of the {_SCALES[equation.link]}, per unit of each covariate. They define the predictions, and"
        " are not tests; the saved model has them in full."
    )
    if equation.splines:
        curved = and_list(labels[column] for column in sorted(equation.splines))
        note += f" The constant, the treatment's own effect and the curves of {curved} are not in this table."
    if alike := too_alike(fit.trial):
        note += f" {alike} Their coefficients may be large and cancel each other."
    return Table(title, ["Term", "Under control", "Treatment adds"], rows, [note], fit.trial.about.synthetic)


def _row(label: str, values: np.ndarray) -> list[str]:
    return [label, *(f"{value + 0.0:.4g}" for value in values)]  # adding 0.0 turns -0.0 into 0.0


def _column_labels(trial: Trial) -> list[str]:
    """A label for each column of the trial's matrix."""
    labels = []
    for name, categories in trial.coding.levels.items():
        label = trial.scales[name].analysed_label
        if categories is None:
            labels.append(label)
        else:
            reference, *others = categories
            labels += [f"{label}: {category}, against {reference}" for category in others]
    return labels
