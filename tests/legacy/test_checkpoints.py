"""Single records of format version 1. Whole checkpoints of each release are in tests/releases."""

import json

import pytest

from iteval_lab.inference.replicates import FAILED, NOT_ESTIMABLE
from iteval_lab.legacy.checkpoints import of_version_1
from iteval_lab.models.forest import NOT_OUT_OF_BAG, ONE_ARMED_LEAVES
from iteval_lab.models.protocol import CLIPPED, SEPARATION
from iteval_lab.models.regression import TERMS_LEFT_OUT
from iteval_lab.scoring.register import Key
from iteval_lab.simulation.runs import COMPLETE, REPLICATES_FAILED, RUN_FAILED
from iteval_lab.text.notes import OTHER
from iteval_lab.validation.records.fit_notes import EXTREME_RISKS
from iteval_lab.validation.records.record import Record

KEY = Key("GLM", "out_of_bag", "mbcb")
TODAY = Record().to_data() | {"values": [[*KEY, {"value": 0.5}, None]]}


def adopted(root, identity, record):
    (root / "old").mkdir(exist_ok=True)
    (root / "old/0.json").write_text(json.dumps({"format_version": 1, "record": record}))
    return of_version_1(root, identity, lambda number: TODAY, lambda stored, computed: True)


def resample(key=KEY, why="", notes=()):
    return {"values": [[*key, 0.5, why]], "notes": notes}


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("Separation: x.", SEPARATION.kind),
        ("Some risks lie within 1e-6.", EXTREME_RISKS.kind),
        ("Risks were clipped.", CLIPPED),
        ("Terms of x were left out.", TERMS_LEFT_OUT),
        ("3 values are not out-of-bag.", NOT_OUT_OF_BAG),
        ("3 patients get the overall effect.", ONE_ARMED_LEAVES),
        ("A plug-in's own.", OTHER),
    ],
)
def test_a_note_gets_todays_kind(tmp_path, text, kind):
    pieces = adopted(tmp_path, ["bootstrap", [], None], resample(notes=[["GLM", f"Reference: {text}"]]))
    ((model, in_reference, note),) = Record.from_data(pieces[0]).notes
    assert (model, in_reference, note, note.kind) == ("GLM", True, text, kind)


@pytest.mark.parametrize(("why", "kind"), [("Not estimable.", NOT_ESTIMABLE), ("It broke.", FAILED)])
def test_a_problem_gets_todays_kind(tmp_path, why, kind):
    pieces = adopted(tmp_path, ["bootstrap", [], None], resample(why=why))
    assert Record.from_data(pieces[0]).values[KEY].problem.kind == kind


@pytest.mark.parametrize(
    ("identity", "record"),
    [
        (["bootstrap", [], None], resample(KEY._replace(model="GAM"))),
        (["bootstrap", [], None], [["a", "simulated", "run"]]),
        (["bootstrap", [], ["given resamples"]], resample()),
        (["folds", []], resample()),
        (["study", []], resample()),
    ],
)
def test_other_work_is_not_adopted_even_if_its_numbers_agree(tmp_path, identity, record):
    assert adopted(tmp_path, identity, record) == {}


@pytest.mark.parametrize(
    ("note", "status"),
    [("", COMPLETE), ("The run failed. Why.", RUN_FAILED), ("1 of 9 replicates failed.", REPLICATES_FAILED)],
)
def test_a_run_stored_without_a_status_gets_one(tmp_path, note, status):
    pieces = adopted(tmp_path, ["study", []], [["model", "apparent", "mbcb", 0.5, 0.5, note]])
    assert pieces[0][0][-1] == status
