"""From a file, as people really save it, to a `Trial`."""

from iteval_lab.reading.read import read_predictions, read_trial

__all__ = ["read_predictions", "read_trial"]
