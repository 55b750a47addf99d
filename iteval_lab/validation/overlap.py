"""How far do two trials overlap: in their patients, and in the range of their covariates?"""

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, listing, warn
from iteval_lab.trial import Trial


def shared_patients(development: Trial, external: Trial) -> int:
    """How many external patients are in the development trial: by source row or, failing that, by their values."""
    (source, rows), (other_source, other_rows) = development.origin, external.origin
    if source == other_source:
        return int(np.isin(other_rows, rows).sum())
    ours, theirs = (
        pd.util.hash_pandas_object(pd.DataFrame(np.column_stack([trial.y, trial.treatment, x])), index=False)
        for trial, x in ((development, development.matrix), (external, development.coding.encode(external.covariates)))
    )
    if np.array_equal(np.sort(ours), np.sort(theirs)):
        return len(theirs)
    # Different patients can look alike. How often they do within each trial says how many matches chance would give.
    alike = max(
        (ours.duplicated(keep=False).sum() + 1) / (len(ours) + 1),
        1 - (1 - theirs.duplicated(keep=False).mean()) ** (len(ours) / len(theirs)),
    )
    matches, chance = int(theirs.isin(ours).sum()), alike * len(theirs)
    return matches if matches > chance + 7 * np.sqrt(chance * (1 - alike)) + 3 else 0


def beyond_development(development: Trial, external: Trial) -> list[str]:
    """A note on external patients outside the development range, if any. It warns of more than chance explains."""
    try:
        x = development.coding.encode(external.covariates)
    except ItevalError:  # a model may not need every covariate; one that does will say so
        return []
    outside = development.coding.outside(x, development.matrix.min(axis=0), development.matrix.max(axis=0))
    if not outside:
        return []
    n = int(np.any(list(outside.values()), axis=0).sum())
    each = ", ".join(f"{development.about.label(name)} in {rows.sum():,}" for name, rows in outside.items())
    note = f"{n:,} of {len(x):,} external patients lie outside the development range, where models extrapolate: {each}."
    if two := [name for name in outside if development.covariates[name].nunique() == 2]:
        note += f" In development, {listing(two)} took only two values: check that both trials code it alike."
    if two or max(rows.mean() for rows in outside.values()) > 0.02 + 6 / len(development):
        warn(note)
    return [note]
