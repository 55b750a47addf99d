"""The command and the reader follow the one list of options."""

import inspect

import pytest
from helpers import case
from releases import interface

import iteval_lab as il
from iteval_lab.command.cli import _parser
from iteval_lab.options import OPTIONS, READING
from iteval_lab.options.option_types import NUMBERS_BY_COLUMN
from iteval_lab.reporting import Parameters, render


def test_the_reader_and_the_command_have_every_option():
    assert list(inspect.signature(il.read_trial).parameters) == ["source", *(option.name for option in READING)]
    flags = interface.flags()
    assert all(
        f"{command} {o.flag}" in flags and o.description in " ".join(il.read_trial.__doc__.split())
        for o in READING
        for command in ("validate", "evaluate")
    )
    with pytest.raises(TypeError, match="covariate"):
        il.read_trial("x.csv", outcome="y", outcome_is="bad", treatment="t", covariate=["age"])


def test_a_wrong_choice_is_refused_before_any_kernel_starts(tmp_path, monkeypatch):
    monkeypatch.setattr("iteval_lab.reporting.rendering.notebook.execute", None)
    with pytest.raises(il.ItevalError, match="missing must be 'drop' or"):
        render("trial", tmp_path, {"missing": "guess"})


@pytest.mark.parametrize("name", ["n_boot", "cv_repeats"])
@pytest.mark.parametrize("value", ["auto", 0, 40])
def test_counts_may_be_auto(name, value):
    option = OPTIONS[name]
    option.check(value)
    required = ["--outcome", "y", "--outcome-is", "bad", "--treatment", "arm"]
    assert getattr(_parser().parse_args(["validate", "t.csv", *required, option.flag, str(value)]), name) == value


@pytest.mark.parametrize("value", ["many", -1, 2.5, True])
def test_other_counts_are_refused(value):
    with pytest.raises(il.ItevalError, match='n_boot must be a whole number or "auto"'):
        OPTIONS["n_boot"].check(value)


def test_help_gives_the_valid_values():
    text = " ".join(il.read_trial.__doc__.split())
    assert '"drop" or "keep" or "impute" or "error". The default is "drop".' in text


@pytest.mark.parametrize("text", ["false", "no", "False"])
def test_text_is_not_taken_for_true(text):
    with pytest.raises(il.ItevalError, match="synthetic must be True or False"):
        il.read_trial(case("balanced"), outcome="y", outcome_is="bad", treatment="trt", synthetic=text)
    with pytest.raises(il.ItevalError, match="synthetic must be True or False"):
        Parameters(synthetic=text)


def test_numbers_by_column_are_read_from_flags_and_checked():
    cuts = NUMBERS_BY_COLUMN.added_up(["age=65,80", "grace=109", "{grace: [140]}"], "--cuts")
    assert cuts == {"age": [65, 80], "grace": [109, 140]}
    NUMBERS_BY_COLUMN.check("cuts", cuts)
    for wrong in (NUMBERS_BY_COLUMN.added_up(["age=65,old"], "--cuts"), {"age": [float("nan")]}, {"age": "65"}):
        with pytest.raises(il.ItevalError, match="cuts for 'age' must be a list of numbers"):
            NUMBERS_BY_COLUMN.check("cuts", wrong)


def test_a_notebook_shows_the_message_alone_unless_another_error_lies_behind_it():
    error = il.ItevalError("Do this.")
    assert error._render_traceback_() == ["ItevalError: Do this."]
    error.__cause__ = KeyError("age")
    assert "KeyError: 'age'" in error._render_traceback_()[-1]


@pytest.mark.parametrize("function", [il.validate, il.evaluate])
def test_every_option_of_a_run_is_an_argument(function):
    wanted = {
        name for name, option in OPTIONS.items() if option.step == "run" and option.only in ("", function.__name__)
    }
    assert "seed" in wanted and wanted <= set(inspect.signature(function).parameters)
