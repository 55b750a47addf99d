"""A trial's columns as plain arrays: their checks, the kinds of outcome, and covariates as a matrix."""
