"""Repeated samples with a known truth: how the estimators behave."""
