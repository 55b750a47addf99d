"""Fitting the models, and the references that some measures lean on."""
