"""What users stored under each format version still opens. Add a folder for a new version, and change none."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from iteval_lab.reporting import analyse, read_inputs
from iteval_lab.reporting.parameters import read_parameters

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def test_stored_parameters_checkpoint_and_results(folder, tmp_path):
    checkpoint = shutil.copytree(folder / "checkpoint", tmp_path / "checkpoint")
    before = {path: path.stat().st_mtime_ns for path in checkpoint.glob("*/*")}
    parameters = read_parameters(folder / "parameters.yml")
    options = {key: parameters.pop(key) for key in ("models", "n_boot", "cv_repeats", "seed")}
    result = analyse(read_inputs(**parameters), checkpoint=checkpoint, **options)
    assert {path: path.stat().st_mtime_ns for path in checkpoint.glob("*/*")} == before

    stored = pd.read_csv(folder / "results.csv")
    both = stored.merge(result.to_frame(), on=["model", "validation", "measure"])
    assert list(stored) == list(result.to_frame()) and len(both) == len(stored)
    assert both.estimate_y.to_numpy() == pytest.approx(both.estimate_x.to_numpy(), abs=1e-6, nan_ok=True)
