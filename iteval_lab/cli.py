"""The `iteval-lab` command. Results go to standard output; progress, warnings and errors to standard error."""

import argparse
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from iteval_lab import __version__
from iteval_lab.errors import ItevalError, ItevalWarning, listing

_MODELLING = ("models", "reference", "n_trees", "threshold", "held_out")
_RUNNING = ("n_boot", "cv_folds", "cv_repeats", "seed", "n_jobs", "checkpoint", "scheduler")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ItevalError(f"{message[:1].upper()}{message[1:]}. See {self.prog} --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="iteval-lab", description="Can a model of who benefits from a treatment be trusted?")
    parser.add_argument("--version", action="version", version=f"iteval-lab {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Any, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    add = command("report", _report, "run a notebook and write its report").add_argument
    add("notebook", help="ist3, trial, simulation, or the path of a notebook")
    add("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a parameter; may be repeated")
    add("--params", metavar="FILE", help="a YAML file of parameters, or of several analyses")
    add("--out", required=True, metavar="DIR", help="the folder for the report")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to send replicates to")

    validate = command("validate", _analyse, "fit models on a trial and validate them")
    _add_shared(validate)
    add = validate.add_argument_group("models").add_argument
    add("--models", default="glm", metavar="A,B", help="glm (default), gam, forest, a plug-in, or a YAML mapping")
    add("--external", metavar="FILE", help="a second trial to validate in")
    add("--external-subset", action="append", metavar="C=V", help="the rows of the external trial, in either file")
    add("--cv-folds", type=int, default=5, metavar="N", help="folds of the cross-validation (default 5)")
    add("--cv-repeats", type=int, metavar="N", help="its repeats (default 3)")

    evaluate = command("evaluate", _analyse, "validate predictions that are columns of the file")
    _add_shared(evaluate)
    add = evaluate.add_argument_group("predictions").add_argument
    add("--g0", metavar="C", help="the predicted outcome under control")
    add("--g1", metavar="C", help="the predicted outcome under treatment")
    add("--effect", metavar="C", help="the predicted effect, treated minus control, if that is all there is")
    add("--apparent", dest="held_out", action="store_false", help="the model was fitted on these same patients")

    command("new", _new, "start an analysis folder").add_argument("folder", metavar="DIR")
    return parser


def _add_shared(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="FILE", help="a CSV, TSV, xlsx, SAS, SPSS, Stata or Parquet file")
    add = parser.add_argument_group("reading the trial (C is a column, V a value or several with commas)").add_argument
    add("--outcome", required=True, metavar="C")
    add("--outcome-is", required=True, choices=("bad", "good"), help="what the event, or a higher value, is")
    add("--treatment", required=True, metavar="C")
    add("--covariates", metavar="A,B", help="baseline columns; put a name that has a comma in double quotes")
    add("--treated", action="append", metavar="V", help="the treated arm")
    add("--control", action="append", metavar="V", help="the control arm")
    add("--event", action="append", metavar="V", help="the outcome's event")
    add("--outcome-type", choices=("binary", "continuous"), help="where the values leave it in doubt")
    add("--categorical", metavar="A,B", help="covariates whose numbers are codes")
    add("--subset", action="append", metavar="C=V", help="keep only these rows")
    add("--missing", choices=("drop", "impute", "error"), help="what to do with incomplete rows (default drop)")
    add("--missing-codes", action="append", metavar="C=V", help="further values that mean missing")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, where in doubt")
    add("--encoding", help="the text encoding, where in doubt")
    add("--sheet", help="the worksheet, where in doubt")
    add("--synthetic", action="store_true", help="mark the results as from synthetic data")
    add = parser.add_argument_group("running").add_argument
    add("--reference", metavar="MODEL", help="the reference model for mbcb and calibration")
    add("--n-boot", type=int, metavar="N", help="resamples (default 1000; 0 for point estimates)")
    add("--n-trees", type=int, metavar="N", help="trees in a forest (default 2000)")
    add("--threshold", type=float, default=0.0, metavar="X", help="treat above this predicted benefit (default 0)")
    add("--seed", type=int, default=0, metavar="N")
    add("--n-jobs", type=int, default=-1, metavar="N", help="worker processes (default one per core)")
    add("--checkpoint", metavar="DIR", help="keep finished replicates here, and continue from them")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to send replicates to")
    add("--format", choices=("table", "csv", "json"), default="table")


def _report(notebook: str, p: list[list[str]], params: str | None, out: str, scheduler: str | None) -> None:
    from iteval_lab.reporting.batch import render_batch
    from iteval_lab.reporting.parameters import Typed, read_parameters
    from iteval_lab.reporting.rendering import render

    stored = read_parameters(params) if params else {}
    typed = {name: Typed(value) for name, value in p} | ({"scheduler": Typed(scheduler)} if scheduler else {})
    if "analyses" not in stored:
        print(render(notebook, out, stored | typed))
        return
    analyses = stored.pop("analyses")
    index, failed = render_batch(notebook, Path(out), stored, analyses, typed)
    print(index)
    if failed:
        raise ItevalError(f"{len(failed)} of {len(analyses)} analyses failed ({listing(failed)}); the index says why.")


def _by_column(flag: str, pairs: list[str] | None) -> dict[str, list[str]] | None:
    found: dict[str, list[str]] = {}
    for column, equals, value in (pair.partition("=") for pair in pairs or ()):
        if not equals:
            raise ItevalError(f"--{flag.replace('_', '-')} takes COLUMN=VALUE, not '{column}'.")
        found.setdefault(column, []).append(value)
    return found or None


def _analyse(format: str, **given: Any) -> None:
    from iteval_lab.reporting.analysis import analyse, read_inputs
    from iteval_lab.reporting.describe import case_mix
    from iteval_lab.table import frame_to_csv

    if "g0" in given and not (given["g0"] or given["g1"] or given["effect"]):
        raise ItevalError("Name the columns of predictions: --g0 and --g1, or --effect.")
    for flag in {"subset", "external_subset", "missing_codes"} & set(given):
        given[flag] = _by_column(flag, given[flag])
    for flag in ("models", "reference"):
        if (given.get(flag) or "").lstrip().startswith(("{", "[")):
            from iteval_lab.reporting.parameters import parse_yaml

            given[flag] = parse_yaml(given[flag], f"--{flag}")
    options = {key: given.pop(key) for key in _MODELLING + _RUNNING if key in given}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ItevalWarning)  # the summary of the trial says it all
        inputs = read_inputs(**given)
    for trial in filter(None, (inputs.trial, inputs.external)):
        print(trial, end="\n\n", file=sys.stderr)
    result = analyse(inputs, preset="paper", **options)
    if isinstance(sys.stdout, io.TextIOWrapper):  # data must arrive whole; a table may lose a character
        sys.stdout.reconfigure(encoding=None if format == "table" else "utf-8", errors="replace")
    if format == "table":
        mix = [] if inputs.external is None else [case_mix(inputs.trial, inputs.external)]
        print(result, *mix, sep="\n\n")
        return
    for note in result.notes:
        print(f"Note: {note}", file=sys.stderr)
    frame = result.to_frame()
    sys.stdout.write(
        frame_to_csv(frame) if format == "csv" else frame.to_json(orient="records", double_precision=15) + "\n"
    )


def _new(folder: str) -> None:
    from iteval_lab.project import create

    create(Path(folder))
    print(f"Created {folder}. In that folder, render its example with:\n")
    print("    iteval-lab report notebooks/trial.ipynb --params parameters.yml --out reports/trial")


def _interrupt(*_: object) -> NoReturn:
    raise KeyboardInterrupt


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 2 for a user's mistake, 130 for an interruption."""
    usual = signal.signal(signal.SIGTERM, _interrupt)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
            given = vars(_parser().parse_args(arguments))
            given.pop("run")(**given)
            sys.stdout.flush()
    except ItevalError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nStopped. With a checkpoint, which reports keep, the same command continues.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        signal.signal(signal.SIGTERM, usual)
    return 0
