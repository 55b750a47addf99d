"""Tables that account for everyone: the flow of rows to patients analysed, and what is missing."""

import numpy as np

from iteval_lab.text.table import Table
from iteval_lab.trial import Exclusion, Flow, Gap, Trial


def flow_table(trial: Trial) -> Table:
    """The way from the rows that were read to the patients analysed, by arm and reason, as a CONSORT diagram has it.

    Args:
        trial: The trial. One that was not read from a file or a frame starts from its own patients.

    Returns:
        A row for each step, with the numbers of treated, of controls and of all.
    """
    flow = flow_of(trial)
    exclusions = [exclusion for exclusion in flow.exclusions if exclusion.total]
    rows = []
    if exclusions:
        rows.append(["Rows read", "", "", f"{flow.rows_read:,}"])
        rows += [_exclusion_row(exclusion) for exclusion in exclusions]
    rows.append(_count_row("Patients analysed", trial, np.ones(len(trial), dtype=bool)))

    design = trial.design
    if not trial.known.all():
        rows.append(_count_row("Of those, outcome known", trial, trial.known))
    if design.missing_outcomes is not None:
        rows.append(_count_row("Of those, outcome missing", trial, design.missing_outcomes.lost))
    if design.follow_up is not None and design.follow_up.lost.any():
        rows.append(_count_row("Of those, censored before the horizon", trial, design.follow_up.lost))
    incomplete = trial.measured.isna().any(axis=1).to_numpy()
    if incomplete.any():
        rows.append(_count_row("Of those, with a covariate filled", trial, incomplete))

    notes = []
    if any(exclusion.no_arm for exclusion in exclusions):
        notes.append("The last column includes rows that are in neither arm.")
    if not trial.known.all():
        notes.append("Patients with a known outcome are weighted to stand in for the others of their arm.")
    return Table("Flow of patients", _header("", trial), rows, notes, trial.about.synthetic)


def missing_table(trial: Trial) -> Table:
    """How many randomised patients of each arm lack each column.

    Args:
        trial: The trial.

    Returns:
        A row for each column that has missing values, and one for censoring before the horizon. It has no rows if
        nothing is missing.
    """
    about = trial.about
    n_treated = int(trial.treatment.sum()) + about.n_dropped(1)
    n_control = int((trial.treatment == 0).sum()) + about.n_dropped(0)
    gaps = [gap._replace(column=about.label(gap.column)) for gap in flow_of(trial).gaps or _gaps(trial)]
    follow_up = trial.design.follow_up
    if follow_up is not None:
        gaps.append(_gap("Outcome at the horizon (censored)", trial, follow_up.lost))

    rows = [
        [
            gap.column,
            _with_share(gap.treated, n_treated),
            _with_share(gap.control, n_control),
            _with_share(gap.treated + gap.control, n_treated + n_control),
        ]
        for gap in gaps
        if gap.treated or gap.control
    ]
    if rows:
        notes = [f"Of {n_treated:,} treated and {n_control:,} control patients.", trial.loss_assumption]
    else:
        notes = ["No value is missing."]
    return Table("Missing values", _header("Missing", trial), rows, [note for note in notes if note], about.synthetic)


def flow_of(trial: Trial) -> Flow:
    """The reader's flow, unless this is only a part of the trial that was read."""
    flow = trial.about.flow
    if flow is None or flow.rows_read - sum(exclusion.total for exclusion in flow.exclusions) != len(trial):
        return Flow(rows_read=len(trial))
    return flow


def _gaps(trial: Trial) -> list[Gap]:
    """The missing values among the trial's own patients."""
    gaps = [_gap(str(name), trial, values.isna().to_numpy()) for name, values in trial.measured.items()]
    if trial.design.missing_outcomes is not None:
        gaps.append(_gap(trial.about.outcome, trial, trial.design.missing_outcomes.lost))
    return gaps


def _gap(column: str, trial: Trial, missing: np.ndarray) -> Gap:
    n_control, n_treated = np.bincount(trial.treatment[missing], minlength=2).tolist()
    return Gap(column, treated=n_treated, control=n_control)


def _header(first: str, trial: Trial) -> list[str]:
    return [first, trial.about.treated, trial.about.control, "All"]


def _exclusion_row(exclusion: Exclusion) -> list[str]:
    label = f"Left out: {exclusion.reason[:1].lower()}{exclusion.reason[1:]}"
    if exclusion.no_arm == exclusion.total:
        return [label, "", "", f"{exclusion.total:,}"]
    return [label, f"{exclusion.treated:,}", f"{exclusion.control:,}", f"{exclusion.total:,}"]


def _count_row(label: str, trial: Trial, members: np.ndarray) -> list[str]:
    n_control, n_treated = np.bincount(trial.treatment[members], minlength=2)
    return [label, f"{n_treated:,}", f"{n_control:,}", f"{n_treated + n_control:,}"]


def _with_share(count: int, total: int) -> str:
    return f"{count:,} ({count / total:.1%})"
