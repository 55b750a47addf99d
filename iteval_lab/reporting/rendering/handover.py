"""The parameters that pass between `iteval-lab report` and the kernel of a `trial` notebook, in a temporary file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from iteval_lab.reporting.folders import read_json
from iteval_lab.reporting.rendering.parameters import TRIAL_PARAMETERS, Source, checked


@dataclass(frozen=True)
class HandedOver:
    """The values that lie beneath those of the notebook's cell, and the values that lie above them.

    Attributes:
        file: The parameter file's values, if there is one.
        given: The values that override the file and the cell.
        is_built_in: Whether the notebook belongs to no study.
    """

    file: Source | None
    given: Sequence[Source]
    is_built_in: bool = False

    def around(self, cell: Sequence[Source] = ()) -> list[Source]:
        """All the sources, of which later ones rule."""
        beneath = [] if self.file is None else [self.file]
        return [*beneath, *cell, *self.given]

    def write(self, path: Path) -> None:
        """Leave them for the kernel."""
        path.write_text(json.dumps(asdict(self)), encoding="utf-8")


def exchange(path: Path, cell: Sequence[Source]) -> HandedOver:
    """In the kernel: take the options that the command left, and leave the cell's values for its record of the run."""
    stored = read_json(path)
    kinds = {name: declaration.kinds for name, declaration in TRIAL_PARAMETERS.items()}
    stored["cell"] = [{"name": source.name, "values": checked(source.values, kinds)} for source in cell]
    path.write_text(json.dumps(stored, default=repr), encoding="utf-8")
    file = None if stored["file"] is None else _options_in(stored["file"])
    return HandedOver(file, [_options_in(source) for source in stored["given"]], stored["is_built_in"])


def cell_sources(path: Path) -> list[Source]:
    """After the run: the values that the notebook's cell had."""
    return [Source(**source) for source in read_json(path).get("cell", ())]


def _options_in(source: Mapping[str, Any]) -> Source:
    """The source without the parameters of the user's own, which papermill sets."""
    return Source(source["name"], {name: value for name, value in source["values"].items() if name in TRIAL_PARAMETERS})
