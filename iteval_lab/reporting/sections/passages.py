"""The report's passages of text. What they conclude comes from `results/`."""

import math
from collections.abc import Mapping

from iteval_lab.errors import and_list
from iteval_lab.inference.finding import VARIES
from iteval_lab.reading.log import SUBSET
from iteval_lab.reporting.sections.html import bullets, cited, heading, paragraph, prose
from iteval_lab.results import sentences, words
from iteval_lab.results.result import Result
from iteval_lab.results.verdict import answer as finding_in_words
from iteval_lab.text.notes import of_kind
from iteval_lab.validation.schemes.sites import SMALL_SITES


def scope(result: Result, description: str) -> str:
    """The plain text under the title: the patients, the arms and the outcome."""
    trial = result.trial
    about = trial.about
    patients = f"{len(trial):,} patients"
    if result.external is not None:
        patients += f", and {len(result.external):,} more for external validation"
    arms = f"{about.treated[:1].upper()}{about.treated[1:]} against {about.control}"
    outcome = f"Outcome: {about.outcome}, where {trial.kind.high} is {trial.outcome_is}"
    subset = [note.summary for note in of_kind(about.notes, SUBSET) if note.summary not in about.doubts]
    return " ".join([f"{patients}. {arms}. {outcome}.", *subset, description]).strip()


def answer(result: Result) -> str:
    """Any doubt about the outcomes, the finding, the overall effect, and what the finding rests on."""
    estimates = result.estimates
    finding = finding_in_words(estimates)
    return (
        paragraph(sentences.before_any_effect(estimates), "banner")
        + prose(
            sentences.overall(estimates),
            _on_hazard_ratio(result),
            lead=f"Overall effect on {result.trial.about.outcome}.",
        )
        + paragraph(" ".join([finding.conclusion, *finding.reservations]), "answer")
        + prose(*finding.variation, lead="How does it vary?" if result.finding == VARIES else "Does the effect vary?")
        + prose(*finding.gains, lead="What would treating by a model gain?")
        + prose(sentences.who_benefits(estimates), sentences.on_risk_score(estimates), lead="Who benefits most?")
    )


def _on_hazard_ratio(result: Result) -> str:
    """What the trial's own report will have given, for a time to event."""
    ratio = result.estimates.overall.get("hazard_ratio")
    if ratio is None or math.isnan(ratio.estimate):
        return ""
    name = "hazard ratio"
    if result.trial.has_competing_events:
        name = f"cause-specific hazard ratio for {words.event(result.trial)}"
    return cited(f"Over all follow-up, the unadjusted {name} was {words.ratio(ratio)}", "table-overall")


def supplement(result: Result) -> str:
    """The heading from which tables and figures are numbered S1, S2 and so on."""
    return heading("Supplement", 1, "supplement")


def each_model(result: Result) -> str:
    """The finding's paragraph on each model, and what each model is."""
    descriptions = result.settings.get("descriptions", {})
    described = " ".join(f"{result.estimates.title(model)}: {text}." for model, text in descriptions.items())
    return bullets(result.verdict[1:]) + paragraph(described, "note")


def how_read(result: Result) -> str:
    """The reader's notes on both trials."""
    notes = list(result.trial.about.notes)
    if result.external is not None:
        about = result.external.about
        notes += [f"External trial ({about.name}). {note}" for note in about.notes]
    if not notes:
        return ""
    return heading("How the data were read", 3) + bullets(notes)


def exploratory_notice(result: Result) -> str:
    """A warning against reading subgroups, unless the effect was shown to vary."""
    if not result.estimates.exploratory:
        return ""
    return paragraph(
        "The absolute effect was not shown to vary between patients, so all of this section is exploratory. Among so"
        " many comparisons some differences arise by chance, and none should guide treatment.",
        "scope",
    )


def sites_not_judged(result: Result) -> str:
    """Which sites were too small to be left out and judged."""
    return "".join(paragraph(note, "note") for note in of_kind(result.notes, SMALL_SITES))


def saved_models(result: Result, files: Mapping[str, str]) -> str:
    """Which models are saved, in which files, and what they may be used for."""
    title = result.estimates.title
    parts = []
    if files:
        parts.append(bullets(f"{title(model)} is saved as {file}." for model, file in files.items()))
        passed = [files[model] for model in result.estimates.finding.helping if model in files]
        example = passed[0] if passed else "models/NAME.json"
        parts.append(
            paragraph(
                f"These files hold no patient's row. To predict new patients, run: iteval-lab predict {example}"
                " FILE. Another group can validate one with iteval-lab evaluate and its flag --model."
            )
        )
    if files and result.finding != "helps":
        parts.append(
            paragraph(
                "Personalising was not shown to help, so they are for further study, and not for deciding on treatment."
            )
        )
    if result.finding == "helps" and result.models:
        parts.append(paragraph(_which_rules_passed(result, files)))
    unsaved = [title(model) for model in result.models if model not in files]
    if unsaved:
        parts.append(
            paragraph(
                f"{', '.join(unsaved)} cannot be saved: only the built-in regressions can. In Python, result.models"
                " holds every fitted model, and result.advise applies them to new patients."
            )
        )
    return "".join(parts)


def _which_rules_passed(result: Result, files: Mapping[str, str]) -> str:
    """A saved model may be mistaken for the rule that was shown to help, which is often the average."""
    estimates = result.estimates
    helping = estimates.finding.helping
    passed = [estimates.title(model) for model in result.models if model in helping]
    failed = [estimates.title(model) for model in files if model not in helping]
    sentences = []
    if passed:
        sentences.append(f"Shown to help on {'its' if len(passed) == 1 else 'their'} own: {and_list(passed)}.")
    else:
        sentences.append("No single model was shown to help on its own.")
    if passed and failed:
        sentences.append(f"Saved, but not shown to help: {and_list(failed)}.")
    if estimates.average in helping:
        sentences.append(
            "The models' average was shown to help. It has no file, because it needs all the fitted models: in Python,"
            f' result.advise(rows) gives its advice for new patients, under the model "{estimates.average}".'
        )
    return " ".join(sentences)
