"""Checks on the assumptions: overlap, an independent estimate, and unmeasured confounding."""
