"""The spellings that the reader understands, compared after `fold`."""

import re
import unicodedata

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))


def tidy(value: object) -> str:
    """Text without stray spaces or invisible marks."""
    return " ".join(unicodedata.normalize("NFC", str(value)).translate(_INVISIBLE).split())


def fold(value: object) -> str:
    """Text in the form that is compared: tidy, and without letter case."""
    return unicodedata.normalize("NFKC", tidy(value)).casefold()


MISSING = re.compile(r"|#?n\.?/?a\.?|<na>|nan|nat|null|#null!|\\n|missing|\(blank\)|\.[a-z_.]?|\?|[-–—]+")
MISSING_LABEL = re.compile(
    r"unknown|refused|don.?t know|no answer|not (known|recorded|available|applicable|done|assessed)"
)
YES = frozenset({"1", "yes", "y", "true", "t", "event", "ja", "oui", "si", "sí", "wahr", "vrai", "verdadero"})
NO = frozenset({"0", "no", "n", "false", "f", "no event", "nein", "nee", "non", "falsch", "faux", "falso"})
TREATED = frozenset({"treated", "treatment", "active", "intervention", "experimental"})
CONTROL = frozenset({"control", "placebo", "untreated", "sham", "usual care", "standard care", "no treatment"})
