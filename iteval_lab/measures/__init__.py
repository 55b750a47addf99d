"""What is measured on one model in one set of patients, and under which names."""
