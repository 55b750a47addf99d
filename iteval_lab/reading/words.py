"""The spellings that the reader understands, compared after `fold`."""

import re
import unicodedata

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))


def tidy(value: object) -> str:
    """Text without stray spaces or invisible marks."""
    text = str(value)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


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
DATE = re.compile(r"\d{1,4}([-/.])(\d{1,2}|[a-z]{3})\1\d{2,4}([ t].*)?|\d{1,2}:\d\d(:\d\d)?")
_CODE_FIRST = re.compile(r"^\(?\d{1,2} ?[_.=:)-]+ ?(?=[^\W\d])|^\d (?=[^\W\d])")

# These only shape hints and warnings. Nothing is read by them.
LIKE_CONTROL = re.compile(
    r"(.*\W)?(placebo|conventional|untreated|sham|usual|standard|obs(ervation)?|wait(ing)?.?list|vehicle|comparator)(\W.*)?"
    r"|(\w\W+|active |arm \w\W+)?controls?(\W.*)?"  # but not 'tight control'
    r"|c|ctr?l|con|pbo|pla|plac|soc|tau|none|no( .*)?"
)
LIKE_TREATED = re.compile(r"(treat(ed|ment)|active|intervention|experimental|drug|verum)(\W.*)?|t|tx|trt|i|int|exp")
EVENTS = {
    "bad": re.compile(
        r"dead|died|death|deceased|mortality|fail(ed|ure)|relapsed?|recurrence|progress(ed|ion)|dependent"
    ),
    "good": re.compile(r"alive|survived|recovered|cured|success|respon(se|der)|remission|independent|discharged?"),
}
PATIENT = re.compile(
    r"(unique.?)?(u?subj(ect)?|pat(ient)?|pt|p|part(icipant)?|person|record|case|study|rand(omi[sz]ation)?)"
    r".?(id|no|nr|num|number|code|idnum)|u?id|idno|mrn|subj(ect)?|patient|participant|person"
)
CENSORING = re.compile(r".*(cnsr|censor|censur|cenzur|zensi|zensur|sensur|цензур).*|(.*[\W_]|os|.fs)?[cz]ens([\W_].*)?")
EVENT_FREE = re.compile(r".*(alive|surviv|free).*")
STATUS = re.compile(r".*(status|event|dead|death|died).*")
TIME = re.compile(r".*(time|surv|days|weeks|months|years|follow).*|(.*[\W_])?(tte|os|pfs|dfs)([\W_].*)?|t|aval")
AT_A_VISIT = re.compile(r".*(\d[\W_]?(days|weeks|months|years)|(time|days|weeks|months|years|up)[\W_]?\d|cd4).*")
SURVIVAL = re.compile(r".*(surviv|death|mortal).*|(.*[\W_])?(surv|os|pfs|dfs)([\W_].*)?")
ALIVE = re.compile(r"(still )?alive|living|surviv(ed|ing|or)|(event|disease|relapse|progression).?free")
NOT_AN_EVENT = re.compile(r"censor(ed|ing)?|none|ongoing|end of (study|follow.?up)|lost.*|ltfu|withdr[ae]wn?")
UNKNOWN_OUTCOME = re.compile(rf"{MISSING_LABEL.pattern}|lost.*|ltfu|withdr[ae]wn?|not evaluable")
START_DATE = re.compile(r".*(rand|start|enrol|entry|inclu).*")
TOTAL = re.compile(r"((grand|overall) )?(totals?|totaal|totale|sum|summe|gesamt|mean|average|median):?")

# Names of columns that the user has not given a role.
ENDPOINT = re.compile(r"param(cd|n)?|end.?point.*|etype|(event|outcome).?(type|name)|\W?_?imp(utation)?_?")
BODY_PART = re.compile(r".*(eye|side|lateral|limb|knee|hip|tooth|lesion).*")
SITE = re.compile(r".*(site|cent(re|er)|hospital|clinic|country|region|trial|study).*")
CLUSTER = re.compile(
    r".*(cluster|practice|school|class|village|communit|household|ward|clinic|hospital|site|cent(re|er)|therapist).*"
)
PERIOD = re.compile(
    r"(.*[\W_]|a)?(period|step|wave|epoch|phase|quarter)([\W_].*)?|(calendar|rand\w*|enrol\w*)?.?(year|month)"
)


def bare(name: object) -> str:
    """A folded name without a code in front, as in 0_no or '2. Placebo', and with spaces for underscores."""
    return _CODE_FIRST.sub("", fold(name)).replace("_", " ")


def may_mark_censoring(name: str) -> bool:
    """Whether, in a column of this name, 1 may mean that there was no event."""
    return bool(CENSORING.fullmatch(fold(name)) or EVENT_FREE.fullmatch(fold(name)))
