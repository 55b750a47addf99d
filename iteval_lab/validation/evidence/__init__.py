"""What held-out patients show beyond the paper's tables: the finding, thirds of benefit, and importance."""
