"""Operating characteristics from many replicates, each with its Monte Carlo standard error."""

import numpy as np
import pandas as pd

from tbpreport.power_analysis import share_error


def performance(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Bias, RMSE, coverage and width over replicates, with Monte Carlo standard errors.

    With e = estimate - truth, the bias is the mean of e and the RMSE is the root of the mean of e².
    Rows of one replicate, such as a curve's points, are averaged first, since they are dependent.

    Parameters
    ----------
    rows
        With the columns seed, truth, estimate, lower and upper.
    by
        The columns whose values define a setting.

    Returns
    -------
    DataFrame
        A row for each setting, with `bias`, `rmse`, `coverage` and `width`, their errors (as
        `bias_error`), `median_width` and `replicates`. Estimates that are undefined are left out,
        and `undefined` gives their share.

    Examples
    --------
    >>> rows = pd.DataFrame({"n": 100, "seed": [1, 2], "truth": 0, "estimate": [1, 3]})
    >>> rows = rows.assign(lower=rows.estimate - 2, upper=rows.estimate + 2)
    >>> performance(rows, ["n"]).loc[100, ["bias", "coverage"]].tolist()
    [2.0, 0.5]
    """
    error = rows.estimate - rows.truth
    covered = ((rows.lower <= rows.truth) & (rows.truth <= rows.upper)).where(error.notna())
    scores = rows[[*by, "seed"]].assign(
        bias=error,
        mse=error**2,
        coverage=covered.astype(float),
        width=rows.upper - rows.lower,
        undefined=error.isna(),
    )
    replicates = scores.groupby([*by, "seed"], sort=False, dropna=False).mean()
    groups = replicates.groupby(level=by, sort=False, dropna=False)
    table = groups.mean().join(groups.sem().add_suffix("_error"))
    table["replicates"] = groups.size()
    table["median_width"] = groups.width.median()
    table["rmse"] = np.sqrt(table.mse)
    table["rmse_error"] = table.mse_error / (2 * table.rmse)
    extreme = table.coverage.isin([0, 1])  # no spread was seen, yet there is error
    table.loc[extreme, "coverage_error"] = share_error(table.coverage, table.replicates)[extreme]
    return table.drop(columns=["mse", "mse_error", "undefined_error"])
