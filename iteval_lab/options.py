"""Every option of an analysis, once. The reader, the command and the check of parameters all derive from this list."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from iteval_lab.errors import ItevalError, check_choice

MAPPINGS = ("C=V", "C=OLD=NEW", "C=TEXT")
PATHS = ("FILE", "DIR")


@dataclass(frozen=True)
class Option:
    """An argument in Python, a flag of the command, and a parameter of the `trial` notebook.

    `takes` is the flag's placeholder, which also says how its values are written. `step` is where it goes: to
    `read_trial` ("trial"), to `read_inputs` ("inputs"), or to `analyse` ("run").
    """

    name: str
    takes: str
    help: str
    default: Any = None
    step: str = "trial"
    required: bool = False
    only: str = ""  # the one command that has the flag; "report" for none

    @property
    def flag(self) -> str:
        """Its name in the command."""
        return f"--{self.name.replace('_', '-')}"

    @property
    def choices(self) -> list[str]:
        """The values allowed, where `takes` lists them."""
        return self.takes.split("|") if "|" in self.takes else []

    def check(self, value: Any) -> None:
        """Refuse a value of the wrong shape."""
        if self.choices and (value is not None or self.required or self.default is not None):
            check_choice(self.name, value, self.choices)
        if self.takes in MAPPINGS and not isinstance(value, Mapping | None):
            raise ItevalError(f"{self.name} must be a mapping, as in {{COLUMN: ...}}, not {value!r}.")


_ALL = (
    Option("outcome", "C", "the outcome's column", required=True),
    Option("outcome_is", "bad|good", "what the event, or a higher value, is for the patient", required=True),
    Option("treatment", "C", "the column of the randomised arm", required=True),
    Option("covariates", "A,B", "columns measured before randomisation; quote a name that has a comma", ()),
    Option("treated", "V", "the treated arm, unless the column says so plainly"),
    Option("control", "V", "the control arm; rows of other arms are left out, and counted"),
    Option("event", "V", "the outcome's event, unless it is 1 or yes"),
    Option("outcome_type", "binary|continuous", "the kind of outcome, where the values leave doubt"),
    Option("categorical", "A,B", "covariates whose numbers are codes", ()),
    Option("subset", "C=V", "for each column, the values of the rows to keep"),
    Option("missing", "drop|impute|error", "drop incomplete rows, impute their covariates, or refuse them", "drop"),
    Option("missing_codes", "C=V", "for each column, further values that mean missing"),
    Option("recode", "C=OLD=NEW", "for each column, what cells as written become; OLD may be blank"),
    Option("labels", "C=TEXT", "what tables and figures call each column; by default, the file's labels"),
    Option("patient", "C", "the column that identifies a patient; a repeated value is refused"),
    Option("time", "C", "the time to the event or to censoring; outcome is then the status"),
    Option("horizon", "X", "the time by which the outcome is judged, in the same unit"),
    Option("competing", "V", "the status of a competing event"),
    Option("estimand", "risk|rmst", "the risk by the horizon, or the restricted mean time", "risk"),
    Option("strata", "A,B", "columns within whose values the allocation ratio was fixed"),
    Option("cluster", "C", "the group that was randomised, or the person who has several rows"),
    Option("site", "C", "the centre or trial; each is left out in turn, and is a stratum"),
    Option("decimal", ".|,", "the decimal mark, where in doubt"),
    Option("encoding", "TEXT", "the text encoding, where in doubt"),
    Option("sheet", "TEXT", "the worksheet, where in doubt"),
    Option("name", "TEXT", "what reports call the trial"),
    Option("synthetic", "", "mark every table and figure as showing synthetic data", False),
    Option("data", "FILE", "a data file, or the example thornton, nsw or colon", step="inputs", only="report"),
    Option("external", "FILE", "a second trial to validate in", step="inputs", only="validate"),
    Option("external_subset", "C=V", "the rows of the external trial, in either file", step="inputs", only="validate"),
    Option("g0", "C", "existing predictions under control", step="inputs", only="evaluate"),
    Option("g1", "C", "existing predictions under treatment", step="inputs", only="evaluate"),
    Option("effect", "C", "existing effects, treated minus control, if that is all", step="inputs", only="evaluate"),
    Option("model", "FILE", "a saved model, whose predictions are judged", step="inputs", only="evaluate"),
    Option("held_out", "", "false if their model was fitted on these patients", True, step="run", only="report"),
    Option("models", "MODEL", "names such as glm,gam,forest, or a mapping", "glm", step="run", only="validate"),
    Option("reference", "MODEL", "the reference for mbcb and calibration: a model, or own for the paper's", step="run"),
    Option("threshold", "X", "treat where the predicted benefit exceeds this", 0.0, step="run"),
    Option("preset", "quick|paper", "40 resamples and 400 trees, or 1000 and 2000", "quick", "run", only="report"),
    Option("n_boot", "N", "resamples, in place of the preset's (the command's is 1000); 0 for none", step="run"),
    Option("n_trees", "N", "trees in a forest, likewise (the command's is 2000)", step="run"),
    Option("engine", "econml|compiled", "what grows the forests; compiled is many times faster", "econml", "run"),
    Option("cv_folds", "N", "folds of the cross-validation", 5, step="run", only="validate"),
    Option("cv_repeats", "N", "its repeats: 3, or none if n_boot is 0", step="run", only="validate"),
    Option("seed", "N", "the same seed gives the same numbers", 0, step="run"),
    Option("n_jobs", "N", "worker processes; -1 is one per core", -1, step="run"),
    Option("checkpoint", "DIR", "a folder that keeps finished replicates, to continue from", step="run"),
    Option("scheduler", "ADDRESS", "a Dask scheduler to send replicates to", step="run"),
)
OPTIONS = {option.name: option for option in _ALL}
READING = [option for option in _ALL if option.step == "trial"]
FOR_NEW_PATIENTS = ("recode", "missing_codes", "patient", "decimal", "encoding", "sheet")  # when predicting
