"""The paper's applied example: the trial report, with each value beside the published one."""

import os
from collections.abc import Callable

from iteval_lab.datasets import ist3_stand_in, read_ist3
from iteval_lab.datasets.ist3 import HOW_TO_GET, find_ist3, is_ist3
from iteval_lab.errors import ItevalError, warn
from iteval_lab.reporting.sections import ist3_reading
from iteval_lab.reporting.sections.catalogue import Item
from iteval_lab.reporting.sections.html import Html, paragraph, section
from iteval_lab.reporting.sections.ist3_tables import CRITERION, MODELS, Comparison
from iteval_lab.reporting.sections.trial_report import TrialReport
from iteval_lab.results.result import Result
from iteval_lab.text.table import Table
from iteval_lab.trial import Trial


class Ist3Report(TrialReport):
    """The report on the third International Stroke Trial (IST-3), on a file in its layout, or on the stand-in.

    It follows the applied example of Hoogland et al. (Stat Med 2024, doi 10.1002/sim.10186). Agreement with the
    published values is judged for the real trial alone. `show` also knows the tables "paper_performance",
    "paper_decision", "paper_risk", "paper_predictions", "paper_profile", "paper_other" and "paper_fingerprint", and
    the passage "finding".

    Args:
        result: What `validate` returned for the paper's models, labelled M1, M2 and M3. It may have others too.

    Example:
        >>> import iteval_lab as il
        >>> models = {"M1": il.GLM(interactions=False), "M2": il.GLM(), "M3": il.RiskModel()}  # quick to fit
        >>> report = Ist3Report(il.validate(models, il.datasets.ist3_stand_in(), n_boot=0))
        >>> "no verdict on agreement" in report.paper_tables()
        True
    """

    _NOTEBOOK = "ist3"

    def __init__(self, result: Result) -> None:
        if not set(MODELS) <= set(result.predictions):
            raise ItevalError("The comparison with the paper needs its models, named M1, M2 and M3. Use TrialReport.")
        self._comparison = Comparison(result)
        super().__init__(result)

    @staticmethod
    def load(data: str | os.PathLike[str] | None = None) -> Trial:
        """Read IST-3 or, with a warning, make its synthetic stand-in.

        Args:
            data: The trial's file. By default it is looked for in data/.

        Returns:
            The trial, which is named IST-3 only if it has the published counts.
        """
        path = data or find_ist3()
        if path is None:
            warn(f"No IST-3 file was found, so this runs on a synthetic stand-in. {HOW_TO_GET}")
            return ist3_stand_in()
        trial = read_ist3(path)
        if not is_ist3(trial):
            warn("The file has IST-3's layout but not its published counts. It is analysed, but not as IST-3.")
        return trial

    def _named_items(self) -> dict[str, Item]:
        def beside_paper(build: Callable[[], Table], line: str, style: str = "") -> Item:
            return Item(lambda _: build(), f"{line}, beside the published values", is_table=True, style=style)

        comparison = self._comparison
        paired = "paired"  # every second row is a published one, which the style sheet sets apart
        return super()._named_items() | {
            "paper_performance": beside_paper(comparison.performance, "discrimination and calibration", paired),
            "paper_decision": beside_paper(comparison.decision, "decision benefit", paired),
            "paper_risk": beside_paper(comparison.risk, "prediction of the outcome", paired),
            "paper_predictions": beside_paper(comparison.predictions, "the predicted effects", paired),
            "paper_profile": beside_paper(comparison.profile, "whom M2 would treat"),
            "paper_other": beside_paper(comparison.other, "the other numbers of the paper's text"),
            "paper_fingerprint": beside_paper(comparison.fingerprint, "the file's counts"),
            "finding": Item(lambda _: self._finding(), "the answer, with one table and one figure"),
        }

    def _banner(self) -> str:
        if self._comparison.is_real:
            return ""
        if self.result.synthetic:
            problem = "Synthetic data: these are not IST-3's patients, and this is no reproduction of the paper."
        else:
            problem = "This file has IST-3's layout, but not its published counts: these are not IST-3's results."
        return f"{problem} {HOW_TO_GET}"

    def _on_agreement(self) -> str:
        if not self._comparison.is_real:
            return paragraph(
                "These data are not IST-3, so there is no verdict on agreement. The published values are for the real"
                " trial, and only show what would be compared."
            )
        verdicts = self._comparison.count_verdicts()
        n_judged = verdicts[True] + verdicts[False]
        return paragraph(f"{verdicts[True]} of {n_judged} values agree with the paper. {CRITERION}")

    def paper_tables(self) -> Html:
        """The top of the page: the title, and the paper's two tables beside the published values, with a reading."""
        descriptions = self.result.settings["descriptions"]
        models = " ".join(f"{model} is {descriptions[model]}." for model in MODELS)
        tables = section(
            "The paper's two tables",
            paragraph(f"This is the applied example of Hoogland et al. (Statistics in Medicine 2024). {models}"),
            self._on_agreement(),
            self.show("paper_performance"),
            paragraph(ist3_reading.on_discrimination(self.result)),
            paragraph(ist3_reading.on_calibration(self.result)),
            self.show("paper_decision"),
            paragraph(ist3_reading.on_decisions(self.result)),
        )
        return Html(self._title() + tables)

    def comparison(self) -> Html:
        """Each computed value beside the published one and, for the real trial, whether they agree."""
        names = [name for name in self._items if name.startswith("paper_")]
        return section("Beside the paper", self._on_agreement(), self.show(*names))
