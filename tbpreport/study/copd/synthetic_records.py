"""Dated records from which the cohort's rules recover a synthetic patient table.

Around the records that matter lie near misses and impossible entries, which must change nothing.
"""

import numpy as np
import pandas as pd

from tbpreport.study.copd.builder import EXCLUSIONS
from tbpreport.study.copd.code_lists import CODE_COLUMNS
from tbpreport.study.copd.variables import COMORBIDITIES, FIRST_SYNTHETIC_PATID, REFERENCE_YEAR
from tbpreport.study.copd.windows import Windows

KINDS = (*CODE_COLUMNS, "unlisted_observation", "unlisted_drug")
_WINDOWS = Windows()
_UNDATED = -1_000_000
_EXCLUDED = {
    **{"quality": 0.0037, "linkage": 0.0083, "diagnosis": 0.0019, "new_diagnosis": 0.031},
    **{"age": 0.0026, "exacerbation": 0.052, "follow_up": 0.0044, "spirometry": 0.0121},
    **{"smoking": 0.019, "washout": 0.0013, "early_outcome": 0.041},
}

Values = np.ndarray | float


def planted_exclusions(patients: int) -> dict[str, int]:
    """How many further patients fail each rule. The shares are arbitrary."""
    return {step: max(2, round(patients * _EXCLUDED[step])) for step in EXCLUSIONS}


