import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE, as_trial, case, draw, indexed, rows_of

import iteval_lab as il
from iteval_lab.validation.schemes.bootstrap import formula_632_plus

FOLDER = REFERENCE / "metrics"


@pytest.fixture(scope="module")
def on_rs_resamples():
    resamples = np.loadtxt(FOLDER / "balanced_resamples.csv", int, delimiter=",")
    return il.validate(il.GLM(), as_trial(case("balanced")), resamples=resamples)


def test_each_replicate_agrees_with_r(on_rs_resamples):
    in_r = pd.read_csv(FOLDER / "balanced_replicates.csv")
    both = in_r.merge(on_rs_resamples.replicates, on=["replicate", "sample", "measure"])
    exact = both[~(both.measure.isin(["cben_delta", "cben_y0"]) & (both["sample"] == "out_of_bag"))]
    assert len(both) == 210
    assert exact.value_y.to_numpy() == pytest.approx(exact.value_x.to_numpy(), abs=1e-6)


def test_the_summary_agrees_with_r(on_rs_resamples):
    ours = on_rs_resamples.to_frame().set_index(["validation", "measure"])
    for in_r in pd.read_csv(FOLDER / "balanced_bootstrap.csv").itertuples():
        row = ours.loc[in_r.validation, in_r.measure]
        subsampled = in_r.validation == "bootstrap_632plus" and in_r.measure in ("cben_delta", "cben_y0")
        assert row.estimate == pytest.approx(in_r.estimate, abs=0.005 if subsampled else 1e-6)
        assert (row.lower, row.upper) == pytest.approx((in_r.lower, in_r.upper), abs=1e-6, nan_ok=True)
        assert (row.mc_se > 0) == (in_r.validation != "apparent")
        if in_r.validation == "optimism_corrected":
            assert row.mc_se == pytest.approx(in_r.replicate_sd / np.sqrt(10), abs=1e-6)


def test_632_plus_never_passes_the_null_value():
    assert formula_632_plus(0.7, 0.4, 0.5) == pytest.approx(0.5)
    assert formula_632_plus(0.4, 0.6, 0.5) == pytest.approx(0.5)


def test_632_plus_without_overfitting_has_the_plain_weight():
    assert formula_632_plus(0.6, 0.7, 0.5) == pytest.approx(0.6632, abs=1e-4)


def test_a_value_held_at_the_null_is_marked_and_never_quoted():
    result = il.validate(il.GLM(), draw("absent", 400, 3)[0], n_boot=30, cv_repeats=1)
    row = rows_of(result, "GLM", "bootstrap_632plus").loc["calibration_slope"]
    assert row.estimate == pytest.approx(0) and "Held at its null" in row.note
    assert " 0.00 (" not in " ".join(result.verdict)


class FailsOutOfBag:
    def fit(self, trial, seed):
        if len(trial) < 300 and seed % 2:  # only the out-of-bag reference is that small
            raise RuntimeError("unlucky [0.1 0.2]")
        return il.GLM().fit(trial, seed)


def test_failed_replicates_are_counted_for_the_measures_that_they_touch(balanced):
    with pytest.warns(il.ItevalWarning, match="More than 10%"):
        result = il.validate({"m": FailsOutOfBag()}, balanced, n_boot=20, cv_repeats=0)
    n_failed = result.replicates.query("sample == 'out_of_bag' and measure == 'mbcb'").value.isna().sum()
    notes = indexed(result, "note")["m", "bootstrap_632plus"]
    assert notes["mbcb"].startswith(f"Warning: {n_failed} of 20 replicates failed")
    assert notes["mbcb"].rstrip().endswith("unlucky")  # what follows might be patients' rows
    assert notes["cben_delta"] == ""
