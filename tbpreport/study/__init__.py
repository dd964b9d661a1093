"""This one study: its synthetic populations, simulations, COPD cohort and article."""
