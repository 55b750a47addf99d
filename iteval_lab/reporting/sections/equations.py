"""A fitted regression's coefficients, as a table."""

import numpy as np

from iteval_lab.models.equation import EquationFit
from iteval_lab.table import Table

_SCALES = {"logit": "log odds", "identity": "outcome", "cloglog": "log cumulative hazard", "curve": "log hazard"}


def coefficients(fit: EquationFit, title: str) -> Table:
    """Each linear term in the covariate's own units: under control, and what treatment adds."""
    equation, trial = fit.equation, fit.trial
    span = equation.high - equation.low
    slopes = np.divide(equation.slopes, span, out=np.zeros(equation.slopes.shape), where=span > 0)
    labels = [
        trial.about.label(name) + (f": {level}, against {levels[0]}" if levels else "")
        for name, levels in trial.coding.levels.items()
        for level in (levels[1:] if levels else [None])
    ]
    terms = (
        [] if equation.splines else [("Constant, with every covariate 0", equation.intercepts - slopes @ equation.low)]
    )
    terms += [(label, slopes[:, j]) for j, label in enumerate(labels) if j not in equation.splines]
    note = (
        f"On the scale of the {_SCALES[equation.link]}, per unit of each covariate. They define the predictions, and"
        " are not tests; the saved model has them in full."
    )
    rows = [[label, *(f"{value + 0.0:.4g}" for value in values)] for label, values in terms]
    return Table(title, ["Term", "Under control", "Treatment adds"], rows, [note], trial.about.synthetic)
