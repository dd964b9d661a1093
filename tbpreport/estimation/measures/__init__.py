"""Measures of a predictor, from draws of the benefit. NumPy only: no BART, files or plots.

Every measure is a function of a `Population`: for each draw, the share of patients at each distinct
prediction, and the benefit that they bring.
"""
