"""Operating characteristics from many replicates, each with its Monte Carlo standard error."""

import numpy as np
import pandas as pd

from tbpreport.power_analysis import share_error


def performance(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Bias, RMSE, coverage and width, from columns seed, truth, estimate, lower and upper.

    Rows of one replicate, such as a curve's points, are averaged first, since they are dependent.
    Estimates that are undefined are left out, and `undefined` gives their share.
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
