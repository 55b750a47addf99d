"""The command `iteval-lab`, and the study folder that it makes."""
