"""The paper's simulation study, on its populations or on your own. Every run goes through `validate` and `evaluate`."""

from iteval_lab.simulation.generators import DGM1, DGM2, Logistic
from iteval_lab.simulation.recalibration import run_recalibration
from iteval_lab.simulation.study import Study, run_study

__all__ = ["DGM1", "DGM2", "Logistic", "Study", "run_recalibration", "run_study"]
