from collections import defaultdict
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest

from tbpreport import copd
from tbpreport.estimation.measures.risk import risk_calibration
from tbpreport.results.disclosure import Disclosure
from tbpreport.study.copd.analysis import comparison, curves, diagrams, inputs, tables

REAL, OPEN = Disclosure(protect=True), Disclosure(protect=False)


def test_counts_are_hidden_or_rounded_only_when_protected():
    assert [REAL.count(n) for n in (0, 1, 9, 10, 15, 1234)] == ["<10"] * 3 + ["10", "20", "1,230"]
    assert (REAL.count_percent(3, 440), REAL.count_percent(72, 438)) == ("<10", "70 (15.9%)")
    assert OPEN.count_percent(3, 440) == "3 (0.7%)"


def test_no_total_and_remainders_confine_a_cell_to_between_1_and_4():
    shown = [REAL.count(n) for n in range(120)]
    possible = defaultdict(set)
    for cells in product(range(35), repeat=3):
        possible[(*(shown[n] for n in cells), shown[sum(cells)])].add(cells[0])
    assert not [view for view, values in possible.items() if values <= {1, 2, 3, 4}]


def test_no_quantile_or_grid_point_depends_on_the_extremes():
    values = np.sort(np.random.default_rng(1).normal(size=500))
    moved = np.r_[-50, values[1:-1], 50]
    assert list(REAL.quantiles(values, [0, 0.5, 1])) == list(REAL.quantiles(moved, [0, 0.5, 1]))
    assert not np.isin(REAL.quantiles(values, [0, 0.5, 1]), values).any()
    assert list(curves.supported_grid(values, 0.1)) == list(curves.supported_grid(moved, 0.1))


def test_histogram_hides_small_bars_and_rounds_the_rest():
    heights = REAL.histogram([-5] * 48 + [1.5] * 3 + [9] * 51 + [np.nan], [0, 1, 2, 3])
    assert heights == pytest.approx([50, np.nan, 50], nan_ok=True)


@pytest.fixture(scope="module")
def patients():
    table = copd.synthesize_patients(1000, treated=100)
    return table.fillna({name: table[f"complete_{name}"] for name in copd.variables.INCOMPLETE})


def everything_shown(run_cells, patients, small, synthetic):
    """The outputs for a cohort in which several cells hold `small` patients."""
    frame = patients.assign(azithromycin=(np.arange(1000) < 100).astype(int))
    few = (np.arange(1000) < small).astype(int)
    frame = frame.assign(oxygen=few, statin_previous=7 * few, other_medications=1 - few)
    flow = {"label": ["All", "Rule"], "excluded": [0, small], "remaining": [1000 + small, 1000]}
    problems = pd.DataFrame({"label": ["Date"], "count": [small]})
    study = inputs.Study(frame, copd.Windows(), synthetic, pd.DataFrame(flow), problems)
    described = tables.describe(frame, study.disclosure)
    return [
        tables.baseline(described, study.disclosure).to_csv(),
        comparison.baseline(study, described).to_csv(),
        tables.correlation_matrix(tables.correlations(study)).to_csv(),
        tables.problems(study).to_csv(),
        [text.get_text() for text in diagrams.flow_chart(study).axes[0].texts],
        run_cells("imbalance", study=study, described=described)[1],
    ]


def test_cohorts_that_differ_in_a_small_count_look_the_same(run_cells, patients):
    shown = partial(everything_shown, run_cells, patients)
    assert shown(1, False) == shown(4, False)
    exact = zip(shown(1, True), shown(4, True), strict=True)
    assert all(one != four for one, four in list(exact)[:5])


def test_rounded_risk_bins_have_intervals_that_hold_the_exact_ones():
    rng = np.random.default_rng(1)
    risk, outcome = rng.random(3000), rng.random(3000) < 0.14
    lower, upper = risk_calibration(risk, outcome, 40, least=10).interval()
    shown_lower, shown_upper = REAL.risk_bins(risk, outcome, 40).interval()
    assert (shown_lower <= lower).all() and (upper <= shown_upper).all()
