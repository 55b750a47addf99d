"""What the reader asks when the data leave a decision to the statistician. `choices` counts what each answer keeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from iteval_lab.errors import ItevalError, flag

MOST_CHOICES = 40


@dataclass(frozen=True)
class Choice:
    """One way to settle a question.

    Attributes:
        options: The options that it sets, as in Python.
        shows: What to say of it, where counts of patients would not tell it from the others.
        arm: The one arm that it describes, where there are too many ways to pair them. It is no flag to paste.
    """

    options: Mapping[str, Any]
    shows: str = ""
    arm: str = ""

    @property
    def flags(self) -> str:
        """The options as they can be pasted into the command."""
        flags = []
        for option, value in self.options.items():
            if isinstance(value, Mapping):
                flags += [flag(option, f"{name}={text}") for name in value for text in _arguments(value[name])]
            else:
                flags += [flag(option, text) for text in _arguments(value)]
        return " ".join(flags)


def _arguments(value: Any) -> list[str]:
    """Several values share a flag, unless one holds a comma."""
    texts = [str(item) for item in (value if isinstance(value, list) else [value])]
    if any("," in text for text in texts):
        return texts
    return [",".join(texts)]


class Question(ItevalError):
    """What was found, and every choice that would settle it. Where the reader cannot know, there are none.

    Args:
        found: What was found. It stands above the choices.
        choices: They are listed alike, and none is preferred.
        advice: What stands below them.
        out_of: How many treated and control patients there are, if a choice may lose some.
    """

    def __init__(
        self, found: str, choices: Sequence[Choice] = (), advice: str = "", out_of: tuple[int, int] | None = None
    ) -> None:
        self.found = found
        self.choices = list(choices[:MOST_CHOICES])
        self.advice = advice
        if len(choices) > MOST_CHOICES:
            self.advice = f"There are {len(choices) - MOST_CHOICES:,} more. {advice}"
        self.out_of = out_of
        super().__init__(self.worded([choice.shows for choice in self.choices]))

    def worded(self, descriptions: Sequence[str], remark: str = "") -> str:
        """The message, with a line for each choice and its description."""
        if not self.choices:
            return f"{self.found} {self.advice}".strip()
        heads = [choice.arm or choice.flags for choice in self.choices]
        width = min(max(map(len, heads)), 48)
        lines = [f"  {head:<{width}}   {text}".rstrip() for head, text in zip(heads, descriptions, strict=True)]
        closing = [self.advice, remark]
        if not self.choices[0].arm:
            closing.append("Each flag is also an option in Python and in parameter files.")
        return "\n".join([self.found, *lines, " ".join(filter(None, closing))]).strip()
