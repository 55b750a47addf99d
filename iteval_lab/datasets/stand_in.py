"""A synthetic trial of IST-3's size and case mix. Its outcomes are invented, and not tuned to the paper's results."""

import numpy as np
import pandas as pd
from scipy.special import expit

from iteval_lab.datasets import published
from iteval_lab.datasets.ist3 import stroke_trial
from iteval_lab.trial import Trial

_CORRELATION = [[1, 0.2, -0.3], [0.2, 1, -0.25], [-0.3, -0.25, 1]]  # of age, NIHSS and delay
_RANGES = {"age": (18, 101, 1), "nihss": (0, 37, 1), "delay": (0.6, 6.5, 0.01)}  # lowest, highest, step


def ist3_stand_in(seed: int = 0) -> Trial:
    """A synthetic trial with IST-3's arm sizes, and its published counts in each band of age, NIHSS and delay."""
    rng = np.random.default_rng(seed)
    alteplase = rng.permutation(np.repeat([1, 0], published.RANDOMISED))
    latent = rng.standard_normal((len(alteplase), 3)) @ np.linalg.cholesky(_CORRELATION).T
    x = np.empty_like(latent)
    for side, arm in enumerate((1, 0)):
        rows = np.flatnonzero(alteplase == arm)
        for j, name in enumerate(_RANGES):
            x[rows[np.argsort(latent[rows, j])], j] = _banded(name, side, rng)
    age, nihss, delay = x.T
    visible = rng.random(len(x)) < expit(-1.45 + 0.085 * nihss)
    a, n = age - 77, nihss - 12
    baseline = 1 + 0.04 * a + 0.0006 * (a**2 - 150) + 0.21 * n - 0.002 * (n**2 - 49)
    baseline += 0.05 * (delay - 3.8) + 0.3 * (visible - 0.4)
    effect = -0.24 - 0.05 * n - 0.008 * a + 0.35 * (np.exp(-(((delay - 3.9) / 0.9) ** 2)) - 0.45)
    y = rng.random(len(x)) < expit(baseline + alteplase * effect)
    covariates = pd.DataFrame(x, columns=list(_RANGES)).assign(visible_infarct=visible)
    return stroke_trial(y, alteplase, covariates, name="Synthetic stand-in for IST-3", synthetic=True)


def _banded(name: str, side: int, rng: np.random.Generator) -> np.ndarray:
    """One arm's values in rising order: even within the inner bands, and thinning out in the outer two."""
    lowest, highest, step = _RANGES[name]
    values, low = [], lowest - step
    for limit, counts in published.BANDS[name].items():
        high, u = min(limit, highest), rng.random(counts[side])
        share = np.sqrt(u) if low < lowest else 1 - np.sqrt(u) if limit > highest else u
        values.append(low + step * (1 + np.floor(share * round((high - low) / step))))
        low = high
    return np.sort(np.concatenate(values)).round(2)
