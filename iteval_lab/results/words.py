"""The words for an outcome that tables and sentences share."""

from iteval_lab.errors import and_list
from iteval_lab.inference.estimate import Interval
from iteval_lab.results.estimates import Estimates
from iteval_lab.text.table import with_interval
from iteval_lab.trial import Trial
from iteval_lab.trial.dependence import Dependence
from iteval_lab.trial.scale import transform_of


def event(trial: Trial) -> str:
    """The event's name, such as 'relapse'."""
    return trial.about.event or "the event"


def competing_event(trial: Trial) -> str:
    """The competing event's name, such as 'death'."""
    return trial.about.competing or "the competing event"


def quantity(trial: Trial) -> str:
    """What treatment changes: 'the risk', 'the mean', or with competing events 'the risk of relapse'."""
    if trial.is_binary and trial.outcome_is == "good":
        return f"the chance of {event(trial) if trial.has_competing_events else 'the outcome'}"
    if trial.has_competing_events:
        return f"the risk of {event(trial)}"
    if transform_of(trial.about, trial.about.reading.get("outcome")).steps:  # not in the unit that a reader expects
        return f"the mean of {trial.about.outcome}"
    return f"the {trial.kind.average}"


def improvement(trial: Trial) -> str:
    """What a positive benefit is, such as 'fall in the risk'."""
    return f"{'fall' if trial.outcome_is == 'bad' else 'rise'} in {quantity(trial)}"


def benefit(trial: Trial) -> str:
    """'benefit', unless a competing event may be behind it."""
    return improvement(trial) if trial.has_competing_events else "benefit"


def gain(estimates: Estimates) -> str:
    """What a rule's gain is, in its units."""
    trial = estimates.judged_on(estimates.finding.validation)
    gained = improvement(trial)
    if estimates.units.suffix:
        gained += f",{estimates.units.suffix}"
    if estimates.threshold:
        return f"net benefit: the {gained}, after each treatment is charged the threshold of {threshold(estimates)}"
    return gained


def threshold(estimates: Estimates) -> str:
    """'2 per 100 patients'."""
    return f"{estimates.units.per * estimates.threshold:g}{estimates.units.suffix}"


def ratio(interval: Interval) -> str:
    """'0.85 (0.70 to 1.03)'."""
    return with_interval(*interval, digits=2).replace(", ", " to ")


def too_alike(trial: Trial) -> str:
    """A sentence on the covariates that cannot be told apart; empty if there are none."""
    groups = [and_list(map(trial.about.label, group)) for group in Dependence(trial).too_alike()]
    if not groups:
        return ""
    return f"These covariates are too alike to be told apart: {'; '.join(groups)}."


def in_development(estimates: Estimates) -> str:
    """The mark for a title, where there is an external trial too and this is not of it."""
    return "" if estimates.external is None else ", in the development trial"


def baseline_risk(trial: Trial) -> str:
    """What the risk groups are of: the trial's risk score, or else such as 'baseline risk'."""
    if trial.plan.risk_score is None:
        return f"baseline {trial.kind.level}"
    return trial.about.label(trial.plan.risk_score)


def subgroups_title(estimates: Estimates, by: str) -> str:
    """Such as 'Effect by covariate, in the development trial (exploratory)'."""
    return f"Effect by {by}{in_development(estimates)}{exploratory(estimates)}"


def exploratory(estimates: Estimates) -> str:
    """The mark for a title, where the effect was not shown to vary."""
    return " (exploratory)" if estimates.exploratory else ""
