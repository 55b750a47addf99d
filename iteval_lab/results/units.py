"""How sentences and clinical tables count the outcome: a risk per 100 patients, and a mean as it is."""

import math
from dataclasses import dataclass

from iteval_lab.inference.estimate import Interval
from iteval_lab.text.table import number, with_interval
from iteval_lab.trial import Trial


@dataclass(frozen=True)
class Units:
    """Numbers are given for `per` patients, with so many `digits`."""

    per: int
    digits: int

    @classmethod
    def of(cls, trial: Trial) -> "Units":
        """The units of this trial's outcome."""
        return cls(trial.kind.per, trial.kind.digits(trial.y) - round(math.log10(trial.kind.per)))

    @property
    def suffix(self) -> str:
        """What follows a number or a heading: ' per 100 patients', or nothing."""
        return f" per {self.per} patients" if self.per > 1 else ""

    def number(self, value: float) -> str:
        """'2.1'."""
        return number(self.per * value, self.digits)

    def in_cell(self, interval: Interval) -> str:
        """'2.1 (0.3, 3.9)'."""
        return with_interval(*(self.per * value for value in interval), digits=self.digits)

    def in_sentence(self, interval: Interval) -> str:
        """'2.1 (0.3 to 3.9)'."""
        return self.in_cell(interval).replace(", ", " to ")
