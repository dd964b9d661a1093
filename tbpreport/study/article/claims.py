"""The paper's claims about its simulations, each judged by a fixed rule over repeated samples."""

import numpy as np

from tbpreport.study.simulation.summary import Statistic, Summary

ERRORS = 2  # Monte Carlo standard errors, for a difference to count
COVERAGE_ERRORS = 3  # for a shortfall, since several coverages are judged together
PAPERS = ["balanced", "unbalanced", "continuous"]


def judge(study: Summary) -> dict[str, bool | None]:
    """Whether the study `coverage` bears each claim out. None if it lacks what the rule needs."""
    plug_in = study.where(estimator="paper", bandwidth=None)
    even, rare, smooth = (plug_in.where(scenario=name) for name in PAPERS)
    corrected = study.get("bias", estimator="robust", scenario="unbalanced", measure="benefit_z1")
    shrunk = rare.get("bias", measure="benefit_z1")
    errors = smooth.along("rmse", measure="curve").value.to_numpy()
    ends = np.fmin.reduce(errors[[0, -1]]) - np.median(errors) if len(errors) else np.nan
    literal = study.where(estimator="paper", scenario="continuous", measure="curve")

    def widening(measure: str) -> float:
        return rare.get("width", measure=measure).value / even.get("width", measure=measure).value

    def covers(rows: Summary, measure: str) -> float:
        value, error = rows.get("coverage", measure=measure)
        return value + COVERAGE_ERRORS * error - 0.95

    def unbiased(rows: Summary, measure: str) -> float:
        bias, rmse = (rows.get(name, measure=measure).value for name in ("bias", "rmse"))
        return rmse / 2 - abs(bias)

    def close(rows: Summary, measure: str) -> float:
        error = rows.get("mean_error" if measure == "cb" else "bias", measure=measure).value
        scale = rows.get("truth", measure="cb" if measure == "cb" else "mean_benefit").value
        return scale / 10 - abs(error)

    margins = {  # a claim holds if all of its margins are positive
        "recovery": [unbiased(even, "benefit_z0"), unbiased(even, "benefit_z1")],
        "underestimate": [_beyond(Statistic(0, 0), shrunk)],
        "not_bart": [abs(corrected.value) - abs(shrunk.value) / 2],
        "cb_over": [_beyond(even.get("mean_above", measure="cb"), Statistic(0.5, 0))],
        "cb_unstable": [_beyond(*(rows.get("outside", measure="cb") for rows in (rare, even)))],
        "curve_balanced": [unbiased(even, "curve"), covers(even, "curve")],
        "curve_unbalanced": [
            _beyond(Statistic(0, 0), rare.get("bias", measure="curve")),
            1 + rare.get("bias", measure="slope").value,
            covers(rare, "curve"),
        ],
        "curve_steadier": [widening("cb") - widening("curve")],
        "curve_continuous": [
            smooth.get("truth", measure="mean_benefit").value / 20
            - smooth.get("rmse", measure="curve").value,
            ends,
        ],
        "cb_under": [
            _beyond(Statistic(0.5, 0), smooth.get("mean_above", measure="cb")),
            covers(smooth, "cb"),
        ],
        "bandwidth": [
            literal.get("below_diagonal", bandwidth=width).value - 0.5 for width in (None, 0.2)
        ],
        "valid": [close(rows, measure) for rows in (even, smooth) for measure in ("cb", "curve")],
    }
    margins["valid_unbalanced"] = [*margins["valid"], close(rare, "cb"), close(rare, "curve")]
    return {
        claim: None if np.isnan(own).any() else bool(min(own) > 0) for claim, own in margins.items()
    }


def _beyond(larger: Statistic, smaller: Statistic) -> float:
    return larger.value - smaller.value - ERRORS * np.hypot(larger.error, smaller.error)
