"""`tbpreport evaluate` with a time to an event, on a synthetic cohort."""

import json
from pathlib import Path

import pytest

import tbpreport
from tbpreport import populations

POPULATION = populations.CompetingTimes()
TIME = "--time time --horizon 5 --time-unit years --covariates x2"
WORDS = "--event relapse --censored alive,moved --competing died"


@pytest.fixture
def patients():
    frame = POPULATION.sample(800, seed=1)
    words = frame.y.map({0: "alive", 1: "relapse", 2: "died"})
    words = words.mask((frame.y == 0) & (frame.time < 4), "moved")
    risk = POPULATION.incidence(5, frame[POPULATION.covariates].to_numpy().T, 0)
    return frame.assign(words=words, r0=risk, x=frame.x1)


def stored():
    return json.loads(Path("out/results.json").read_text("utf-8"))


def test_named_statuses_give_the_same_result_as_codes(evaluate):
    assert evaluate(f"{TIME} --competing 2 --prediction tau").exit_code == 0
    coded = stored()
    assert evaluate(f"{TIME} --outcome words {WORDS} --prediction tau --overwrite").exit_code == 0
    assert all(stored()[key] == coded[key] for key in ("mean_benefit", "follow_up"))
    assert "censoring" not in [each["code"] for each in coded["warnings"]]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--prediction tau", "not declared ('2')"),
        ("--prediction tau --outcome words --event relapse --competing died", "'alive', 'moved'"),
        ("--competing 2 --risk-untreated r0 --hazard-ratio 0.6 --target rmst", "gain in time"),
        ("--competing 2 --prediction time", "one role"),
        ("--competing 2 --prediction tau --time-unit yeers", "Did you mean 'years'"),
        ("--competing 2 --prediction tau --target rmst --tolerance 30", "exceed the horizon"),
    ],
)
def test_mistakes_are_refused_before_sampling(evaluate, flags, message):
    done = evaluate(f"{TIME} {flags}")
    assert done.exit_code == 2 and message in done.output and "Sampling" not in done.output


def test_the_report_shows_the_follow_up_and_its_assumption(evaluate, patients):
    flags = f"{TIME} --outcome words {WORDS} --risk-untreated r0 --hazard-ratio 0.6 --report"
    assert evaluate(flags).exit_code == 0
    page = " ".join(Path("out/report.html").read_text("utf-8").split())
    for text in (
        "relapse” by 5 years",
        "Had a competing event",
        "Aalen-Johansen",
        "same prognosis",
    ):
        assert text in page
    assert all(f'<figure id="{name}"' in page for name in ("tbl-follow-up", "fig-incidence"))
    assert "incomplete." not in page
    events = ((patients.y == 1) & (patients.time <= 5) & (patients.a == 1)).sum()
    assert tbpreport.load("out").follow_up.treated.events == events
