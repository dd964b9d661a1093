"""Measures of a predictor of any estimand. NumPy only: no BART, files or plots.

H is the prediction, and G the estimand's score: for the benefit, the paper's B. Every measure is a
function of their `Joint` distribution in each draw.
"""
