"""Store what a release offers and computes. Run it once, with a checkout of that release first on the path:

PYTHONPATH=CHECKOUT:tests python -P -m releases.freeze tests/releases/release4
"""

import json
import pickle
import re
import sys
from pathlib import Path

import pandas as pd
from releases import interface, runs

import iteval_lab as il
from iteval_lab.cli import main

WITH_CHECKPOINT = ("template", "censored")


def freeze(folder):
    folder.mkdir()  # refuses a release that is stored already
    offered = {"names": interface.names(), "flags": interface.flags(), "notebooks": interface.notebook_parameters()}
    (folder / "interface.json").write_text(_an_entry_a_line(offered))

    pd.concat(map(runs.numbers, runs.RUNS)).to_csv(folder / "numbers.csv", float_format="%.9g")
    for run in WITH_CHECKPOINT:
        runs.numbers(run, checkpoint=folder / "checkpoint")

    _freeze_models(folder / "models")
    _freeze_pickles(folder / "pickles")
    main(["new", str(folder / "study")])
    environment = folder / "study" / "environment.yml"
    environment.write_text(re.sub(r'file:[^"]*', "file:///path/to/iteval_lab", environment.read_text()))


def _freeze_models(folder):
    folder.mkdir()
    predicted = {}
    for name, (model, trial) in runs.savable_models().items():
        il.save_model(model.fit(trial), folder / f"{name}.json")
        predicted[name] = runs.first_predictions(il.load_model(folder / f"{name}.json"), trial)
    (folder / "predictions.json").write_text(json.dumps(predicted) + "\n")


def _freeze_pickles(folder):
    folder.mkdir()
    predicted = {}
    for name, (model, trial) in runs.picklable_models().items():
        fit = model.fit(trial, 1)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(fit))
        predicted[name] = runs.first_predictions(fit, trial)
    stored = {"dependencies": interface.dependencies(), "predictions": predicted}
    (folder / "predictions.json").write_text(_an_entry_a_line(stored))


def _an_entry_a_line(sections):
    texts = []
    for section, entries in sections.items():
        lines = ",\n".join(f" {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        texts.append(f'"{section}": {{\n{lines}\n}}')
    return "{\n" + ",\n".join(texts) + "\n}\n"


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
