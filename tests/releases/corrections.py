"""The stored numbers that have since been corrected, each with its reason. Stored files are never made again."""

import numpy as np
import pandas as pd


def still_standing(release, stored, now, *, reference=None):
    """A release's numbers and today's, in the same rows, less what has been corrected since that release."""
    before = stored.copy()
    now = now.reindex(before.index)  # a row that has gone shows as NaN
    for since, correct in CORRECTIONS.items():
        if since > release:
            before, now = correct(before, now, reference)
    return before, now


def in_release_2(before, now, reference):
    keys = before.index.to_frame()
    held_out = keys.validation.isin(["cross_validated", "external"])

    # This interval covered in under half of trials, and is withdrawn.
    before.loc[held_out & (keys.run == "continuous") & (keys.measure == "mbcb"), ["lower", "upper", "mc_se"]] = np.nan

    # An interval where there was none is no change.
    now.loc[before.lower.isna() & (keys.validation == "cross_validated"), ["lower", "upper"]] = np.nan

    # cben_ppte leans high, and its external interval often lay wholly above the truth. It now reaches lower.
    lowered = (keys.measure == "cben_ppte") & (keys.validation == "external") & (now.lower < before.lower)
    now.loc[lowered, "lower"] = before.lower

    # The test lost its power when a new trial's outcomes ran high. It is now that of the slope, on centred scores.
    corrected = keys.measure == "heterogeneity_p"

    # A model's own refit condemned good models. reference="own" still gives those numbers.
    if reference is None:
        on_reference = keys.measure.str.fullmatch("mbcb|calibration_(intercept|slope|in_the_large)")
        on_reference |= (keys.measure == "cben_y0") & (keys.validation == "external")
        corrected |= held_out & on_reference & (keys.run != "predictions")
    return before[~corrected], now[~corrected]


def in_release_3(before, now, reference):
    keys = before.index.to_frame()
    in_sites = keys.run == "sites"
    pooled = keys.validation.isin(["internal_external", "new_site"])

    # One patient with an extreme covariate could make a finding. The slope's error now allows for leverage.
    other_limits = keys.measure == "benefit_slope"
    corrected = keys.measure == "heterogeneity_p"

    # Sites that differ made false findings, so the slope is taken within them. Sites in which the rule treated nearly
    # everyone dominated the pooled gains, so they now weigh the same.
    corrected |= in_sites & (keys.measure == "benefit_slope") & keys.validation.isin(["cross_validated", "external"])
    corrected |= pooled & (keys.measure.str.startswith("gain") | (keys.measure == "benefit_slope"))

    # Prediction intervals covered 87%. And the limits of a difference between models were cut at 0.
    other_limits |= (keys.validation == "new_site") | (pooled & keys.model.str.contains(" - "))

    # Adjusted effects covered 90% in clusters with covariates of their own.
    other_limits |= (keys.run == "clusters") & keys.measure.str.startswith("adjusted")

    # Gains and plain effects covered 91% in clusters of unequal size. A cluster's error is now enlarged by its size.
    other_limits |= (keys.run == "clusters") & (keys.measure.str.startswith("gain") | (keys.validation == "overall"))

    now.loc[other_limits, ["lower", "upper"]] = before.loc[other_limits, ["lower", "upper"]]
    return before[~corrected], now[~corrected]


def in_release_4(before, now, reference):
    keys = before.index.to_frame()
    overall = keys.validation == "overall"

    # The adjusted effect covered 89% with many covariates. Its error now allows for each patient's leverage.
    other_limits = overall & keys.measure.str.startswith("adjusted") & (keys.run != "clusters")

    # The test gave false findings in sparse trials, and with estimated weights. Other continuous outcomes keep theirs.
    corrected = overall & (keys.measure == "heterogeneity_p") & ~keys.run.str.endswith("continuous")

    now.loc[other_limits, ["lower", "upper"]] = before.loc[other_limits, ["lower", "upper"]]
    return before[~corrected], now[~corrected]


CORRECTIONS = {2: in_release_2, 3: in_release_3, 4: in_release_4}

# The penalty search stops when its criterion is nearly flat, which leaves a spline model's effects about 5e-4 from
# those at the optimum. With a penalty at its upper bound the condition number reaches 1e13, so rounding, which differs
# between processors, moves the search's path and the point where it stops. Over four OpenBLAS kernels, these runs'
# numbers differed by at most 2e-5 * (0.1 + their size). Ten times that is allowed.
SEARCHED = {"rtol": 2e-4, "atol": 2e-5}
# A measure of ranks moves in steps. That rounding can swap two nearly tied patients, which under Sandybridge moves
# AUTOC by 4.5e-5. EconML's forests also round by the processor, and swap one pair. A few such swaps are allowed.
SWAPPED = {"rtol": 2e-4, "atol": 2e-4}
OF_RANKS = {"cben_delta", "cben_y0", "cben_ppte", "autoc", "qini"}
EXACT = {"rtol": 1e-5, "atol": 1e-6}
ON_ECONML = "M3"
SPLINE_MODELS = {"M1", "M2", "spline"}


def assert_same(before, now):
    """Compare numbers, allowing for the penalty search where it enters them."""
    models = before.index.get_level_values("model")
    searched = models.isin(SPLINE_MODELS)
    if searched.any():  # differences between models rest on a reference that holds every model's predictions
        searched |= models.str.contains(" - ")
    swapped = before.index.get_level_values("measure").isin(OF_RANKS) & (searched | (models == ON_ECONML))
    for rows, tolerance in ((swapped, SWAPPED), (searched & ~swapped, SEARCHED), (~searched & ~swapped, EXACT)):
        pd.testing.assert_frame_equal(now[rows], before[rows], **tolerance)
