"""Every option, once; and the types from which its flag, its check and its notebook parameter derive."""

from iteval_lab.options.register import FOR_NEW_PATIENTS, OPTIONS, READING, Option, Options

__all__ = ["FOR_NEW_PATIENTS", "OPTIONS", "READING", "Option", "Options"]
