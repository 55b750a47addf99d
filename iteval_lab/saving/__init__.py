"""A fitted regression to take away: as a file of plain numbers, and as predictions for a new file."""

from iteval_lab.saving.model_file import load_model, save_model

__all__ = ["load_model", "save_model"]
