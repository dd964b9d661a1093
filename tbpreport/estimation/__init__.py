"""The estimators: from a cohort to draws of each estimand, its measures, checks and verdict."""
