"""Where a report goes. The renderer tells the kernel through the environment, so no such path enters a notebook."""

import os
from pathlib import Path

OUT, CHECKPOINT = "ITEVAL_LAB_OUT", "ITEVAL_LAB_CHECKPOINT"
DETAILS = "details.json"  # the kernel's part of run.json


def checkpoint_folder(given: str | os.PathLike[str] | bool | None) -> str | os.PathLike[str] | None:
    """The user's folder; none for False; else the default of the report being rendered, if any."""
    if given is False:
        return None
    return os.environ.get(CHECKPOINT) if given is None or given is True else given


def output_folder(given: str | os.PathLike[str] | None) -> Path | None:
    """The user's folder, or else that of the report being rendered, if any."""
    folder = given or os.environ.get(OUT)
    return Path(folder) if folder else None
