"""A published re-analysis of real patients gives the published numbers."""

import math

import pytest
from helpers import ROOT

from benchmarks.published import compare

FILES = [ROOT / "data/ist1_split.csv", ROOT.parent / "shared/data/ist1_split.csv"]
FILE = next((file for file in FILES if file.is_file()), None)


@pytest.mark.skipif(FILE is None, reason="IST-1's rows are not part of the project; see data/README.md")
def test_yadlowsky_and_others_on_ist1():
    for name, (published, computed) in compare(FILE).items():
        # Their doubly robust scores come from forests, and ours from the models. The rest has five decimals or more.
        tolerance = 5e-6 if math.isnan(published.lower) else 0.003
        assert computed.estimate == pytest.approx(published.estimate, abs=tolerance), name
        width = published.upper - published.lower
        assert computed.upper - computed.lower == pytest.approx(width, rel=0.05, nan_ok=True), name
