"""A difference between the arms as benefit, which is how clinical tables and figures give it: positive is good."""

from typing import Any

from iteval_lab.inference.estimate import Interval
from iteval_lab.results import words
from iteval_lab.results.units import Units
from iteval_lab.trial import Trial, benefit_sign


def scaled(interval: Interval, factor: float) -> Interval:
    """An interval times a factor. One below 0 makes its limits change places."""
    estimate, lower, upper = (factor * value for value in interval)
    return Interval(estimate, lower, upper) if factor > 0 else Interval(estimate, upper, lower)


def benefit_in(subgroup: Any, trial: Trial) -> Interval:
    """The benefit in a row of a frame of subgroups, which holds treated minus control."""
    return scaled(Interval(subgroup.estimate, subgroup.lower, subgroup.upper), benefit_sign(trial.outcome_is))


def benefit_name(trial: Trial) -> str:
    """'Benefit' or, where a competing event may be behind it, such as 'Fall in the risk of relapse'."""
    name = words.benefit(trial)
    return name[0].upper() + name[1:]


def benefit_heading(trial: Trial) -> str:
    """The same with its unit, as in 'Benefit per 100 patients'."""
    return benefit_name(trial) + Units.of(trial).suffix


def what_benefit_is(trial: Trial) -> str:
    """A sentence on the sign and the unit."""
    suffix = Units.of(trial).suffix
    if trial.has_competing_events:
        opposite = "rise" if trial.outcome_is == "bad" else "fall"
        return f"The {words.improvement(trial)} with treatment is{suffix}; a negative one is a {opposite}."
    unit = f",{suffix}" if suffix else ""
    return f"Benefit is the {words.improvement(trial)} with treatment{unit}: positive is good, and negative is harm."
