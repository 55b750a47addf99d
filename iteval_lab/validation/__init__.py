"""Internal and external validation of models, and of predictions made elsewhere."""

from iteval_lab.results.result import Result
from iteval_lab.validation.of_models import validate
from iteval_lab.validation.of_predictions import evaluate
from iteval_lab.validation.recalibration import recalibrate
from iteval_lab.validation.schemes.bootstrap import resample_seeds

__all__ = ["Result", "evaluate", "recalibrate", "resample_seeds", "validate"]
