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
    matches = int(theirs.isin(ours).sum())
    # Different patients can look alike. How often they do within each trial says how many matches chance would give.
    counts = [rows.value_counts().to_numpy() for rows in (ours, theirs)]
    chance = max(((n * (n - 1)).sum() + 2) / n.sum() ** 2 for n in counts) * len(ours) * len(theirs)
    return matches if matches > 5 * chance + 5 or development.digest == external.digest else 0
