"""The `iteval-lab` command. Results go to standard output; progress, warnings and errors to standard error.

Each command imports what it needs when it runs, so that `--help` does not wait for pandas and numba.
"""

import argparse
import io
import json
import os
import signal
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from iteval_lab import __version__
from iteval_lab.errors import ItevalError, ItevalWarning
from iteval_lab.options import FOR_NEW_PATIENTS, OPTIONS, READING, Option

_USER_ERROR = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 2 for a user's mistake, 130 for an interruption."""
    usual_handler = signal.signal(signal.SIGTERM, _interrupt)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            given = vars(_parser().parse_args(arguments))
            run = given.pop("run")
            run(**given)
            sys.stdout.flush()
    except ItevalError as error:
        print(f"Error: {error}", file=sys.stderr)
        return _USER_ERROR
    except KeyboardInterrupt:
        print("\nStopped. With a checkpoint, which reports keep, the same command continues.", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    finally:
        signal.signal(signal.SIGTERM, usual_handler)
    return 0


def _interrupt(*_: object) -> NoReturn:
    raise KeyboardInterrupt


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


# The arguments


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ItevalError(f"{message[:1].upper()}{message[1:]}. See {self.prog} --help.")


class _AddUp(argparse.Action):
    """Keeps the text of each repeat of a flag. Unlike "append", it does not add them to the default."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, text: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest)
        setattr(namespace, self.dest, [text] if earlier is self.default else [*earlier, text])


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="iteval-lab", description="Can a model of who benefits from a treatment be trusted?")
    parser.add_argument("--version", action="version", version=f"iteval-lab {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add_command(name: str, run: Callable[..., None], summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(run=run)
        return command

    report = add_command("report", _report, "run a notebook and write its report")
    _add_report_arguments(report)

    validate = add_command("validate", _analyse, "fit models on a trial and validate them")
    _add_analysis_arguments(validate, "validate")

    evaluate = add_command("evaluate", _evaluate, "validate existing predictions")
    _add_analysis_arguments(evaluate, "evaluate")
    evaluate.add_argument(
        "--apparent", dest="held_out", action="store_false", help="they were fitted on these patients"
    )

    predict = add_command("predict", _predict, "write a saved model's predictions for a file, as CSV")
    _add_predict_arguments(predict)

    new = add_command("new", _new, "start an analysis folder")
    new.add_argument("folder", metavar="DIR")
    return parser


def _add_report_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("notebook", help="ist3, trial, simulation, or the path of a notebook")
    parser.add_argument(
        "-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a parameter; may be repeated"
    )
    parser.add_argument("--params", metavar="FILE", help="a YAML file of parameters, or of several analyses")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the report")
    parser.add_argument("--scheduler", metavar="ADDRESS", help=OPTIONS["scheduler"].help)
    reading = parser.add_argument_group("reading the trial, as for validate; each overrides that parameter, like -p")
    for option in READING:
        _add_option(reading, replace(option, required=False))


def _add_analysis_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    parser.add_argument("data", metavar="FILE", help="a CSV, TSV, xlsx, SAS, SPSS, Stata or Parquet file")
    parser.add_argument("--format", choices=("table", "csv", "json"), default="table")
    reading = parser.add_argument_group("reading the trial (C is a column, V a value or several; lists add up)")
    running = parser.add_argument_group("running")
    for option in OPTIONS.values():
        if option.has_flag and option.only in ("", command):
            _add_option(reading if option.is_for_reading else running, option)


def _add_predict_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL.json", help="from a report's models folder, or from save_model")
    parser.add_argument("data", metavar="FILE", help="the patients, with the model's covariates")
    parser.add_argument(
        "--threshold", type=float, metavar="X", help="advise treating above this benefit (default the model's)"
    )
    for name in FOR_NEW_PATIENTS:
        _add_option(parser, OPTIONS[name])


def _add_option(group: Any, option: Option) -> None:
    text = option.help
    if option.default:
        text += f" (default {option.default})"
    if not option.type.placeholder:
        group.add_argument(option.flag, help=text, action="store_true")
        return
    group.add_argument(
        option.flag,
        help=text,
        required=option.required,
        metavar=option.type.placeholder,
        choices=option.type.choices or None,
        type=str if option.type.adds_up else partial(_value_of, option),
        action=_AddUp if option.type.adds_up else "store",
        default=None if option.is_for_reading else option.default,  # the reader knows its own defaults
    )


def _value_of(option: Option, text: str) -> object:
    try:
        value = option.type.from_text(text)
        option.check(value)
    except ItevalError as error:
        raise argparse.ArgumentTypeError(str(error).removesuffix(".")) from None
    return value


def _parsed(given: Mapping[str, Any]) -> dict[str, Any]:
    """The flags' values, with the repeats of each added up."""
    values = dict(given)
    for name, texts in given.items():
        option = OPTIONS[name]
        if option.type.adds_up and isinstance(texts, list):
            values[name] = option.type.added_up(texts, option.flag)
    return values


# The commands


def _report(notebook: str, p: list[list[str]], params: str | None, out: str, **flags: Any) -> None:
    from iteval_lab.reporting.rendering.batch import render_command

    typed = dict(p)
    for name, value in _parsed(flags).items():
        if value is not None and value is not False:
            typed[name] = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    render_command(notebook, Path(out), parameter_file=params, typed=typed)


def _evaluate(**given: Any) -> None:
    if not any(given[name] for name in ("g0", "g1", "effect", "model")):
        raise ItevalError("Name the columns of predictions, --g0 and --g1, or --effect; or a saved --model.")
    _analyse(**given)


def _analyse(format: str, **given: Any) -> None:
    from iteval_lab.reporting.analysis import analyse, options_in
    from iteval_lab.reporting.inputs import read_inputs
    from iteval_lab.results.describe import case_mix
    from iteval_lab.text.table import frame_to_csv

    reading, running = options_in(_parsed(given))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ItevalWarning)  # the summary of the trial says it all
        inputs = read_inputs(**reading)
    for trial in (inputs.trial, inputs.external):
        if trial is not None:
            print(trial, end="\n\n", file=sys.stderr)
    result = analyse(inputs, preset="paper", **running)

    if format == "table":
        _write_text(f"{result!r}\n")
        if inputs.external is not None:
            _write_text(f"\n{case_mix(inputs.trial, inputs.external)!r}\n")
        return
    print(result.table("overall"), file=sys.stderr)
    for note in result.notes:
        print(f"Note: {note}", file=sys.stderr)
    if format == "csv":
        _write_data(frame_to_csv(result.to_frame()))
    else:
        _write_data(result.to_frame().to_json(orient="records", double_precision=15) + "\n")


def _predict(model: str, data: str, **given: Any) -> None:
    from iteval_lab.saving import load_model
    from iteval_lab.text.table import frame_to_csv

    saved = load_model(model)
    table = saved.advise(data, **_parsed(given))
    n_declined = table.effect.isna().sum()
    n_flagged = (table.flag != "").sum()
    print(saved, file=sys.stderr)
    print(f"{len(table):,} rows: {n_declined:,} with no prediction, {n_flagged:,} flagged.", file=sys.stderr)
    _write_data(frame_to_csv(table))


def _new(folder: str) -> None:
    from iteval_lab.command.project import create

    create(Path(folder))
    print(f"Created {folder}. In that folder, render its example with:\n")
    print("    iteval-lab report notebooks/trial.ipynb --out reports/trial\n")
    print("or open notebooks/trial.ipynb in JupyterLab.")


def _write_text(text: str) -> None:
    """Write for a person, who would rather lose a character that the terminal lacks than the whole table."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    sys.stdout.write(text)


def _write_data(text: str) -> None:
    """Write for a program, in UTF-8 whatever the terminal's encoding."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    sys.stdout.write(text)
