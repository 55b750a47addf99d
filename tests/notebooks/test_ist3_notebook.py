"""The ist3 notebook, rendered on the synthetic stand-in."""

import base64
import json
import re
import sys

import pandas as pd
import pytest
from helpers import ROOT, run_command

SMALL = ["-p", "n_boot", 2, "-p", "n_trees", 20, "-p", "cv_repeats", 1, "-p", "n_jobs", 1]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and ".checkpoint" not in path.parts}


def page_in(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("ist3") / "a {b}"


@pytest.fixture(scope="module", autouse=True)
def run(out):
    run = run_command("report", "ist3", *SMALL, "--out", out, cwd=out.parent)
    assert run.returncode == 0, run.stderr
    return run


def test_the_command_prints_the_page_and_shows_progress_and_how_to_get_the_trial(run, out):
    assert run.stdout == f"{out / 'report.html'}\n"
    assert all(text in run.stderr for text in ("7/7", "remaining", "datashare.ed.ac.uk"))


def test_the_page_leads_with_the_papers_two_tables_unfolded(out):
    unfolded_top = page_in(out).partition("<details>")[0]
    assert re.findall("<caption>.*?</b> (.*?), beside the paper", unfolded_top)[:2] == [
        "Discrimination and calibration",
        "Decision benefit",
    ]
    assert re.search("<caption>.*?</b> (.*?),", unfolded_top)[1] == "Discrimination and calibration"


def test_every_table_and_figure_is_marked_synthetic(out):
    captions = re.findall("<caption>(.*?)</caption>", page_in(out))
    figures = re.findall('base64,(.*?)"', page_in(out))
    assert len(captions) == page_in(out).count("<table") > 10
    assert all("[synthetic data]" in caption for caption in captions)
    assert len(figures) == 16
    assert all(b"[synthetic data]" in base64.b64decode(figure) for figure in figures)
    assert pd.read_csv(out / "results.csv").note.str.contains("Synthetic data").all()


def test_there_is_no_verdict_on_agreement_and_no_code(out):
    assert "no verdict on agreement" in page_in(out)
    assert not re.search("agrees<|differs<|import ", page_in(out))


def test_run_json_records_the_run_and_its_files(out):
    details = json.loads((out / "run.json").read_text())
    assert (details["format_version"], details["seed"], details["parameters"]["n_boot"]) == (1, 1, 2)
    assert "econml" in details["packages"]
    assert all((out / name).is_file() for name in details["files"])


def test_no_file_names_a_folder_of_this_machine(out):
    for folder in (out.parent, ROOT, sys.prefix):
        assert [path for path, content in contents(out).items() if str(folder).encode() in content] == []


def test_the_page_works_in_a_browser(out, check_in_browser):
    check_in_browser(out / "report.html")
