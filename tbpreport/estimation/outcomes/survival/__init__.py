"""Censored outcomes: hazards on a coarse grid, and a correction that uses the exact times."""
