"""Two real randomised experiments that the causaldata package ships."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from iteval_lab.reading import read_trial
from iteval_lab.trial import Trial


@dataclass(frozen=True)
class Example:
    """A data set of causaldata, what its columns mean, and the arguments of `read_trial` for it."""

    dataset: str
    description: str
    options: dict[str, Any]

    @property
    def path(self) -> Path:
        """Its Stata file, found without importing causaldata, which loads all of statsmodels."""
        spec = find_spec("causaldata")
        assert spec is not None and spec.origin is not None
        return Path(spec.origin).parent / self.dataset / f"{self.dataset}.dta"


EXAMPLES = {
    "thornton": Example(
        "thornton_hiv",
        "People in Malawi were tested for HIV and offered, at random, a cash incentive ('any') to collect the result"
        " ('got'). 'distvct' is the distance to the centre in km. Data: Thornton, American Economic Review 2008.",
        {
            "name": "Cash incentives to collect HIV test results (Thornton 2008)",
            "outcome": "got",
            "outcome_is": "good",
            "treatment": "any",
            "covariates": ["age", "distvct"],
        },
    ),
    "nsw": Example(
        "nsw_mixtape",
        "Men in the United States were allocated at random to a job training programme ('treat'). 're75' and 're78' are"
        " their earnings in dollars in 1975 and 1978.",
        {
            "name": "National Supported Work job training",
            "outcome": "re78",
            "outcome_is": "good",
            "treatment": "treat",
            "covariates": ["age", "educ", "black", "marr", "nodegree", "re75"],
        },
    ),
}


def thornton(**options: Any) -> Trial:
    """Thornton's (2008) trial in Malawi: did a cash incentive (`any`) bring people to collect their result (`got`)?

    The covariates are `age`, and `distvct`, the distance to the centre in km. `options` go to `read_trial`.
    """
    return read_trial(EXAMPLES["thornton"].path, **EXAMPLES["thornton"].options | options)


def nsw(**options: Any) -> Trial:
    """The National Supported Work experiment: job training and 1978 earnings in dollars, a continuous outcome.

    `options` go to `read_trial`.
    """
    return read_trial(EXAMPLES["nsw"].path, **EXAMPLES["nsw"].options | options)
