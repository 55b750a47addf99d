"""The formulas of `metrics`, applied to a model in a trial: on what, which of them, and under which names."""
