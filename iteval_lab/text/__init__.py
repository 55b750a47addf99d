"""What the package says things with: notes, and formatted tables."""
