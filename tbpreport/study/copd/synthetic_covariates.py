"""Complete covariates of synthetic patients, with the margins of the paper's untreated arm.

Each variable is a monotone function of one coordinate of a correlated normal vector. The paper
gives four correlations; those among the drugs and with breathlessness are our assumptions.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special, stats

from tbpreport.study.copd import published
from tbpreport.study.copd.variables import REFERENCE_YEAR, X, Z
from tbpreport.study.copd.windows import Windows

_INHALERS = [f"{drug}{when}" for drug in ("ics", "lama", "laba") for when in ("", "_previous")]
_LATENT_CORRELATIONS = {
    **dict.fromkeys(combinations(_INHALERS, 2), 0.8),
    ("bmi", "fev1"): 0.12,
    ("age", "bmi"): -0.073,
    ("age", "statin_previous"): 0.16,
    ("bmi", "statin_previous"): 0.115,
    ("statin", "statin_previous"): 0.7,
    ("age", "statin"): 0.11,
    ("bmi", "statin"): 0.08,
    ("mrc", "fev1"): -0.1,
    ("mrc", "age"): 0.15,
    ("mrc", "oxygen"): 0.4,
    ("smoker", "age"): -0.25,
    ("smoker", "imd"): -0.15,
}
_SHARE_IN_LITRES = 0.52
_SHARE_WITH_STATINS = 0.12
_GRID = np.linspace(-4.3, 4.3, 2001)


def draw_covariates(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """X and Z without missing values, and each patient's `index_date`."""
    latent = _correlated_normals(size, rng)
    untreated = published.ARM_SIZES[0]
    columns: dict[str, np.ndarray] = {}
    for name, (count, _) in published.COUNTS.items():
        columns[name] = (latent[name] > -special.ndtri(count / untreated)).astype(np.int64)
    for name, (counts, _) in published.LEVELS.items():
        cuts = special.ndtri(np.cumsum(counts[:-1]) / untreated)
        columns[name] = 1.0 + np.searchsorted(cuts, latent[name])
    bmi = stats.lognorm(0.394, loc=12, scale=14.11)
    columns["bmi"] = _transform(latent["bmi"], bmi).round(2)
    columns["fev1"] = _fev1(latent["fev1"])
    columns["statin_previous"] = _statin_days(latent["statin_previous"])
    columns |= _timeline(latent)
    return pd.DataFrame(columns)[[*X, *Z, "index_date"]]


def _correlated_normals(size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    names = [*X, *Z]
    correlation = np.eye(len(names))
    for (first, second), value in _LATENT_CORRELATIONS.items():
        i, j = names.index(first), names.index(second)
        correlation[i, j] = correlation[j, i] = value
    draws = np.linalg.cholesky(correlation) @ rng.standard_normal((len(names), size))
    return dict(zip(names, draws, strict=True))


def _transform(normal: np.ndarray, law: stats.rv_continuous) -> np.ndarray:
    """Draws from `law`, between its quantiles at about 1 in 100,000 from either end."""
    return np.interp(normal, _GRID, law.ppf(special.ndtr(_GRID)))


def _fev1(normal: np.ndarray) -> np.ndarray:
    """Litres for some patients and percent predicted for the rest, as Table 1 suggests."""
    values = np.linspace(*published.RANGES["fev1"], 5000)
    litres, percent = stats.norm(1.7, 0.6).cdf(values), stats.norm(61.1, 14.6).cdf(values)
    below = sum(
        share * (part - part[0]) / (part[-1] - part[0])
        for share, part in ((_SHARE_IN_LITRES, litres), (1 - _SHARE_IN_LITRES, percent))
    )
    return np.interp(special.ndtr(normal), below, values).round(2)


def _statin_days(normal: np.ndarray) -> np.ndarray:
    days = np.arange(150)
    below = 1 - _SHARE_WITH_STATINS * stats.gamma(1.83, scale=6.42).sf(days)
    return np.searchsorted(below, special.ndtr(normal))


def _timeline(latent: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Diagnosis and follow-up both fall in the study period, and nobody is diagnosed under 40."""
    windows = Windows()
    days = (windows.study_end - windows.study_start).days - windows.follow_up
    waiting = stats.truncweibull_min(0.783, 0, (days - 1) / 289, scale=289)
    latency = np.ceil(_transform(latent["latency"], waiting)).astype(np.int64)
    position = _transform(latent["year"], stats.beta(1.22, 1.135))
    diagnosis = np.datetime64(windows.study_start) + (position * (days - latency)).astype(np.int64)
    index_date = diagnosis + latency
    age_at_diagnosis = _transform(latent["age"], stats.beta(2.55, 3.51, loc=39.5, scale=61))
    return {
        "age": age_at_diagnosis.round().astype(np.int64) + years(index_date) - years(diagnosis),
        "year": REFERENCE_YEAR - years(index_date),
        "latency": latency,
        "index_date": index_date,
    }


def years(dates: np.ndarray) -> np.ndarray:
    """The calendar year of each date."""
    return dates.astype("datetime64[Y]").astype(np.int64) + 1970
