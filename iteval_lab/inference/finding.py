"""The finding. Two questions are asked in turn, so that each may use the whole 5% level.

1. Does the effect vary between patients?
2. If it does: does treating by the predictions beat both treating everyone and treating no one?
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.folds import allowing_for_correlation
from iteval_lab.inference.heterogeneity import Direction, HeterogeneityTest, cauchy_combination

HELPS = "helps"
VARIES = "varies"
NO_EVIDENCE = "no_evidence"
UNTESTED = "untested"

LEVEL = 0.05
_LEVEL_OF_AVERAGE = 0.04  # the models share the rest
_FEWEST_FOR_AVERAGE = 3  # the median of two is their mean, which one poor model spoils
_NEAR = 0.2  # standard errors: a finding that would turn if the estimates moved so far is borderline
_MONTE_CARLO_ERRORS = 2.5  # likewise, for how far other folds might move them
_CLEARLY = 5  # standard errors: below that, a trial that shows a gain is likely to have been lucky


@dataclass(frozen=True)
class Evidence:
    """What held-out patients say of one model, or of the models' average.

    Attributes:
        slope: The benefit slope, or None if it cannot be trusted. Its value is NaN if the model ranks nobody.
        gains: All the gains that must be above 0 for its rule to help, or none if one of them cannot be trusted.
    """

    slope: Estimate | None
    gains: Sequence[Estimate]


@dataclass(frozen=True)
class Finding:
    """The answer, and how it was reached.

    Attributes:
        word: "helps", "varies", "no_evidence" or "untested".
        validation: The validation that it rests on, "external" or "cross_validated"; empty if there is none.
        heterogeneity_p: The p-value of the first question.
        levels: The one-sided level at which the gains of each model, and of the average, were tested.
        helping: Those whose rule was shown to help, the average first.
        is_unsettled: Whether other folds might give another word.
        is_borderline: Whether other folds, or slightly other data, might.
        strongest: Of the tests that the first question combined in cross-validation, that with the smallest p-value.
    """

    word: str = UNTESTED
    validation: str = ""
    heterogeneity_p: float = math.nan
    levels: Mapping[str, float] = field(default_factory=dict)
    helping: tuple[str, ...] = ()
    is_unsettled: bool = False
    is_borderline: bool = False
    strongest: HeterogeneityTest | None = None

    @property
    def varies(self) -> bool:
        """Whether the effect was shown to vary."""
        return self.word in (HELPS, VARIES)


@dataclass(frozen=True)
class Questions:
    """The two questions, put to the evidence of one validation.

    Attributes:
        validation: "external" or "cross_validated".
        evidence: That of each model, and of the average if there are several.
        average: The label of the average; None with one model.
        covariate_tests: The tests that use no model. Only cross-validation needs them.
    """

    validation: str
    evidence: Mapping[str, Evidence]
    average: str | None
    covariate_tests: Sequence[HeterogeneityTest] = ()

    @property
    def _models(self) -> list[str]:
        return [name for name in self.evidence if name != self.average]

    def finding(self) -> Finding:
        """The finding. It is untested unless some model's slope can be trusted."""
        if all(self.evidence[model].slope is None for model in self._models):
            return Finding()
        finding = self._answer(_Nudge())
        return replace(
            finding,
            is_unsettled=self._turns(finding, _Nudge(monte_carlo_errors=_MONTE_CARLO_ERRORS)),
            is_borderline=self._turns(finding, _Nudge(monte_carlo_errors=_MONTE_CARLO_ERRORS, standard_errors=_NEAR)),
            strongest=self._strongest(),
        )

    def _turns(self, finding: Finding, nudge: "_Nudge") -> bool:
        return any(self._answer(each).word != finding.word for each in (nudge, replace(nudge, direction=-1)))

    def _answer(self, nudge: "_Nudge") -> Finding:
        p_value = self._heterogeneity_p(nudge)
        levels = self._levels()
        if not p_value < LEVEL:
            return Finding(NO_EVIDENCE, self.validation, p_value, levels)
        helping = tuple(name for name, level in levels.items() if self._helps(name, level, nudge))
        return Finding(HELPS if helping else VARIES, self.validation, p_value, levels, helping)

    def _heterogeneity_p(self, nudge: "_Nudge") -> float:
        """The first question. It is NaN where there is nothing to test."""
        if self.validation == "external":
            # The models are fixed, so the tests of their slopes are exact. Bonferroni allows for their number.
            p_values = self._slope_tests(self._models, nudge)
            return min(1.0, min(p_values) * len(self._models)) if p_values else math.nan
        p_values = [test.p_value for test in self._six_tests(nudge)]
        return cauchy_combination(p_values) if p_values else math.nan

    def _six_tests(self, nudge: "_Nudge") -> list[HeterogeneityTest]:
        """Cross-validated slopes are noisy, so tests of the whole trial join them. A model can find what they miss."""
        tests = [test._replace(p_value=nudge.p_value(test.p_value)) for test in self.covariate_tests]
        slope_tests = self._slope_tests([self.average or self._models[0]], nudge)
        return tests + [HeterogeneityTest(Direction.PREDICTED_BENEFIT, p_value) for p_value in slope_tests]

    def _strongest(self) -> HeterogeneityTest | None:
        if self.validation == "external":
            return None
        return min(self._six_tests(_Nudge()), key=lambda test: test.p_value, default=None)

    def _slope_tests(self, names: Sequence[str], nudge: "_Nudge") -> list[float]:
        """The p-values of those of these slopes that exist and can be trusted."""
        slopes = [self.evidence[name].slope for name in names]
        return [nudge.estimate(slope).p_value for slope in slopes if slope is not None and slope.se > 0]

    def _levels(self) -> dict[str, float]:
        """The shares of the level for the second question."""
        models = self._models
        if self.average is None or len(models) < _FEWEST_FOR_AVERAGE:
            return dict.fromkeys(models, LEVEL / len(models))
        return {self.average: _LEVEL_OF_AVERAGE} | dict.fromkeys(models, (LEVEL - _LEVEL_OF_AVERAGE) / len(models))

    def _helps(self, name: str, level: float, nudge: "_Nudge") -> bool:
        """The second question. Every gain must pass, so their number needs no correction."""
        gains = self.evidence[name].gains
        return bool(gains) and all(nudge.estimate(gain).p_value < level for gain in gains)


