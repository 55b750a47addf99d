"""Summaries over simulation runs, each with its Monte Carlo standard error."""

import math
from collections.abc import Callable

import numpy as np

TRIM = 0.1  # cut from each end of calibration errors, which have wild tails


def trimmed(values: np.ndarray, share: float) -> np.ndarray:
    """The values without that share at each end, along the last axis."""
    cut = int(share * values.shape[-1])
    return np.sort(values)[..., cut : values.shape[-1] - cut]


def with_error(statistic: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> tuple[float, float]:
    """A statistic along the last axis, and its standard error from resampling the runs."""
    if len(values) < 2:
        return (float(statistic(values)) if len(values) else math.nan), math.nan
    resampled = values[np.random.default_rng(0).integers(len(values), size=(400, len(values)))]
    return float(statistic(values)), float(statistic(resampled).std(ddof=1))


def summarise(estimate: np.ndarray, truth: np.ndarray, trim: float) -> dict[str, float]:
    """RMSE, bias and spread over the runs that did not fail, and the number that did."""
    good = ~np.isnan(estimate - truth)
    error = (estimate - truth)[good]
    rmse, rmse_se = with_error(lambda e: np.sqrt(np.mean(trimmed(e, trim) ** 2, axis=-1)), error)
    bias, bias_se = with_error(lambda e: np.mean(trimmed(e, trim), axis=-1), error)
    summary = {"rmse": rmse, "bias": bias, "rmse_mc_se": rmse_se, "bias_mc_se": bias_se}
    for name, values in (("error", error), ("estimate", estimate[good]), ("truth", truth[good])):
        kept = trimmed(values, trim) if len(values) > 1 else np.full(2, np.nan)
        summary |= {f"{name}_sd": kept.std(ddof=1)} | ({} if name == "error" else {f"{name}_mean": kept.mean()})
    return summary | {"runs": int(good.sum()), "failed": int((~good).sum())}
