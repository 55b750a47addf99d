"""Every option of an analysis, once. The reader, the command, the notebooks and the manual derive from this list."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, TypeAlias

from iteval_lab.options.option_types import (
    ADDRESS,
    CHANGES_BY_COLUMN,
    COLUMN,
    COLUMNS,
    COUNT_OR_AUTO,
    FILE,
    FOLDER,
    FOLDER_OR_FALSE,
    MODEL,
    MODELS,
    NUMBER,
    NUMBERS_BY_COLUMN,
    TEXT,
    TEXT_BY_COLUMN,
    VALUES,
    VALUES_BY_COLUMN,
    WHOLE_NUMBER,
    YES_OR_NO,
    OneOf,
    OptionType,
)

Options: TypeAlias = SimpleNamespace
"""Values of options, each as an attribute under its name."""


@dataclass(frozen=True)
class Option:
    """An argument in Python, a flag of the command, and a parameter of the `trial` notebook.

    After adding or changing one, run `python notebooks/update_parameters_cell.py`.

    Attributes:
        name: Its name in Python and in parameter files.
        type: The values that it takes.
        help: What it means, in one short line.
        default: Its value when it is not given.
        step: Where it goes: to `read_trial` ("trial"), to `read_inputs` ("inputs"), into building the models and
            sizing the run ("models"), to `validate` or `evaluate` ("run"), or into the "report".
        required: Whether it must be given.
        only: "validate" or "evaluate", if only that function and that command take it.
        has_flag: Whether the command has a flag for it.
        details: What the short line leaves out, in whole sentences.
    """

    name: str
    type: OptionType
    help: str
    default: Any = None
    step: str = "trial"
    required: bool = False
    only: str = ""
    has_flag: bool = True
    details: str = ""

    @property
    def flag(self) -> str:
        """Its name in the command."""
        return f"--{self.name.replace('_', '-')}"

    @property
    def is_for_reading(self) -> bool:
        """Whether it is an argument of `read_inputs`."""
        return self.step in ("trial", "inputs")

    @property
    def description(self) -> str:
        """Its meaning, valid values and default, as a docstring or a reference page gives them."""
        sentences = [f"{self.help[0].upper()}{self.help[1:]}."]
        if self.details:
            sentences.append(self.details)
        sentences.append(f"Takes {self.type.in_words}.")
        if self.required:
            sentences.append("Required.")
        elif isinstance(self.default, str):
            sentences.append(f'The default is "{self.default}".')
        elif self.default not in (None, ()):
            sentences.append(f"The default is {self.default}.")
        return " ".join(sentences)

    def check(self, value: Any) -> None:
        """Refuse a value of the wrong shape."""
        left_out = value is None and self.default is None and not self.required
        if not left_out:
            self.type.check(self.name, value)


_ROLES = (
    Option(
        "outcome",
        COLUMN,
        "the outcome's column",
        required=True,
        details="It may be the date of the event, blank where there was none.",
    ),
    Option(
        "outcome_is",
        OneOf("bad", "good"),
        "what the event, or a higher value, is for the patient",
        required=True,
        details="With time, it speaks of the event that ends the time: death is bad, although survival is good.",
    ),
    Option("treatment", COLUMN, "the column of the randomised arm", required=True),
    Option("covariates", COLUMNS, "columns measured before randomisation; quote a name that has a comma", default=()),
    Option(
        "treated",
        VALUES,
        "the treated arm, unless the column says so plainly",
        details="It does so with 0 and 1, yes and no, or a name such as placebo or active.",
    ),
    Option("control", VALUES, "the control arm; rows of other arms are left out, and counted"),
    Option(
        "event",
        VALUES,
        "the outcome's event, unless it is 1 or yes",
        details="Several values cut an ordered outcome in two. Where a value is one code and the label of another,"
        " write label:3 or code:3, here and in any other option.",
    ),
    Option(
        "outcome_type",
        OneOf("binary", "continuous"),
        "the kind of outcome, where the values leave doubt",
        details="They do if there are fewer than ten, and all are whole numbers.",
    ),
    Option("categorical", COLUMNS, "covariates whose numbers are codes", default=()),
)
_ROWS_AND_VALUES = (
    Option("subset", VALUES_BY_COLUMN, "for each column, the values of the rows to keep"),
    Option(
        "missing",
        OneOf("drop", "keep", "impute", "error"),
        "drop incomplete rows, keep every patient, impute medians, or refuse them",
        default="drop",
        details='"keep" is recommended: it fills covariates blind to the arm and the outcome, and allows for missing'
        ' outcomes by inverse probability weights. "impute" fills in the median or commonest value, and drops patients'
        " without an outcome.",
    ),
    Option(
        "missing_codes",
        VALUES_BY_COLUMN,
        "for each column, further values that mean missing",
        details="An empty cell, NA and the like always do.",
    ),
    Option(
        "recode",
        CHANGES_BY_COLUMN,
        "for each column, what cells as written become; OLD may be blank",
        details="All changes are made at once, before anything counts as missing. A value that is recoded to itself is"
        " taken as real, though it stands apart.",
    ),
    Option(
        "transform",
        VALUES_BY_COLUMN,
        "for each column, log, log1p, sqrt, or a factor that changes its unit",
        details='A factor may be a fraction, as in "1/30.44". In a list with a function, the factor comes first. It'
        " applies to numeric covariates, a continuous outcome and predictions; time takes only a factor. A saved model"
        " keeps its covariates' transforms.",
    ),
    Option("labels", TEXT_BY_COLUMN, "what tables and figures call each column; by default, the file's labels"),
    Option(
        "patient",
        COLUMN,
        "the column that identifies a patient; a repeated value is refused",
        details="It need only be unique within a site or cluster.",
    ),
)
_DESIGN = (
    Option(
        "time",
        COLUMN,
        "the time to the event or to censoring; outcome is then the status",
        details='It holds numbers, durations such as "964 days", or dates if start is given.',
    ),
    Option(
        "start",
        COLUMN,
        "the date of randomisation; time is then the date of the event or of censoring",
        details="Times are then in days.",
    ),
    Option("horizon", NUMBER, "the time by which the outcome is judged, in the same unit"),
    Option("competing", VALUES, "the status of a competing event"),
    Option("estimand", OneOf("risk", "rmst"), "the risk by the horizon, or the restricted mean time", default="risk"),
    Option(
        "censoring",
        OneOf("arm", "covariates"),
        "what the censoring weights depend on: the arm, or the covariates too",
        default="arm",
        details="They come from each arm's Kaplan-Meier curve of censoring, or from a Cox regression in each arm.",
    ),
    Option("strata", COLUMNS, "columns within whose values the allocation ratio was fixed"),
    Option(
        "cluster",
        COLUMN,
        "the group that was randomised, or the person who has several rows",
        details="If it is blank in a whole arm, each of those patients is a cluster of one.",
    ),
    Option("site", COLUMN, "the centre or trial; each is left out in turn, and is a stratum"),
)
_PLAN = (
    Option(
        "risk_score",
        COLUMN,
        "an existing score of baseline risk, for the risk groups; it is a covariate too",
        details="Its AUTOC and Qini say whether treating the highest risks first beats chance.",
    ),
    Option(
        "cuts",
        NUMBERS_BY_COLUMN,
        "for each covariate, the points that divide it into subgroups, in place of thirds or quarters",
        details="They rise, and are in the file's units. A value that equals a cut is in the group above it.",
    ),
)
_FILE = (
    Option("decimal", OneOf(".", ","), "the decimal mark, where in doubt"),
    Option("encoding", TEXT, "the text encoding, where in doubt", details="Examples are utf-8 and cp1252."),
    Option("sheet", TEXT, "the worksheet, where in doubt"),
    Option("name", TEXT, "what reports call the trial"),
    Option("synthetic", YES_OR_NO, "mark every table and figure as showing synthetic data", default=False),
)
_INPUTS = (
    Option("data", FILE, "a data file, or the example thornton, nsw or colon", step="inputs", has_flag=False),
    Option("external", FILE, "a second trial to validate in", step="inputs", only="validate"),
    Option(
        "external_subset",
        VALUES_BY_COLUMN,
        "the rows of the external trial, in either file",
        step="inputs",
        only="validate",
    ),
    Option("g0", COLUMN, "existing predictions under control", step="inputs", only="evaluate"),
    Option("g1", COLUMN, "existing predictions under treatment", step="inputs", only="evaluate"),
    Option("effect", COLUMN, "existing effects, treated minus control, if that is all", step="inputs", only="evaluate"),
    Option("model", FILE, "a saved model, whose predictions are judged", step="inputs", only="evaluate"),
)
_RUNNING = (
    Option(
        "held_out",
        YES_OR_NO,
        "false if the existing predictions come from a model that was fitted on these patients",
        default=True,
        step="run",
        only="evaluate",
        has_flag=False,
    ),
    Option(
        "models",
        MODELS,
        "names such as glm,gam,forest, or a mapping",
        default="glm",
        step="models",
        only="validate",
    ),
    Option("reference", MODEL, "the reference for mbcb and calibration: a model, or own for the paper's", step="run"),
    Option("threshold", NUMBER, "treat where the predicted benefit exceeds this", default=0.0, step="run"),
    Option(
        "preset",
        OneOf("quick", "paper"),
        "40 resamples and 400 trees, or 1000 and 2000",
        default="quick",
        step="models",
        has_flag=False,
    ),
    Option(
        "n_boot",
        COUNT_OR_AUTO,
        "resamples, in place of the preset's (the command's is 1000); 0 for none, or auto",
        step="run",
        details='"auto" resamples until the Monte Carlo error is small.',
    ),
    Option(
        "n_trees", WHOLE_NUMBER, "trees in a forest, in place of the preset's (the command's is 2000)", step="models"
    ),
    Option(
        "engine",
        OneOf("econml", "compiled"),
        "what grows the forests; compiled is many times faster",
        default="econml",
        step="models",
    ),
    Option("cv_folds", WHOLE_NUMBER, "folds of the cross-validation", default=5, step="run", only="validate"),
    Option(
        "cv_repeats",
        COUNT_OR_AUTO,
        "repeats of the cross-validation, or auto; by default 3, or none if n_boot is 0",
        step="run",
        only="validate",
        details='"auto" adds repeats while other folds could turn the finding.',
    ),
    Option("seed", WHOLE_NUMBER, "the same seed gives the same numbers", default=0, step="run"),
    Option("n_jobs", WHOLE_NUMBER, "worker processes; -1 is one per core", default=-1, step="run"),
    Option("checkpoint", FOLDER_OR_FALSE, "a folder that keeps finished replicates, to continue from", step="run"),
    Option("scheduler", ADDRESS, "a Dask scheduler to send replicates to", step="run"),
)
_REPORT = (
    Option("description", TEXT, "a few sentences for under the report's title", step="report", has_flag=False),
    Option(
        "output",
        FOLDER,
        "where the notebook saves its tables, figures and models; by default output/trial",
        step="report",
        has_flag=False,
        details="Under iteval-lab report, --out takes its place.",
    ),
)

READING = [*_ROLES, *_ROWS_AND_VALUES, *_DESIGN, *_PLAN, *_FILE]
OPTIONS = {option.name: option for option in (*READING, *_INPUTS, *_RUNNING, *_REPORT)}
FOR_NEW_PATIENTS = ("recode", "missing_codes", "transform", "patient", "decimal", "encoding", "sheet")
