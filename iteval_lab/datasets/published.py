"""Published values. They are only ever shown beside computed ones, and labelled as published.

Counts are from the IST-3 collaborative group (Lancet 2012;379:2352 and Lancet Neurol 2015;14:485); everything else is
from Hoogland et al. (Stat Med 2024, doi 10.1002/sim.10186).
"""

from math import inf, nan

# Alteplase, then control.
RANDOMISED = (1515, 1520)
ALIVE_AND_INDEPENDENT = (554, 534)
VISIBLE_INFARCT = (624, 600)
BANDS = {  # each band's upper limit, inclusive
    "age": {50: (59, 68), 60: (98, 104), 70: (188, 177), 80: (353, 371), 90: (706, 701), inf: (111, 99)},
    "nihss": {5: (304, 308), 10: (422, 430), 15: (306, 295), 20: (270, 273), inf: (213, 214)},
    "delay": {3: (431, 418), 4.5: (577, 600), 6: (507, 500), inf: (0, 2)},
}
ADJUSTED_ODDS_RATIO = (1.13, 0.95, 1.35)

PERFORMANCE_COLUMNS = ("cben_delta", "cben_ppte", "cben_y0", "mbcb", "calibration_intercept", "calibration_slope")
PERFORMANCE = {
    "apparent": {
        "M1": (0.488, 0.536, 0.489, 0.510, -0.117, nan),
        "M2": (0.562, 0.584, 0.570, 0.567, 0.012, 1.096),
        "M3": (0.538, 0.544, 0.557, 0.566, -0.023, 0.788),
    },
    "bootstrap_632plus": {
        "M1": (0.489, 0.563, 0.499, 0.505, nan, nan),
        "M2": (0.535, 0.584, 0.559, 0.536, nan, 0.484),
        "M3": (0.536, 0.566, 0.557, 0.531, nan, 0.382),
    },
    "optimism_corrected": {
        "M1": (0.485, 0.486, 0.475, 0.507, -0.118, nan),
        "M2": (0.534, 0.538, 0.544, 0.518, -0.047, 0.900),
        "M3": (0.486, 0.459, 0.502, 0.537, -0.065, 0.486),
    },
}
# From here on, M1, M2 and M3.
DECISION = {
    "model_vs_opposite": ((-0.009, -0.050, 0.053), (-0.031, -0.081, 0.020), (-0.038, -0.082, 0.010)),
    "model_vs_treat_all": ((0.002, -0.046, 0.050), (-0.010, -0.056, 0.042), (-0.013, -0.061, 0.038)),
    "model_vs_treat_none": ((-0.013, -0.055, 0.044), (-0.025, -0.071, 0.027), (-0.027, -0.073, 0.020)),
}
RISK = {"risk_c": (0.826, 0.831, 0.818), "brier": (0.160, 0.158, 0.163), "nagelkerke_r2": (0.389, 0.402, 0.370)}
# Median, 2.5th and 97.5th percentile. The paper prints M1's -0.029 as -0.29.
EFFECT_QUANTILES = ((-0.020, -0.029, 0.000), (-0.026, -0.161, 0.120), (-0.023, -0.147, 0.113))
LOWEST_SPEARMAN = 0.97
SIGN_AGREEMENT = 0.80
PROFILE = {  # patients that M2 predicts to benefit, then the rest
    "patients": ("1,969", "1,066"),
    "age": ("83 (78 to 87)", "73 (63 to 82)"),
    "nihss": ("15 (10 to 20)", "6 (4 to 9)"),
    "delay": ("3.5 (2.5 to 4.9)", "4.2 (3.6 to 4.8)"),
    "visible_infarct": ("43%", "36%"),
}

SIMULATION_SIZES = (500, 750, 1000)
SIMULATION_RMSE = {  # per validation, the three sizes of each of PERFORMANCE_COLUMNS
    "apparent": (
        (0.036, 0.028, 0.025),
        (0.050, 0.037, 0.033),
        (0.046, 0.035, 0.031),
        (0.036, 0.028, 0.024),
        (0.23, 0.20, 0.17),
        (0.28, 0.24, 0.21),
    ),
    "bootstrap_632plus": (
        (0.041, 0.033, 0.027),
        (0.038, 0.030, 0.027),
        (0.037, 0.029, 0.026),
        (0.039, 0.031, 0.025),
        (nan, nan, nan),
        (0.38, 0.30, 0.24),
    ),
    "optimism_corrected": (
        (0.041, 0.033, 0.028),
        (0.053, 0.039, 0.034),
        (0.046, 0.036, 0.031),
        (0.037, 0.029, 0.024),
        (0.23, 0.21, 0.18),
        (0.29, 0.26, 0.22),
    ),
    "external_dgm1": (
        (0.027, 0.027, 0.029),
        (0.029, 0.030, 0.029),
        (0.031, 0.031, 0.031),
        (0.023, 0.025, 0.024),
        (0.17, 0.18, 0.18),
        (0.19, 0.21, 0.21),
    ),
    "external_dgm2": (
        (0.025, 0.023, 0.024),
        (0.030, 0.031, 0.030),
        (0.030, 0.028, 0.028),
        (0.023, 0.022, 0.022),
        (0.18, 0.15, 0.16),
        (0.20, 0.18, 0.19),
    ),
}
RECALIBRATION_SIZES = (100, 250, 500, 750, 1000)
RECALIBRATION_RMSE = {
    "unadjusted": (0.134, 0.079, 0.058, 0.046, 0.040),
    "main": (0.068, 0.053, 0.047, 0.044, 0.042),
    "effect_only": (0.079, 0.059, 0.052, 0.047, 0.044),
}
