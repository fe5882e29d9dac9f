"""Measures how the cost of a job grows with its size. `scripts/soak scaling` runs it."""
