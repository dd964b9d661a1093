"""No count from 1 to 4 can be pinned to that range, even by a reader who knows the rules.

For each, a twin cohort is found in which that count is 0 or at least 5, and whose protected counts,
shares and means are all the same. The patients are synthetic.
"""

from dataclasses import is_dataclass, replace
from itertools import product
from types import SimpleNamespace
from typing import get_args, get_type_hints

import numpy as np
import pandas as pd
import pytest

import tbpreport
from tbpreport.cautions import Caution
from tbpreport.cohort.describe import ARMS
from tbpreport.results.disclosure import RULES
from tbpreport.results.protection import BY_FIELD, protect
from tbpreport.results.provenance import rows_by_arm
from tbpreport.results.storage import to_plain
from tbpreport.study.populations import CompetingTimes

LEVELS = {"level": [*"abcde", None], "binary": [1.0, 0.0, None], "continuous": [2.0, 1.0, None]}
ENDINGS = ("events", "competing", "censored", "event_free")


@pytest.fixture(scope="module")
def template():
    frame = CompetingTimes().sample(400, seed=1)
    roles = {"outcome": "y", "treatment": "a", "covariates": ["x1"], "higher_is": "worse"}
    sampler = {"trees": 5, "burn": 5, "draws": 5, "chains": 1}
    fit = tbpreport.fit(frame, **roles | sampler, time="time", horizon=5, competing=2)
    return tbpreport.evaluate(fit, {"h": frame.tau}, subgroups={"g": frame.x1 > 0}, checks=())


def generated(rng, levels):
    """(arm, level) counts that are often small, or just beside a point at which they round."""
    shape = (2, levels)
    large = 10 * rng.integers(1, 30, shape) + rng.choice([0, 1, 4, 4, 5, 5, 9], shape)
    small = rng.choice([0, 1, 1, 2, 3, 4, 4, 7, 9], shape)
    cells = np.where(
        rng.random(levels) < 0.45, small, np.where(rng.random(shape) < 0.9, large, small)
    )
    cells[:, rng.integers(levels - 1)] = large[:, 0]
    return cells


def view(template, cells, kind, weights):
    """The protected figures of a cohort whose covariate is also its subgroup."""
    levels, sizes = LEVELS[kind], cells.sum(axis=1)
    at = np.repeat(np.tile(np.arange(len(levels)), 2), cells.ravel())
    column = pd.Series(levels, dtype="category" if kind == "level" else float)[at]
    cohort = SimpleNamespace(
        arm=np.repeat([0, 1], sizes),
        named_arms=(),
        members=np.repeat(np.eye(2, dtype=bool), sizes, axis=1),
        resampling=SimpleNamespace(
            weights=None if weights is None else np.repeat(weights, cells.ravel())
        ),
    )
    table = dict(zip(ARMS, sizes.tolist(), strict=True)) | {"weighted": weights is not None}
    one = replace(next(iter(template.subgroups["g"].values())), difference=None)
    subgroups = {
        "(missing)" if level is None else str(level)[0]: replace(one, n=sum(own), n_treated=own[1])
        for level, own in zip(levels, cells.T.tolist(), strict=True)
        if sum(own)
    }
    exact = replace(
        template,
        n=int(sizes.sum()),
        n_treated=int(sizes[1]),
        subgroups={"x": subgroups},
        provenance={"cohort": table | {"rows": rows_by_arm(cohort, {"x": column})}},
        predictors={},
        verdict={},
        overlap=None,
        follow_up=None,
    )
    shown = protect(exact)
    named = {level: (each.n, each.n_treated) for level, each in shown.subgroups["x"].items()}
    return shown.n, shown.n_treated, shown.provenance, list(named.items())


def twins(cells, arm, level):
    """That cell at 5, by patients from others of its arm. No level comes into being or vanishes."""
    for first in np.delete(np.arange(cells.shape[1]), level):
        twin = cells.copy()
        for donor in [first, *np.argsort(cells[arm])]:
            spare = min(twin[arm, donor], twin[:, donor].sum() - 1)
            moved = np.clip(spare, 0, 5 - twin[arm, level]) * (donor != level)
            twin[arm, donor] -= moved
            twin[arm, level] += moved
        if twin[arm, level] == 5:
            yield twin


def further_twins(cells, arm, level):
    """The same with any cell a little larger; or that cell at 0, if the other arm has its level."""
    for other in range(cells.shape[1]):
        if other != level and cells[:, other].sum() and cells[1 - arm, level]:
            twin = cells.copy()
            twin[arm, [level, other]] = 0, cells[arm, [level, other]].sum()
            yield twin
        for more in range(1, 10) if cells[:, other].sum() else ():
            larger = cells.copy()
            larger[arm, other] += more
            yield from twins(larger, arm, level) if larger[arm, level] < 5 else [larger]


@pytest.mark.parametrize("kind", LEVELS)
@pytest.mark.parametrize("weighting", ["none", "equal", "by level"])
def test_each_small_cell_has_a_twin(template, kind, weighting):
    rng, tried = np.random.default_rng(1), 0
    for _ in range(20):
        cells = generated(rng, count := len(LEVELS[kind]))
        weights = {"equal": np.full(cells.shape, 10.0), "by level": rng.uniform(1, 3, cells.shape)}
        weights["by level"][cells < 10] = 2
        tries = [weights.get(weighting)]
        if weighting == "by level":  # a reader does not know these to the last digit
            by_arm = product((1, 0.95, 1.05), repeat=2)
            tries = [tries[0] * np.c_[list(two), np.ones((2, count - 1))] for two in by_arm]
        seen = view(template, cells, kind, tries[0])
        for arm, level in np.argwhere((cells >= 1) & (cells <= 4)):
            candidates = (t for find in (twins, further_twins) for t in find(cells, arm, level))
            same = (view(template, t, kind, each) == seen for t in candidates for each in tries)
            assert any(same), (cells, arm, level)
            tried += 1
    assert tried > 10


def test_each_rare_ending_has_a_twin(template):
    def shown(counts):
        arm = replace(template.follow_up.treated, **dict(zip(ENDINGS, counts, strict=True)))
        exact = replace(template, follow_up=replace(template.follow_up, treated=arm))
        return str(to_plain(protect(exact).follow_up))

    events, _, censored, free = (getattr(template.follow_up.treated, name) for name in ENDINGS)
    for shift in range(10):  # the twin's further competing events come at the horizon itself
        views = {shown([events, few, censored + shift, free - few - shift]) for few in range(10)}
        assert len(views) == 1


def test_parts_add_up_and_each_is_near_the_truth():
    rng = np.random.default_rng(1)
    for cells in (generated(rng, 6)[0] for _ in range(500)):
        shown, hidden = RULES.parts(cells), cells[cells < 10].sum()
        assert (np.isnan(shown) == (cells < 10)).all()
        assert np.nanmax(np.abs(shown - cells)) < 10 + hidden * (hidden < 10)
        assert hidden >= 10 or np.nansum(shown) == RULES.counts(cells.sum())


def test_every_whole_number_of_a_result_has_a_rule_or_is_no_count():
    def whole_numbers(kind):
        for inner in get_args(kind):
            yield from whole_numbers(inner)
        if is_dataclass(kind) and kind is not Caution:
            hints = get_type_hints(kind)
            for name, hint in (pair for pair in hints.items() if pair[0] != "validations"):
                yield from [name] if hint in (int, int | None) else whole_numbers(hint)

    names = set(whole_numbers(tbpreport.Result))
    assert len(names) > 5 and names - BY_FIELD.keys() == set()
