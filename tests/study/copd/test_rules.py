"""Written-out histories on both sides of each rule's boundary. Day 0 is 15 June 2015."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pytest

from tbpreport.study.copd import Windows, build_cohort
from tbpreport.study.copd.builder import PROBLEMS
from tbpreport.study.copd.code_lists import PRODUCT_LISTS
from tbpreport.study.copd.synthetic_extract import synthetic_codes, write_code_lists
from tbpreport.study.copd.variables import COMORBIDITIES

DAY_0 = date(2015, 6, 15)
NAN = np.nan
PATIENT_COLUMNS = (
    "patid",
    "gender",
    "yob",
    "regstartdate",
    "regenddate",
    "acceptable",
    "cprd_ddate",
)


def on(text):
    return (date.fromisoformat(text) - DAY_0).days


@dataclass
class History:
    """Records are (list, day[, value or duration]); stays are (ICD, admission, discharge).

    Unless told otherwise: a former smoker, diagnosed on day -100, with an exacerbation on day 0.
    """

    records: list = field(default_factory=list)
    stays: list = field(default_factory=list)
    diagnosed: int | None = -100
    first: int | None = 0
    ratio: tuple = (-6000, 60)
    smoking: tuple = ("former_smoker", -6000)
    registered: int | str = -7000
    left: int | str = "NA"
    died: int | str | None = None
    practice_death: int | str = ""
    yob: int | str = 1950
    gender: int = 1
    acceptable: int = 1
    linked: int = 1
    imd: int | str = 3

    def all_records(self):
        usual = [("copd", self.diagnosed), ("exacerbation", self.first), ("fev1_fvc", *self.ratio)]
        return [r for r in [*usual, self.smoking, *self.records] if r[1] is not None]


def having(*records, **others):
    return History(list(records), **others)


def courses(antibiotic, steroid, apart=0):
    return having(("antibiotic", 50, antibiotic), ("oral_corticosteroid", 50 + apart, steroid))


def symptoms(*names, drug="antibiotic", day=50):
    return having(*[(name, 50) for name in names], (drug, day, 28))


EXCLUDED = [
    ("quality", History(acceptable=0)),
    ("quality", History(gender=3)),
    ("quality", History(yob="NA")),
    ("quality", History(registered="")),
    ("quality", History(died="")),
    ("linkage", History(linked=0)),
    ("diagnosis", History(diagnosed=None)),
    ("new_diagnosis", History(diagnosed=on("2003-12-31"))),
    ("new_diagnosis", having(("copd", on("2003-12-31")))),
    ("new_diagnosis", History(diagnosed=on("2021-04-01"))),
    ("new_diagnosis", History(registered=-99)),
    ("age", History(yob=1976)),
    ("exacerbation", History(first=None)),
    ("exacerbation", History(diagnosed=0)),
    ("exacerbation", having(("lrti", -14), diagnosed=-5)),
    ("follow_up", History(first=on("2021-01-01"))),
    ("spirometry", History(ratio=(0, 70))),
    ("spirometry", History(ratio=(0, 0.7))),
    ("spirometry", History(ratio=(1, 60))),
    ("spirometry", History(ratio=(0, 2.5))),
    ("smoking", History(smoking=("never_smoker", -9))),
    ("smoking", History(smoking=("current_smoker", 1))),
    ("washout", having(("azithromycin", -365))),
    ("washout", having(("azithromycin", -1))),
    ("early_outcome", having(("lrti", 15))),
    ("early_outcome", having(("lrti", 30))),
    ("early_outcome", History(stays=[("J44.1", 30, 35)])),
    ("early_outcome", History(died=0)),
    ("early_outcome", History(died=30)),
    ("early_outcome", History(first=None, stays=[("J44.1", -5, 0)], died=-1)),
]

INCLUDED = {
    "plain": (History(), {"outcome": 0, "azithromycin": 0, "age": 65, "year": 9, "female": 0}),
    "female": (History(gender=2), {"female": 1}),
    "first day of the study": (History(diagnosed=on("2004-01-01")), {"latency": 4183}),
    "last index date": (History(first=on("2020-12-31")), {"year": 4}),
    "registered at diagnosis": (History(registered=-100), {"latency": 100}),
    "just 40": (History(yob=1975), {"age": 40}),
    "day after diagnosis": (History(diagnosed=-1), {"latency": 1}),
    "episode before diagnosis": (having(("lrti", -15), diagnosed=-5), {"latency": 5}),
    "ratio as percent": (History(ratio=(0, 69.9)), {"latency": 100}),
    "ratio as fraction": (History(ratio=(0, 0.69)), {"latency": 100}),
    "smokes on day 0": (having(("current_smoker", 0)), {"smoker": 1}),
    "smokes on day 1": (having(("current_smoker", 1)), {"smoker": 0}),
    "quit": (having(("current_smoker", -9), ("former_smoker", -8)), {"smoker": 0}),
    "denies": (having(("current_smoker", -9), ("never_smoker", -8)), {"smoker": 0}),
    "smoking tie": (having(("current_smoker", -9), ("former_smoker", -9)), {"smoker": 1}),
    "washed out": (having(("azithromycin", -366)), {"azithromycin": 0}),
    **{
        f"azithromycin {day}": (having(("azithromycin", day)), {"azithromycin": treated})
        for day, treated in [(0, 1), (30, 1), (31, 0)]
    },
    "14 days apart": (having(("lrti", 14)), {"latency": 114, "outcome": 0}),
    "chain": (having(("lrti", 14), ("lrti", 28)), {"latency": 128, "outcome": 0}),
    "gap from discharge": (
        History(first=None, stays=[("J44.0", -60, -14)], records=[("lrti", -55), ("lrti", 0)]),
        {"latency": 100, "severe": 1, "outcome": 0},
    ),
    "discharge is the index": (History(stays=[("J44.0", 14, 20)]), {"latency": 120, "severe": 1}),
    "no discharge": (History(first=None, stays=[("J441", 3, "")]), {"latency": 103}),
    "discharge first": (History(first=None, stays=[("J441", 3, 1)]), {"latency": 103}),
    **{
        f"{name} {day}": (history, {"outcome": outcome, "severe": 0})
        for day, outcome in [(31, 1), (90, 1), (91, 0)]
        for name, history in [
            ("lrti", having(("lrti", day))),
            ("exacerbation", having(("exacerbation", day))),
            ("stay", History(stays=[("J44.1", day, day + 9)])),
            ("death", History(died=day)),
            ("death at the practice", History(practice_death=day)),
        ]
    },
    "registered death wins": (History(died=91, practice_death=80), {"outcome": 0}),
    **{
        code: (History(stays=[(code, 50, 52)]), {"outcome": outcome})
        for code, outcome in [("J40", 0), ("J41.0", 1), ("J42", 1), ("J44.9", 1), ("J45.0", 0)]
    },
    **{
        f"courses {days}": (courses(*days), {"outcome": outcome})
        for outcome, cases in [
            (1, [(5, 5), (14, 14)]),
            (0, [(4, 7), (7, 4), (15, 7), (7, 15), (7, 7, 1), (7, "NA")]),
        ]
        for days in cases
    },
    "two symptoms": (symptoms("cough", "sputum"), {"outcome": 1}),
    "with steroid": (
        symptoms("cough", "breathlessness", drug="oral_corticosteroid"),
        {"outcome": 1},
    ),
    "one symptom twice": (symptoms("cough", "cough"), {"outcome": 0}),
    "drug a day later": (symptoms("cough", "sputum", day=51), {"outcome": 0}),
    "another drug": (symptoms("cough", "sputum", drug="statin"), {"outcome": 0}),
    **{
        f"{name} {day}": (having((name, day)), {name: present})
        for name in (*COMORBIDITIES, "oxygen")
        for day, present in [(-366, 0), (-365, 1), (0, 1), (1, 0)]
    },
    **{
        f"{name} {day}": (having((name, day)), {name: current, f"{name}_previous": previous})
        for name in ("statin", "ics", "lama", "laba")
        for day, current, previous in [
            *[(1, 0, 0), (0, 1, 0), (-90, 1, 0)],
            *[(-91, 0, 1), (-455, 0, 1), (-456, 0, 0)],
        ]
    },
    "statin days": (having(*[("statin", d) for d in (-99, -99, -200)]), {"statin_previous": 2}),
    **{
        f"measured {day}": (
            having(("bmi", day, 31.5), ("fev1", day, 1.7), ("mrc_4", day)),
            dict(zip(("bmi", "fev1", "mrc"), (31.5, 1.7, 4) if seen else [NAN] * 3, strict=True)),
        )
        for day, seen in [(-366, 0), (-365, 1), (0, 1), (1, 0)]
    },
    "latest": (having(("bmi", -9, 40), ("bmi", -8, 22), ("bmi", -8, 21)), {"bmi": 22}),
    "impossible latest": (having(("bmi", -9, 100), ("bmi", -8, 100.1)), {"bmi": 100}),
    "impossible fev1": (having(("fev1", -9, 0), ("fev1", -8, "NA")), {"fev1": NAN}),
    **{
        f"other {day} {start}": (
            having(("other_medications", day), ("azithromycin", start)),
            {"other_medications": used},
        )
        for day, start, used in [
            *[(0, None, 0), (1, None, 1), (30, None, 1), (31, None, 0)],
            *[(9, 10, 1), (10, 10, 0)],
        ]
    },
    **{f"imd {q}": (History(imd=q), {"imd": v}) for q, v in [(1, 5), (5, 1), ("", NAN), (9, NAN)]},
    "unreadable dates": (having(("lrti", "31/02/2015"), ("lrti", "NA")), {"outcome": 0}),
    "before birth": (having(("copd", "01/01/1860"), ("lrti", "31/12/9999")), {"latency": 100}),
    "after death": (having(("lrti", 201), ("lrti", 200), died=200), {"outcome": 0}),
    "left early": (History(left=89), {"outcome": 0}),
    "left at the end": (History(left=90), {"outcome": 0}),
}


def written(day):
    return day if isinstance(day, str) else f"{DAY_0 + timedelta(day):%d/%m/%Y}"


def write_histories(folder, histories):
    tables = {
        "Patient_001": [PATIENT_COLUMNS],
        "Observation_001": [["patid", "medcodeid", "obsdate", "value"]],
        "DrugIssue_001": [["patid", "prodcodeid", "issuedate", "duration"]],
        "hes_diagnosis_hosp": [["patid", "ICD", "admidate", "discharged"]],
        "death_patient": [["patid", "dod"]],
        "patient_2019_imd": [["patid", "e2019_imd_5"]],
        "linkage_eligibility": [["patid", "hes_apc_e", "ons_death_e"]],
    }
    people, observations, drugs, stays, deaths, deprivation, linkage = tables.values()
    for number, h in enumerate(histories):
        who = patid(number)
        dates = written(h.registered), written(h.left)
        people.append([who, h.gender, h.yob, *dates, h.acceptable, written(h.practice_death)])
        for name, day, *amount in h.all_records():
            row = [who, synthetic_codes(name)[0], written(day), *(amount or [""])]
            (drugs if name in PRODUCT_LISTS else observations).append(row)
        stays += [[who, icd, written(first), written(last)] for icd, first, last in h.stays]
        if h.died is not None:
            deaths.append([who, written(h.died)])
        deprivation.append([who, h.imd])
        linkage.append([who, h.linked, 1])
    for name, rows in tables.items():
        lines = ["\t".join(map(str, row)) + "\r\n" for row in rows]
        (folder / f"{name}.txt").write_text("".join(lines), newline="")
    write_code_lists(folder / "lists")
    (folder / "lists" / "SYNTHETIC.txt").unlink()


def patid(number):
    return str(123456789012345000 + number)


def build(folder, histories, **windows):
    write_histories(folder, histories)
    return build_cohort(folder, folder / "lists", Windows(**windows))


@pytest.fixture(scope="module")
def included(tmp_path_factory):
    return build(tmp_path_factory.mktemp("included"), [h for h, _ in INCLUDED.values()])


@pytest.mark.parametrize("name", INCLUDED)
def test_history_gives_its_variables(included, name):
    row = included.patients.set_index("patid").loc[patid(list(INCLUDED).index(name))]
    expected = INCLUDED[name][1]
    assert row[list(expected)].to_dict() == pytest.approx(expected, nan_ok=True)


def test_problems_are_counted(included):
    counts = included.problems.set_index("label")["count"]
    expected = dict.fromkeys(PROBLEMS, 0) | {"no_date": 2, "impossible_date": 2, "no_discharge": 2}
    once = (
        "after_death no_value impossible_bmi impossible_fev1 impossible_imd no_duration left_early"
    )
    expected |= dict.fromkeys(once.split(), 1)
    assert {key: counts[label] for key, label in PROBLEMS.items()} == expected
    assert "mrc_1, mrc_2, mrc_3, mrc_5" in counts.index[-1]
    assert not included.synthetic


def test_each_history_leaves_at_its_own_step(tmp_path):
    # Distinct numbers of copies keep two misplaced histories from cancelling out.
    copies = [case for number, case in enumerate(EXCLUDED, 1) for _ in range(number)]
    built = build(tmp_path, [History(), *(history for _, history in copies)])
    steps = [step for step, _ in copies]
    assert list(built.patients["patid"]) == [patid(0)]
    assert list(built.flow["excluded"]) == [steps.count(step) for step in built.flow["step"]]
    assert list(built.flow["remaining"].iloc[[0, -1]]) == [len(copies) + 1, 1]


def test_every_window_moves_its_boundary(tmp_path):
    pairs = [  # column, the history on the boundary, the history beyond it
        ("outcome", having(("lrti", 40)), having(("lrti", 41))),
        ("azithromycin", having(("azithromycin", 10)), having(("azithromycin", 11))),
        ("asthma", having(("asthma", -50)), having(("asthma", -51))),
        ("ics", having(("ics", -5)), having(("ics", -6))),
        ("ics_previous", having(("ics", -25)), having(("ics", -26))),
        ("mrc", having(("mrc_1", -70)), having(("mrc_1", -71))),
        *[
            (
                "outcome",
                *[having(("antibiotic", 30, d), ("oral_corticosteroid", 30, d)) for d in ds],
            )
            for ds in [(3, 2), (20, 21)]
        ],
        (None, having(("lrti", 7)), having(("lrti", 8))),
        (None, having(("lrti", 21)), having(("lrti", 20))),
        (None, having(("azithromycin", -31)), having(("azithromycin", -30))),
        (None, History(yob=1965), History(yob=1966)),
        (None, History(registered=-110), History(registered=-109)),
        (None, History(diagnosed=-120), History(diagnosed=-121)),
        (None, History(first=10), History(first=11)),
    ]
    patients = build(
        tmp_path,
        [history for _, *both in pairs for history in both],
        **{"episode_gap": 7, "treatment": 10, "early_outcome": 20, "outcome": 20, "washout": 30},
        **{"lookback": 50, "measurement": 70, "current_use": 5, "previous_use": 20},
        **{"shortest_course": 3, "longest_course": 20, "minimum_age": 50, "registration": 10},
        study_start=str(DAY_0 - timedelta(120)),
        study_end=DAY_0 + timedelta(50),
    ).patients.set_index("patid")
    for number, (column, *_) in enumerate(pairs):
        both = [patid(2 * number), patid(2 * number + 1)]
        if column:
            assert list(patients.loc[both, column].fillna(0)) == [1, 0], number
        else:
            assert [who in patients.index for who in both] == [True, False], number


def test_azithromycin_is_never_another_medication(tmp_path):
    write_histories(tmp_path, [having(("azithromycin", 5))])
    with (tmp_path / "lists" / "other_medications.csv").open("a") as file:
        file.write(f"{synthetic_codes('azithromycin')[0]},a macrolide\n")
    patients = build_cohort(tmp_path, tmp_path / "lists").patients
    assert patients[["azithromycin", "other_medications"]].to_numpy().tolist() == [[1, 0]]
