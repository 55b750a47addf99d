"""Where a running `trial` notebook finds its parameters: its study's file, its cell, and whatever runs it."""

import os
from pathlib import Path

from iteval_lab.errors import ItevalError, listing, unknown, warn
from iteval_lab.reporting import folders
from iteval_lab.reporting.overrides import Overrides, sources_in_history, sources_of
from iteval_lab.reporting.rendering import handover
from iteval_lab.reporting.rendering.parameters import Source, read_analyses

_DEFAULTS_HOLD = "Whatever is not set otherwise has its default, and the default data are Thornton's example trial."


def find_sources(
    analysis: str | None, overrides: Overrides | None, *, needs_file: bool
) -> tuple[list[Source], list[str]]:
    """The sources of parameters, of which later ones rule, and notes on how they were found."""
    cell = [] if overrides is None else sources_of(overrides)
    notes: list[str] = []
    if folders.is_rendering():
        handed = handover.exchange(Path(os.environ[folders.PARAMETERS]), cell)
    else:
        file, notes = _study_file(analysis)
        handed = handover.HandedOver(file, given=sources_in_history() if overrides is None else [])
    if handed.file is None and not handed.is_built_in:
        notes += _without_file(f"There is no {folders.PARAMETER_FILE}.", _where_it_looked(), needs_file=needs_file)
    elif handed.file is not None and not handed.file.values:
        remedy = "Describe the trial in it; the file of a new study (iteval-lab new) shows how."
        notes += _without_file(f"{handed.file.name} is empty.", remedy, needs_file=needs_file)
    return handed.around(cell), notes


def _study_file(analysis: str | None) -> tuple[Source | None, list[str]]:
    file = Path(os.path.relpath(folders.study_folder(Path.cwd()) / folders.PARAMETER_FILE))
    if not file.is_file():
        return None, []
    analyses = {each.name: each.parameters for each in read_analyses(file)}
    if analysis is None:
        analysis = next(iter(analyses))
    if analysis not in analyses:
        raise unknown(f"analysis in {file.name} named", analysis, analyses)
    notes = []
    if len(analyses) > 1:
        notes.append(
            f"{file.name} lists the analyses {listing(analyses)}, and this is {analysis}. Choose another by giving"
            ' analysis="NAME" to Parameters.load. The command iteval-lab report runs them all.'
        )
    return analyses[analysis], notes


def _without_file(fact: str, remedy: str, *, needs_file: bool) -> list[str]:
    """Stop, or else warn and return a note. The note names no folder, since a report may keep it."""
    if needs_file:
        raise ItevalError(f"{fact} {remedy}")
    warn(f"{fact} {_DEFAULTS_HOLD} {remedy}")
    return [f"{fact} {_DEFAULTS_HOLD}"]


def _where_it_looked() -> str:
    folder = folders.study_folder(Path.cwd())
    looked = f"The notebook looked in {folder}."
    misnamed = sorted(path.name for path in folder.glob("*") if path.name.lower().startswith("parameters.y"))
    if misnamed:
        return f"{looked} That has {misnamed[0]}: rename it to {folders.PARAMETER_FILE}."
    return (
        f"{looked} Keep the notebook in the study's notebooks/, or in a folder inside that. Give papermill the study's"
        " folder with --cwd, or cwd= in Python. To start a study, run: iteval-lab new my-study"
    )