def with_excluded(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """`table`, followed by patients who each fail the one rule in the column `flaw`."""
    counts = planted_exclusions(len(table))
    flaws = np.repeat(list(counts), list(counts.values()))
    extra = table.iloc[rng.integers(len(table), size=len(flaws))]
    everyone = pd.concat(
        [table.assign(flaw=""), extra.assign(flaw=flaws, outcome=0)], ignore_index=True
    )
    everyone["patid"] = FIRST_SYNTHETIC_PATID + np.arange(len(everyone))
    everyone["yob"] = REFERENCE_YEAR - everyone["year"] - everyone["age"]
    everyone.loc[everyone["flaw"] == "follow_up", "index_date"] = pd.Timestamp(_WINDOWS.study_end)
    everyone["diagnosed"] = everyone["index_date"] - pd.to_timedelta(everyone["latency"], "D")
    young = everyone["flaw"] == "age"
    everyone.loc[young, "yob"] = everyone["diagnosed"].dt.year - (_WINDOWS.minimum_age - 1)
    return everyone


class Histories:
    """The records of `everyone`. Days count from each patient's index date."""

    def __init__(self, everyone: pd.DataFrame, rng: np.random.Generator) -> None:
        self._everyone, self._rng, self._size = everyone, rng, len(everyone)
        self._records: list[pd.DataFrame] = []
        self._stays: list[pd.DataFrame] = []
        self._anyone = np.ones(self._size, dtype=bool)
        self.death_day = np.full(self._size, np.nan)
        self._plant_eligibility()
        self._plant_episodes()
        self._plant_treatment()
        self._plant_covariates()
        self._plant_noise()

    def records(self) -> pd.DataFrame:
        """Primary care: `patient` (a row of `everyone`), `day`, `kind` (in `KINDS`), `amount`."""
        records = pd.concat(self._records, ignore_index=True)
        return records.assign(day=records["day"].astype("Int32").mask(records["day"] == _UNDATED))

    def stays(self) -> pd.DataFrame:
        """Hospital diagnoses: `patient`, the days `admitted` and `discharged`, and `icd`."""
        return pd.concat(self._stays, ignore_index=True)

    def _column(self, name: str) -> np.ndarray:
        return self._everyone[name].to_numpy()

    def _has(self, name: str) -> np.ndarray:
        return self._column(name) > 0

    def _fails(self, step: str) -> np.ndarray:
        return (self._everyone["flaw"] == step).to_numpy()

    def _between(self, first: np.ndarray | int, last: np.ndarray | int) -> np.ndarray:
        return self._rng.integers(first, last, size=self._size, endpoint=True)

    def _some(self, share: float) -> np.ndarray:
        return self._rng.random(self._size) < share

    def _add(self, kind: str, who: np.ndarray, day: Values, amount: Values = np.nan) -> None:
        records = {
            "patient": np.flatnonzero(who).astype(np.int32),
            "day": np.broadcast_to(day, self._size)[who].astype(np.int32),
            "kind": np.int8(KINDS.index(kind)),
            "amount": np.broadcast_to(amount, self._size)[who].astype(float),
        }
        self._records.append(pd.DataFrame(records))

    def _admit(self, who: np.ndarray, first: Values, last: Values, codes: list[str]) -> None:
        stays = {
            "patient": np.flatnonzero(who),
            "admitted": np.broadcast_to(first, self._size)[who].astype(np.int32),
            "discharged": np.broadcast_to(last, self._size)[who].astype(np.int32),
            "icd": self._rng.choice(codes, who.sum()),
        }
        self._stays.append(pd.DataFrame(stays))

    def _moderate(self, who: np.ndarray, day: Values) -> None:
        way = self._between(0, 3)
        courses, symptoms, infection, coded = (who & (way == k) for k in range(4))
        self._add("antibiotic", courses | symptoms, day, self._between(5, 14))
        self._add("oral_corticosteroid", courses, day, self._between(5, 14))
        self._add("cough", symptoms, day)
        breathless = self._some(0.5)
        self._add("breathlessness", symptoms & breathless, day)
        self._add("sputum", symptoms & ~breathless, day)
        self._add("lrti", infection, day)
        self._add("exacerbation", coded, day)

    def _severe(self, who: np.ndarray, first: Values, last: Values) -> None:
        self._admit(who, first, last, ["J41.0", "J42", "J43.9", "J44.0", "J44.1"])

    def _plant_eligibility(self) -> None:
        diagnosis = -self._column("latency")
        self._add("copd", ~self._fails("diagnosis"), diagnosis)
        start = (self._everyone["index_date"] - pd.Timestamp(_WINDOWS.study_start)).dt.days
        self._add("copd", self._fails("new_diagnosis"), -start.to_numpy() - self._between(1, 900))
        ratio = np.where(self._fails("spirometry"), self._between(70, 90), self._between(35, 69))
        self._add("fev1_fvc", self._anyone, diagnosis, ratio / np.where(self._some(0.3), 100, 1))
        never, smoker, day = self._fails("smoking"), self._has("smoker"), self._between(-700, 0)
        self._add("never_smoker", never, day)
        self._add("current_smoker", ~never & smoker, day)
        self._add("former_smoker", ~never & ~smoker, day)
        self._add("current_smoker", ~never & self._some(0.2), day - self._between(1, 900))

    def _plant_episodes(self) -> None:
        ill, severe, outcome = (
            ~self._fails("exacerbation"),
            self._has("severe"),
            self._has("outcome"),
        )
        onset = -self._between(0, np.minimum(_WINDOWS.episode_gap, self._column("latency") - 1))
        self._severe(ill & severe, onset, 0)
        self._moderate(ill & ~severe, 0)
        self._moderate(ill & self._some(0.2), onset)
        early = self._between(_WINDOWS.episode_gap + 1, _WINDOWS.early_outcome)
        self._moderate(self._fails("early_outcome"), early)
        day, way = (
            self._between(_WINDOWS.early_outcome + 1, _WINDOWS.follow_up),
            self._between(0, 9),
        )
        self.death_day = np.where(outcome & (way == 0), day, np.nan)
        self._severe(outcome & (way == 1), day, day + self._between(0, 10))
        self._moderate(outcome & (way > 1), day)
        self._moderate(
            ill & ~outcome & self._some(0.15), _WINDOWS.follow_up + self._between(1, 200)
        )

    def _plant_treatment(self) -> None:
        treated, start = self._has("azithromycin"), self._between(2, _WINDOWS.treatment)
        self._add("azithromycin", treated, start, 28)
        last = np.where(treated, start - 1, _WINDOWS.treatment)
        self._add("other_medications", self._has("other_medications"), self._between(1, last), 28)
        self._add("azithromycin", self._fails("washout"), self._between(-_WINDOWS.washout, -1), 28)
        self._add("azithromycin", self._some(0.01), -_WINDOWS.washout - self._between(1, 90), 28)
        late = self._some(0.01) & ~self._has("outcome")
        self._add("azithromycin", late, _WINDOWS.treatment + self._between(1, 90), 28)

    def _plant_covariates(self) -> None:
        for name in (*COMORBIDITIES, "oxygen"):
            self._add(name, self._has(name), self._between(-_WINDOWS.lookback, 0))
        for name in ("bmi", "fev1"):
            day = self._between(-_WINDOWS.measurement, 0)
            self._add(name, self._has(name), day, self._column(name))
        day = self._between(-_WINDOWS.measurement, 0)
        for grade in range(1, 6):
            self._add(f"mrc_{grade}", self._column("mrc") == grade, day)
        before = -_WINDOWS.current_use - 1
        for name in ("statin", "ics", "lama", "laba"):
            self._add(name, self._has(name), self._between(-_WINDOWS.current_use, 0), 28)
        for name in ("ics", "lama", "laba"):
            day = before - self._between(0, _WINDOWS.previous_use - 1)
            self._add(name, self._has(f"{name}_previous"), day, 28)
        issues = self._column("statin_previous")
        spacing = _WINDOWS.previous_use // np.maximum(issues, 1)
        for issue in range(issues.max()):
            self._add("statin", issues > issue, before - issue * spacing, 28)

    def _plant_noise(self) -> None:
        self._add("unlisted_observation", self._some(0.3), self._between(-900, 0))
        self._add("unlisted_drug", self._some(0.3), self._between(-900, 0), 28)
        self._add("asthma", self._some(0.05), -_WINDOWS.lookback - self._between(1, 900))
        self._add("bmi", self._some(0.1), -_WINDOWS.measurement - self._between(1, 900), 25)
        near_miss = self._some(0.05)
        self._add("antibiotic", near_miss, 20, 7)
        self._add("oral_corticosteroid", near_miss, 20, 28)
        self._add("cough", near_miss, 20)
        self._admit(self._some(0.05), 20, 22, ["J40", "J45.9", "I21.9"])
        self._add("exacerbation", self._some(0.004), _UNDATED)
        self._add("copd", self._some(0.002), -50_000)
        self._add("bmi", self._some(0.003), 0, 999)
        self._add("fev1", self._some(0.003), 0, 0)
        self._add("fev1_fvc", self._some(0.002), 0, 700)
        self._add("bmi", self._some(0.005), 0)
        self._add("statin", (self.death_day > 0) & self._some(0.1), _WINDOWS.follow_up + 9, 28)
