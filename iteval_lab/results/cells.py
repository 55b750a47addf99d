"""The cells of a table of measures, with their notes as lettered footnotes."""

import math
from collections.abc import Sequence

from iteval_lab.errors import listing
from iteval_lab.results.estimates import Estimates
from iteval_lab.results.rows import PAIRED, Row, spelt_out
from iteval_lab.scoring.register import C_STATISTICS, MEASURES
from iteval_lab.text.notes import Note, Severity
from iteval_lab.text.table import Table, p_cell, with_interval

_SLOPES = ("calibration_slope", "benefit_slope", "effect_only_slope")
_THE_REST = "the rest"


class Cells:
    """Formats the cells of one table. Each thing to be said gets one footnote, however many cells it concerns.

    Args:
        estimates: The result's numbers.
        clinical: Whether to give a gain per 100 patients, as the sentences do, and not as a share, as the paper does.
    """

    def __init__(self, estimates: Estimates, clinical: bool = False) -> None:
        self._estimates = estimates
        self._clinical = clinical
        self._footnotes: dict[tuple[Severity, str], list[Note]] = {}
        self._largest_errors: dict[str, float] = {}

    def cell(self, model: str, validation: str, measure: str) -> str:
        """One number with any interval, and the letters of its footnotes."""
        row = self._estimates.row(model, validation, measure)
        in_units = self._clinical and MEASURES[measure].compares_rules
        if measure == "heterogeneity_p" and not row.is_missing:
            text = p_cell(row.estimate)
        elif in_units:
            text = self._estimates.units.in_cell(row.interval)
        else:
            text = with_interval(*row.interval, digits=self._estimates.digits(measure))
        self._track_error(row, scale=self._estimates.units.per if in_units else 1)
        letters = sorted({self._letter(note) for note in row.notes if note.kind != PAIRED})
        return f"{text} [{','.join(letters)}]" if letters else text

    def _track_error(self, row: Row, scale: int) -> None:
        if row.validation == "external" or math.isnan(row.mc_se):  # there, the error is that of the limits
            return
        sort = _THE_REST
        if row.measure in C_STATISTICS:
            sort = "c-statistics"
        elif row.measure in _SLOPES:
            sort = "slopes"
        self._largest_errors[sort] = max(self._largest_errors.get(sort, 0.0), scale * row.mc_se)

    def _letter(self, note: Note) -> str:
        key = (note.severity, note.summary)  # notes that differ only in a count share their summary
        self._footnotes.setdefault(key, []).append(note)
        return _letter_at(list(self._footnotes).index(key))

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[str]], guide: str) -> Table:
        """The finished table, with the footnotes of the cells made so far."""
        notes = [guide + self._on_errors()]
        for position, ((severity, summary), alike) in enumerate(self._footnotes.items()):
            text = alike[0] if len(set(alike)) == 1 else summary
            notes.append(f"[{_letter_at(position)}] {spelt_out(text, severity)}")
        return Table(title, header, rows, notes, self._estimates.synthetic)

    def _on_errors(self) -> str:
        if not self._largest_errors:
            return ""
        rounded = {sort: f"{float(f'{error:.2g}'):g}" for sort, error in sorted(self._largest_errors.items())}
        if list(rounded) == [_THE_REST]:
            return f" Monte Carlo standard errors are at most {rounded[_THE_REST]}."
        return f" Monte Carlo standard errors are at most {listing(f'{e} for {sort}' for sort, e in rounded.items())}."


def _letter_at(position: int) -> str:
    """a to z, then aa to zz, and so on."""
    return chr(ord("a") + position % 26) * (1 + position // 26)
