"""Numbers such as 9, 999 or -1 that may be codes for a missing value."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tbpreport.cautions import Caution
from tbpreport.cohort.coding import show

_LONG = [
    *(int(digit * length) for digit in "56789" for length in range(2, 8)),
    *(10**length - less for length in range(2, 6) for less in range(2, 7)),  # 94 to 98, and so on
    *(float(f"{'9' * whole}.{'9' * part}") for whole in (2, 3, 4) for part in (1, 2)),
]
_LONG_CODES = [*_LONG, *(-code for code in _LONG)]
_CODES = {9, -1, -7, -8, -9, *_LONG_CODES}
_SURVEY_CODES = [*_CODES, 6, 7, 8, *range(-6, -1)]  # these stand out only beside a few answers
_YES_AND_NO = ([0, 1], [1, 2], [1, 5])  # as surveys code them
_WELL_USED = 20  # patients at the top of a scale; a count's tail thins out before it has a gap


def sentinels(values: NDArray[np.float64]) -> list[float]:
    """Extreme values such as -99 or 999 that stand well apart from all the others."""
    codes = []
    for edge in (float(values.min()), float(values.max())):
        if edge not in _CODES:
            continue
        rest = values[~np.isin(values, [edge, *_LONG_CODES])]  # or one code would hide another
        if not len(rest) or rest.min() == rest.max():
            continue
        low, high = rest.min(), rest.max()
        gap = max(low - edge, edge - high)
        if gap >= max(high - low, 2) or (edge < 0 <= low and gap > 1):
            codes.append(edge)
    return codes


def codes_beside_two_answers(values: NDArray[np.float64]) -> list[float]:
    """The codes in what is otherwise a yes-or-no answer, such as 7 and 9 beside 1 and 2."""
    levels = np.unique(values)
    coded = np.isin(levels, _SURVEY_CODES)
    if levels[~coded].tolist() in _YES_AND_NO and (np.diff(levels) > 1).any():
        adjoining = np.isin(levels[coded], [*(levels[~coded] - 1), *(levels[~coded] + 1)]).any()
        if not adjoining or np.isin(values, levels[coded]).mean() < 1 / 3:  # or it is a scale
            return levels[coded].tolist()
    return sentinels(values) if len(levels) == 3 else []


def sentinel_cautions(
    name: object, values: NDArray[np.float64], decisive: bool = False
) -> Iterator[Caution]:
    """Warn of values that may be codes. They are left as they are.

    Trees set such a value of a covariate apart, but in a `decisive` column, an outcome or a
    prediction, it enters every mean. There it also qualifies the verdict.
    """
    codes = sentinels(values)
    for code in codes:
        yield Caution(
            "sentinel",
            {"column": name},
            counts={"rows": int((values == code).sum())},
            values={"value": show(code)},
        )
    if decisive and (suspect := _far_out(codes, values) or _beside_scale(values)):
        yield Caution(
            "suspect_values", {"column": name}, values={"suspects": list(map(show, suspect))}
        )


def _far_out(edges: list[float], values: NDArray[np.float64]) -> list[float]:
    """The `edges`, and other codes beyond the rest, unless a skewed count might end on them."""
    if not edges:
        return []
    coded = np.isin(values, [*edges, *_LONG_CODES])
    rest = values[~coded]
    out = values[coded & ((values < rest.min()) | (values > rest.max()))]
    chance = len(out) == 1 and abs(out[0] - np.median(rest)) < 10 * np.ptp(rest)
    return [] if chance else np.unique(out).tolist()


def _beside_scale(values: NDArray[np.float64]) -> list[float]:
    """An 8 or a 9 that follows a gap after a short scale, or a rare -1 before 0 and 1."""
    if values.max() not in (1, 8, 9) or (values % 1).any():
        return []
    levels, counts = np.unique(values, return_counts=True)
    if levels[-2:].tolist() == [0, 1]:
        return levels[:-2].tolist() if 4 * counts[:-2].sum() < counts[-2:].min() else []
    scale = levels < 7
    if (
        not 0 < scale.sum() < len(levels)
        or levels[scale][-1] > 5
        or (np.diff(levels[scale]) > 1).any()
    ):
        return []
    apart = counts[scale][-1] >= _WELL_USED and counts[~scale].sum() > 1
    return levels[~scale].tolist() if apart else []
