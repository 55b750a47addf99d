"""From stored cells to columns as the user means them: numbers are read, cells recoded, and missing values marked."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from iteval_lab.errors import counted, listing
from iteval_lab.options import Options
from iteval_lab.reading import words
from iteval_lab.reading.column import Column, as_list
from iteval_lab.reading.files.request import Raw
from iteval_lab.reading.log import DESIGN, RECODED, UNUSED_OPTION, Log
from iteval_lab.reading.numbers import decimal_mark, evidence, parse
from iteval_lab.reading.question import Choice, Question
from iteval_lab.reading.recode import kept_as_they_are, recode
from iteval_lab.reading.value_codes import ValueLabels, with_inherited_labels
from iteval_lab.reading.words import fold


class Mention(NamedTuple):
    """Values of a column that an option names, as `treated` names an arm. They never count as missing."""

    option: str
    column: str
    values: Any


def entries(by_column: Mapping[str, Any] | None, column: str) -> list[Any]:
    """What an option such as `recode` says of a column, under any spelling of its name."""
    return [value for name, value in (by_column or {}).items() if fold(name) == fold(column)]


def clean_columns(
    raw: Raw,
    options: Options,
    log: Log,
    *,
    mentions: Sequence[Mention],
    coded: Collection[str],
    inherited_labels: ValueLabels,
) -> dict[str, Column]:
    """The columns: recoded first, and then with their missing values marked.

    Args:
        raw: The stored cells.
        options: The user's decimal, recode and missing_codes.
        log: Where notes go.
        mentions: The values that other options name.
        coded: The columns whose numbers are only names, as those of sites are.
        inherited_labels: The value labels of a saved model's development file.
    """
    columns = {}
    for name, column in parse_columns(raw, options.decimal).items():
        for value_labels in entries(inherited_labels, name):
            column = with_inherited_labels(column, value_labels)
        as_written = column
        column = _recoded(as_written, entries(options.recode, name), log, is_coded=name in coded)
        if column is not as_written:
            _caution_on_recoding_to_missing(as_written, column, entries(options.missing_codes, name), log)
        _mark_as_asked(column, options, [mention for mention in mentions if fold(mention.column) == fold(name)], log)
        columns[name] = column
    return columns


def _recoded(column: Column, recodings: Sequence[Mapping[Any, Any]], log: Log, *, is_coded: bool) -> Column:
    for changes in recodings:
        if is_coded:
            column.read_as_codes()
        column = recode(column, changes, log)
    alike = column.read_as_codes() if is_coded else []
    if alike:
        log.alert(
            DESIGN,
            f"In '{column.name}', codes that differ only as they are written were kept apart: {listing(alike)}. If some"
            " are the same, merge them with recode.",
        )
    return column


def _caution_on_recoding_to_missing(
    as_written: Column, recoded: Column, missing_codes: Sequence[Any], log: Log
) -> None:
    """Where 0 means unknown and death is given a utility of 0, missing_codes would remove the dead."""
    codes = [code for listed in missing_codes for code in as_list(listed)]
    if not codes or any(
        column.readings(code).ambiguous for column in (as_written, recoded) for code in column.split(codes)
    ):
        return
    made_missing = recoded.holds(recoded.matching_any(codes)) & ~as_written.holds(as_written.matching_any(codes))
    made_missing &= ~as_written.is_missing
    if made_missing.any():
        values = as_written.listed(as_written.present(made_missing))
        log.caution(
            RECODED,
            f"In '{recoded.name}', recode gives {values} ({counted(made_missing.sum(), 'row')}) a value that"
            " missing_codes names, so they count as missing.",
            "missing_codes acts after recode. To make a value missing, recode it to a blank instead.",
        )


def _mark_as_asked(column: Column, options: Options, mentions: Sequence[Mention], log: Log) -> None:
    missing_codes = [code for codes in entries(options.missing_codes, column.name) for code in as_list(codes)]
    _refuse_two_readings(column, missing_codes, "missing_codes")
    protected = [value for changes in entries(options.recode, column.name) for value in kept_as_they_are(changes)]
    for mention in mentions:
        _refuse_two_readings(column, mention.values, mention.option)
        protected += as_list(mention.values)
    unused = [code for code in column.split(missing_codes) if not column.matching(code)]
    if unused:
        log.note(UNUSED_OPTION, f"Column '{column.name}' has no value {listing(unused)}, which missing_codes names.")
    mark_missing(column, missing_codes, protected)


def parse_columns(raw: Raw, decimal: str | None = None) -> dict[str, Column]:
    """The raw columns, with their numbers read. A decimal mark that the file leaves in doubt is an error."""
    columns = {
        name: Column(name, cells, raw.row_numbers, raw.value_labels.get(name, {}))
        for name, cells in raw.columns.items()
    }
    shown = {name: evidence(column.texts.values()) for name, column in columns.items()}
    marks_in_file = {mark for in_column in shown.values() for mark in in_column.marks}
    for name, column in columns.items():
        mark = decimal or decimal_mark(column.texts.values(), shown[name], marks_in_file, raw.delimiter)
        if mark is None:
            ambiguous = shown[name].ambiguous
            rows = column.holds([i for i, text in column.texts.items() if text == ambiguous])
            raise Question(
                f"In column '{name}', row {column.row_numbers[rows][0]}, '{ambiguous}' could have a decimal mark or a"
                " thousands separator. Say which mark is decimal:",
                [Choice({"decimal": mark}, shows=f"reads it as {parse(str(ambiguous), mark):g}") for mark in ".,"],
            )
        column.parse_numbers(mark)
    return columns


def mark_missing(column: Column, missing_codes: Sequence[Any] = (), protected: Sequence[Any] = ()) -> None:
    """Count as missing the user's codes, and the usual spellings unless they are `protected`."""
    usual = _written_as_missing(column) | _labelled_as_missing(column)
    usual -= set(column.matching_any(protected))
    column.set_missing(usual, listed=column.matching_any(missing_codes))


