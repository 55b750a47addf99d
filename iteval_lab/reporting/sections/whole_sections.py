"""The sections of the notebooks of versions 0.1.0 and 0.2.0, each in one call. Today's notebooks use `show`."""

from abc import ABC, abstractmethod
from typing import Any

from iteval_lab.reporting import plots
from iteval_lab.reporting.sections.html import Html, heading, prose, section

_SET_IN_ADVANCE = Html(
    "<mark>[Authors: state whether the covariates, the models, the subgroups and the threshold were chosen before the"
    " outcomes were seen, and where that is recorded. The software cannot know.]</mark>"
)


class WholeSections(ABC):
    """The methods of `TrialReport` that follow its earlier outline."""

    @abstractmethod
    def show(self, *parts: Any, caption: str | None = None, folded: str | None = None) -> Html:
        """Show tables, figures and passages."""

    def patients(self) -> Html:
        """The flow of patients, what is missing, the baseline table, the overall effect, and how the data were read."""
        shown = self.show("flow", "missing", "baseline", "case_mix", "overall", plots.survival, "how_read")
        return section("The trial", shown)

    def who_benefits(self) -> Html:
        """The effect by baseline risk and by covariate, what drives each model, and who is in its benefit groups."""
        return section(
            "Who benefits",
            self.show("exploratory", plots.risk_groups, "risk_groups", plots.modifiers),
            self.show("modifiers", folded="The effect by covariate, as a table"),
            self.show(plots.importance, plots.effect_curves),
            self.show("importance", folded="The importance of the covariates, as a table"),
            self.show("benefit_groups", folded="Who is in each model's benefit groups"),
        )

    def tables(self) -> Html:
        """What the finding rests on, and the paper's tables of discrimination, calibration and decision benefit."""
        papers = "The tables of Hoogland et al.: discrimination, calibration and decision benefit"
        return section("Performance", self.show("evidence"), self.show("performance", "decision", folded=papers))

    def figures(self) -> Html:
        """Predicted effects, effect against baseline risk, calibration by group, and decision benefit."""
        shown = self.show(plots.effects, plots.effect_by_risk, plots.calibration_groups, plots.decision_benefit)
        return section("Figures", shown)

    def further(self) -> Html:
        """What goes beyond the paper: ranking, curves, differences between models, and other measures."""
        return section(
            "In more detail",
            self.show("ranking", plots.toc, plots.qini),
            self.show(plots.decision_curve, plots.share_treated, plots.calibration_curve),
            self.show("predictions", "agreement", "differences", folded="The models compared"),
            self.show("further", "risk", folded="Further measures"),
        )

    def caveats(self) -> Html:
        """What limits the finding, and what happened in the fits."""
        return section("Caveats", self.show("caveats", "further_caveats"))

    def provenance(self) -> Html:
        """The methods for a manuscript, and the data, models and software of the run."""
        methods = self.show("methods", "further_methods") + prose(_SET_IN_ADVANCE, lead="Set in advance.")
        return section("How it was run", heading("Methods", 3), methods, self.show("run"))
