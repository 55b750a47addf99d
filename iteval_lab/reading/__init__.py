"""From a file, as people really save it, to a `Trial`.

`assembly` lists the steps. `files/` gives the stored cells, and `cleaning` makes a `Column` of each. `arms`, `outcome`,
`timing`, `covariates` and `groups` give columns their roles, and `selection` chooses the rows. Where the data leave a
decision open, any of them raises a `Question`, and `choices` counts what each answer keeps. `checks/` holds all that
only doubts what was read.
"""

from iteval_lab.reading.read import read_predictions, read_trial

__all__ = ["read_predictions", "read_trial"]