def _written_as_missing(column: Column) -> set[int]:
    missing = {i for i, text in column.texts.items() if words.MISSING.fullmatch(text)}
    if "+" in column.texts.values():  # then a dash is a result
        missing -= set(column.matching("-"))
    other_words = {text for i, text in column.texts.items() if i not in missing and math.isnan(column.numbers[i])}
    # Among words None is a category. Among numbers, or yes and no, it is Python's blank.
    if other_words - words.YES - words.NO == {"none"} and len(column.values) - len(missing) > 2:
        missing |= set(column.matching("none"))
    return missing


def _labelled_as_missing(column: Column) -> set[int]:
    """Where all values have labels, Unknown is a category. Among measurements it is a missing value."""
    among_measurements = not column.labelled.all()
    missing = set()
    for i in np.flatnonzero(column.labelled).tolist():
        label = fold(column.label(i))
        if words.MISSING.fullmatch(label) or (among_measurements and words.MISSING_LABEL.fullmatch(label)):
            missing.add(i)
    return missing


def _refuse_two_readings(column: Column, wanted: Any, option: str) -> None:
    """Refuse values that are codes and also the labels of other codes."""
    values = column.split(wanted)
    if not any(column.readings(value).ambiguous for value in values):
        return
    typed = ",".join(map(str, as_list(wanted)))
    choices = []
    meanings = []
    for prefix in ("label", "code"):
        selected = [i for value in values for i in column.matching(f"{prefix}:{value}")]
        meanings.append(f"by {prefix} they select {column.listed(selected) or 'none'}")
        argument = f"{prefix}:{typed}"
        choices.append(Choice({option: {column.name: argument} if option in ("subset", "missing_codes") else argument}))
    raise Question(
        f"In column '{column.name}', {option} names {listing(values)}, which can be codes or the labels of other codes:"
        f" {', or '.join(meanings)}. Say which you mean:",
        choices,
    )
