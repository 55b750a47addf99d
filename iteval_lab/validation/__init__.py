"""Internal and external validation of models, and of predictions made elsewhere."""

from iteval_lab.validation.evaluate import evaluate
from iteval_lab.validation.recalibrate import recalibrate
from iteval_lab.validation.result import Result
from iteval_lab.validation.validate import validate

__all__ = ["Result", "evaluate", "recalibrate", "validate"]
