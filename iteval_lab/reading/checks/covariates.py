"""What a statistician would want to be told about the covariates."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, flag, listing
from iteval_lab.reading import words
from iteval_lab.reading.column import Column
from iteval_lab.reading.log import COVARIATE, Log
from iteval_lab.reading.outliers import standing_apart
from iteval_lab.reading.words import fold
from iteval_lab.trial import About
from iteval_lab.trial.scale import Scale
from iteval_lab.trial.transform import FUNCTIONS, Transformation

_RARE = 5  # patients of a category in one arm
_STRONG_SKEWNESS = 2.5  # an exponential distribution has 2; samples of a lognormal with log-SD 1.5 have about 6
_IDENTIFIER = re.compile(r"(.*[ _.-])?(u?subj(ect)?|pat(ient)?|participant|record|row|case)?[ _.-]?(id|no|nr|number)")


def check_for_identifier(column: Column, values: np.ndarray, log: Log) -> None:
    """Refuse a covariate that is surely an identifier, and point out one that may be."""
    distinct = np.unique(values)
    if len(distinct) < 20 or np.mod(distinct, 1).any():
        return
    all_differ = len(distinct) == len(values)
    in_file = column.numbers[np.isfinite(column.numbers)]
    nearly_consecutive = np.ptp(in_file) < 1.5 * len(in_file)
    if all_differ and (nearly_consecutive or _IDENTIFIER.fullmatch(fold(column.name))):
        raise ItevalError(
            f"Covariate '{column.name}' has a different whole number for every patient, as an identifier has. "
            "Leave it out of the covariates."
        )
    # As with birthdays, n measurements spread over a range r have about n² / 2r pairs that are equal.
    ties_expected = len(values) ** 2 > 20 * np.ptp(distinct)
    if (all_differ and ties_expected) or words.PATIENT.fullmatch(fold(column.name)):
        text = f"Covariate '{column.name}' looks like an identifier. If it is one, leave it out of the covariates."
        log.alert(COVARIATE, text)


def remark_on_skewness(name: str, values: pd.Series, log: Log) -> None:
    """Point out a covariate with a long upper tail, if a logarithm would mend that."""
    values = values.dropna()
    if values.dtype.kind != "f" or len(values) < 50 or values.nunique() <= 10 or values.min() < 0:
        return
    skewness = values.skew()
    if skewness < _STRONG_SKEWNESS or len(standing_apart(values.to_numpy())):
        return
    function = "log" if values.min() > 0 else "log1p"
    if abs(FUNCTIONS[function].apply(values).skew()) < skewness / 2:
        log.alert(
            COVARIATE,
            f"Covariate '{name}' is strongly skewed (skewness {skewness:.1f}), so a few patients can decide a"
            f" regression's predictions. Consider its logarithm: {flag('transform', f'{name}={function}')} (transform="
            " in Python and parameter files).",
        )


def remark_on_covariates(
    covariates: pd.DataFrame, treated: np.ndarray, transforms: Mapping[str, Transformation], log: Log
) -> None:
    """Say which covariates are categories, and which are constant or have rare values."""
    for name, values in covariates.items():
        n_values = values.nunique()
        is_category = values.dtype.kind != "f"
        if n_values == 1:
            log.alert(COVARIATE, f"Covariate '{name}' is constant, so no model can use it.")
        elif is_category or n_values == 2:
            in_smaller_arm = _count_in_smaller_arm(values, treated)
            if is_category:
                log.note(COVARIATE, f"Covariate '{name}' has {n_values} categories: {listing(in_smaller_arm.index)}.")
            else:
                scale = Scale.of(About(transforms=transforms), name, values)
                in_smaller_arm.index = pd.Index(scale.names(in_smaller_arm.index))
            _remark_on_rare_categories(str(name), in_smaller_arm, log)


def _remark_on_rare_categories(name: str, counts: pd.Series, log: Log) -> None:
    rare = counts.index[counts < _RARE]
    if not len(rare):
        return
    remedy = "merging them with others, by recode" if len(counts) > 2 else "leaving the covariate out"
    log.alert(
        COVARIATE,
        f"Rare categories of '{name}' ({listing(rare)}) have fewer than {_RARE} patients in an arm, so their predicted"
        f" effects are unstable. Consider {remedy}.",
    )


def _count_in_smaller_arm(values: pd.Series, treated: np.ndarray) -> pd.Series:
    codes, categories = pd.factorize(values, sort=True)
    by_arm = [np.bincount(codes[arm & (codes >= 0)], minlength=len(categories)) for arm in (treated, ~treated)]
    return pd.Series(np.minimum(*by_arm), index=categories)
