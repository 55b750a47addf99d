"""What a trial says about itself."""

import inspect

import iteval_lab as il
from iteval_lab.text.notes import Note, Severity
from iteval_lab.trial import About

CAUTION = Note("The fact. The remedy.", severity=Severity.CAUTION, summary="The fact.")


def test_only_cautions_become_doubts():
    assert About(notes=("Plain text.", Note("A remark."), CAUTION)).doubts == ("The fact.",)


def test_a_caution_that_is_added_later_is_a_doubt_once():
    trial = il.Trial([0, 1], [0, 1], outcome_is="bad").described(CAUTION).described(name="Renamed")
    assert trial.about.doubts == ("The fact.",)


def test_the_signature_fits_on_a_screen():
    assert len(str(inspect.signature(il.Trial))) < 600
