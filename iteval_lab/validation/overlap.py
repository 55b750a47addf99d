"""Do two trials hold some of the same patients?"""

import numpy as np
import pandas as pd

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
