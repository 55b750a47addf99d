"""A fingerprint of any object."""

import cloudpickle
import joblib


def state_hash(value: object) -> str:
    """A hash of any object's state."""
    try:
        return joblib.hash(value)
    except Exception:  # lambdas and local classes
        return joblib.hash(cloudpickle.dumps(value))
