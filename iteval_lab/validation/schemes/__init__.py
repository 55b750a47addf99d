"""Who is fitted on and who is judged: a file for each scheme, and in `scheme.py` what they share."""
