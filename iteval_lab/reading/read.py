"""`read_trial` and `read_predictions`."""

from collections.abc import Mapping
from inspect import Parameter, Signature
from types import SimpleNamespace
from typing import Any

from iteval_lab.errors import ItevalError
from iteval_lab.options import READING
from iteval_lab.reading.assembly import assemble
from iteval_lab.reading.formats import Source
from iteval_lab.trial import Predictions, Trial, check_predictions


def read_trial(source: Source, **options: Any) -> Trial:
    """Read a two-arm trial from a data frame, or a CSV, TSV, xlsx, SAS, SPSS, Stata or Parquet file.

    Names and values match whatever their letter case and spacing. The trial, when shown, says how it was read.

    Args:
    """
    return assemble(_completed(source, options), ())[0]


_SIGNATURE = Signature(
    [Parameter("source", Parameter.POSITIONAL_OR_KEYWORD)]
    + [Parameter(o.name, Parameter.KEYWORD_ONLY, default=Parameter.empty if o.required else o.default) for o in READING]
)
read_trial.__signature__ = _SIGNATURE  # type: ignore[attr-defined]
read_trial.__doc__ = f"{read_trial.__doc__}{'    '.join(f'    {o.name}: {o.help}{chr(10)}' for o in READING)}"


def _completed(source: Source, options: Mapping[str, Any]) -> SimpleNamespace:
    """The options, checked, with their defaults."""
    bound = _SIGNATURE.bind(source, **options)
    bound.apply_defaults()
    for option in READING:
        option.check(bound.arguments[option.name])
    return SimpleNamespace(**bound.arguments)


def read_predictions(
    source: Source, *, g0: str | None = None, g1: str | None = None, effect: str | None = None, **options: Any
) -> tuple[Trial, Predictions]:
    """Read a trial together with its columns of predictions: `g0` and `g1`, or `effect` (g1 - g0) alone.

    The `options` are those of `read_trial`. A row with no prediction counts as incomplete.
    """
    given = {part: name for part, name in {"g0": g0, "g1": g1, "effect": effect}.items() if name is not None}
    if set(given) not in ({"g0", "g1"}, {"effect"}):
        raise ItevalError("Name the columns of both g0 and g1, or else that of effect alone.")
    trial, values = assemble(_completed(source, options), list(given.values()))
    return trial, check_predictions(Predictions(**dict(zip(given, values, strict=True))), trial)