def has_only_just_passed(gains: Sequence[Estimate]) -> bool:
    """Whether gains that passed their tests did so narrowly. Luck then helped, and they are probably overstated."""
    return any(gain.value < _CLEARLY * gain.se for gain in gains)


class Ceiling(NamedTuple):
    """The position of the better simple rule among the gains, and the most that any model gains over it."""

    rule: int
    limit: float


def most_to_gain(gains_of_models: Sequence[Sequence[Estimate]], validation: str) -> Ceiling:
    """The highest upper 95% limit of any model's gain over the better simple rule.

    That rule is the one over which the models gain less. Choosing it picks the gain that erred downwards, and the
    folds err downwards together: a lucky fold teaches the others' rules what is not so. So the limit allows for their
    correlation, which the gains' own intervals do not.
    """
    by_rule = list(zip(*gains_of_models, strict=True))
    rule = min(range(len(by_rule)), key=lambda position: sum(gain.value for gain in by_rule[position]))
    gains = by_rule[rule]
    if validation == "cross_validated":
        gains = tuple(map(allowing_for_correlation, gains))
    return Ceiling(rule, max(gain.interval().upper for gain in gains))


@dataclass(frozen=True)
class _Nudge:
    """A small move of all the evidence, by the larger of two amounts, to see whether the finding turns."""

    monte_carlo_errors: float = 0.0
    standard_errors: float = 0.0
    direction: int = 1

    def estimate(self, estimate: Estimate) -> Estimate:
        distance = self.standard_errors * estimate.se
        if not math.isnan(estimate.mc_se):
            distance = max(distance, self.monte_carlo_errors * estimate.mc_se)
        return replace(estimate, value=estimate.value + self.direction * distance)

    def p_value(self, p_value: float) -> float:
        # Near 5%, a test statistic that moves by d changes its p-value by a factor of about exp(2 d).
        return p_value * math.exp(-2 * self.direction * self.standard_errors)
