"""What happened in the fits, each thing said once however many models, references and replicates it happened to."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from iteval_lab.errors import listing
from iteval_lab.validation.record import REFERENCE, Record

_PARTICULARS = re.compile(r"[\d,]+|(?<=^Terms of ).*(?= were left out)")


def said_once(sources: Mapping[str, Sequence[Record]]) -> Iterator[str]:
    """Each kind of note, with whom and where it concerned. `sources` names what its records are, such as "folds"."""
    example: dict[str, str] = {}
    whom, where = defaultdict[str, dict](dict), defaultdict[str, Counter](Counter)
    for unit, records in sources.items():
        for record in records:
            kinds = []
            for model, note in record.notes:
                text = note.removeprefix(REFERENCE)
                kinds.append(kind := _PARTICULARS.sub("", text))
                example.setdefault(kind, text)
                whom[kind][model if text == note else "a reference"] = True
            for kind in set(kinds):
                where[kind][unit] += 1
    for kind, text in example.items():
        places = [
            unit if unit.startswith("the ") else f"{n} of {len(sources[unit])} {unit}"
            for unit, n in where[kind].items()
        ]
        varied = ", for example" * (kind != text.replace(",", "") and (len(whom[kind]) > 1 or where[kind].total() > 1))
        yield f"For {listing(whom[kind])}, in {listing(places)}{varied}: {text}"
