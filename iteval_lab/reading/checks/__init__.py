"""Suspicion, kept apart from parsing. A check may refuse, or add a note; none changes a row or a value.

`stages` says when each one runs. `apart` looks for values that cannot be measurements, and `leaks` for covariates that
give away the arm or the outcome. `rows`, `repeats` and `allocation` look for signs that the rows are not patients
randomised one by one; `roles` and `follow_up` for an event that is not what it is taken for; and `covariates` at each
covariate alone.
"""
