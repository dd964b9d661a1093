"""The predictor h(x) of azithromycin's benefit: ACCEPT's risk under a fixed hazard ratio.

The functions read `age`, `female`, `smoker`, `oxygen`, `statin`, `lama`, `laba`, `ics`, `fev1`,
`bmi`, `mrc` and `severe` from a patient table. Everyone in the cohort has had one exacerbation in
the last year, their first, and `severe` says which kind.
"""

from numbers import Real

import numpy as np
import pandas as pd

from tbpreport.cautions import Caution
from tbpreport.errors import InputError
from tbpreport.study.copd import accept
from tbpreport.study.copd.accept import Floats, indicator, numbers


def predicted_benefit(
    patients: pd.DataFrame,
    version: int = 2,
    shift_mrc: bool = False,
    hazard_ratio: float = 0.73,
    horizon_months: float = 2,
) -> Floats:
    """The fall in risk under treatment, h = (1 − π12)^(r t / 12) − (1 − π12)^(t / 12).

    Parameters
    ----------
    patients
        A patient table with no missing input. FEV1 that looks like litres gives a `LitresWarning`.
    version
        Of ACCEPT: 1 or 2.
    shift_mrc
        Whether to convert the MRC grade (1 to 5) to mMRC (0 to 4) by subtracting 1. That is the
        proper conversion, but the unshifted grade better matches the published mean and SD of h.
    hazard_ratio, horizon_months
        r and t. The hazard is taken as constant over time.

    Returns
    -------
    ndarray
        h for each patient, where π12 is `accept_risk`.

    Examples
    --------
    >>> from tbpreport.study.copd import synthesize_patients
    >>> patients = synthesize_patients(500, treated=50).head(2).assign(bmi=25, fev1=50, mrc=3)
    >>> predicted_benefit(patients).round(3)
    array([0.036, 0.052])
    """
    hazard = _cumulative_hazard(patients, version, shift_mrc, hazard_ratio, horizon_months)
    return np.exp(-hazard_ratio * hazard) - np.exp(-hazard)


def predicted_risk(
    patients: pd.DataFrame,
    version: int = 2,
    shift_mrc: bool = False,
    hazard_ratio: float = 0.73,
    horizon_months: float = 2,
    treated: bool = False,
) -> Floats:
    """The risk of an exacerbation within the horizon, 1 − (1 − π12)^(r t / 12).

    Parameters
    ----------
    patients, version, shift_mrc, hazard_ratio, horizon_months
        As for `predicted_benefit`.
    treated
        Whether with azithromycin. Without it, r is 1.

    Returns
    -------
    ndarray
        A probability for each patient.

    Examples
    --------
    >>> from tbpreport.study.copd import synthesize_patients
    >>> patients = synthesize_patients(500, treated=50).head(2).assign(bmi=25, fev1=50, mrc=3)
    >>> fall = predicted_risk(patients) - predicted_risk(patients, treated=True)
    >>> np.allclose(fall, predicted_benefit(patients))
    True
    """
    hazard = _cumulative_hazard(patients, version, shift_mrc, hazard_ratio, horizon_months)
    return -np.expm1(-np.where(treated, hazard_ratio, 1) * hazard)


def accept_inputs(patients: pd.DataFrame, shift_mrc: bool = False) -> pd.DataFrame:
    """A complete patient table in the columns that `accept_risk` takes."""
    inputs = {name: indicator(patients, name.lower()) for name in accept.INDICATORS[1:]}
    inputs["male"] = 1 - indicator(patients, "female")
    inputs[accept.TOTAL] = np.ones(len(patients))
    inputs[accept.SEVERE] = indicator(patients, "severe")
    inputs |= _measurements(patients, shift_mrc, complete=True)
    return pd.DataFrame(inputs, index=patients.index, copy=False)


def input_ranges(patients: pd.DataFrame, shift_mrc: bool = False) -> pd.DataFrame:
    """How many patients lie outside the ranges for which ACCEPT is intended (`accept.RANGES`).

    Parameters
    ----------
    patients
        A patient table or the input of `accept_risk`. It may be incomplete.
    shift_mrc
        As for `predicted_benefit`.

    Returns
    -------
    DataFrame
        A row for each measurement, with the columns `input`, `lower`, `upper`, `observed`, `below`,
        `above`, `outside` and `share` (of the observed values).

    Examples
    --------
    >>> patients = pd.DataFrame({"age": [70, 95], "fev1": 50, "bmi": 25, "mrc": 3})  # synthetic
    >>> input_ranges(patients).set_index("input")["above"].to_dict()
    {'age': 1, 'FEV1': 0, 'BMI': 0, 'SGRQ': 0}
    """
    rows = []
    for name, values in _either_layout(patients, shift_mrc).items():
        lower, upper = accept.RANGES[name]
        below, above = np.sum(values < lower), np.sum(values > upper)
        rows.append((name, lower, upper, np.sum(~np.isnan(values)), below, above, below + above))
    columns = ["input", "lower", "upper", "observed", "below", "above", "outside"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(share=table["outside"] / table["observed"])


def input_cautions(patients: pd.DataFrame, shift_mrc: bool = False) -> list[Caution]:
    """Warn of inputs on which ACCEPT should not be trusted.

    Parameters
    ----------
    patients, shift_mrc
        As for `input_ranges`.

    Returns
    -------
    list of Caution
        `fev1_in_litres`, and `input_out_of_range` for each such input. They hold exact counts.

    Examples
    --------
    >>> patients = pd.DataFrame({"age": 70, "fev1": [1.5, 50], "bmi": 25, "mrc": 3})  # synthetic
    >>> [caution.code for caution in input_cautions(patients)]
    ['fev1_in_litres', 'input_out_of_range']
    """
    fev1 = _either_layout(patients, shift_mrc)["FEV1"]
    litres = accept.litres_caution(fev1[~np.isnan(fev1)])
    return ([litres] if litres else []) + [
        Caution(
            "input_out_of_range",
            {"input": row.input, "lower": row.lower, "upper": row.upper},
            {"outside": row.outside, "observed": row.observed},
        )
        for row in input_ranges(patients, shift_mrc).itertuples()
        if row.outside
    ]


def _cumulative_hazard(
    patients: pd.DataFrame, version: int, shift_mrc: bool, hazard_ratio: float, months: float
) -> Floats:
    for name, value in (("hazard_ratio", hazard_ratio), ("horizon_months", months)):
        if not isinstance(value, Real) or not 0 < float(value) < np.inf:
            raise InputError(f"{name} is {value!r}. Give a positive number.")
    return accept.exacerbation_rate(accept_inputs(patients, shift_mrc), version) * months / 12


def _measurements(patients: pd.DataFrame, shift_mrc: bool, complete: bool) -> dict[str, Floats]:
    values = {name: numbers(patients, name.lower(), complete) for name in ("age", "FEV1", "BMI")}
    intercept, slope = accept.SGRQ_FROM["mMRC"]
    return values | {"SGRQ": intercept + slope * (numbers(patients, "mrc", complete) - shift_mrc)}


def _either_layout(table: pd.DataFrame, shift_mrc: bool) -> dict[str, Floats]:
    if "FEV1" not in table:
        return _measurements(table, shift_mrc, complete=False)
    values = {name: numbers(table, name, complete=False) for name in ("age", "FEV1", "BMI")}
    return values | {"SGRQ": accept.sgrq(table, complete=False)}
