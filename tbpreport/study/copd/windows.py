"""The periods and limits that define the cohort."""

from dataclasses import dataclass, fields
from datetime import date

from tbpreport.errors import InputError


@dataclass(frozen=True)
class Windows:
    """Lengths are in days, and day 0 is the index date. Dates may be given as yyyy-mm-dd text.

    Attributes
    ----------
    study_start, study_end
        Diagnosis and the whole of follow-up fall between these dates, both included.
    minimum_age
        In years, at diagnosis.
    episode_gap
        Exacerbations at most this far apart are one episode.
    shortest_course, longest_course
        Length of the antibiotic and corticosteroid courses that mark an exacerbation.
    washout
        No azithromycin from day -`washout` to day -1.
    treatment
        Azithromycin from day 0 to this day counts as treatment.
    early_outcome
        An outcome up to this day excludes the patient.
    outcome
        Length of the outcome window, which opens on the day after `early_outcome`.
    lookback
        Comorbidities and oxygen count from day -`lookback` to day 0.
    measurement
        BMI, FEV1 and MRC grade count from day -`measurement` to day 0.
    current_use, previous_use
        Current drugs count from day -`current_use` to day 0, previous ones in the
        `previous_use` days before that.
    registration
        Days of registration required before diagnosis.
    """

    study_start: date = date(2004, 1, 1)
    study_end: date = date(2021, 3, 31)
    minimum_age: int = 40
    episode_gap: int = 14
    shortest_course: int = 5
    longest_course: int = 14
    washout: int = 365
    treatment: int = 30
    early_outcome: int = 30
    outcome: int = 60
    lookback: int = 365
    measurement: int = 365
    current_use: int = 90
    previous_use: int = 365
    registration: int = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is date:
                object.__setattr__(self, field.name, _as_date(field.name, value))
            elif type(value) is not int or not 0 <= value <= 50_000:
                raise InputError(
                    f"{field.name} is {value!r}. Give a whole number from 0 to 50,000."
                )
        if self.outcome == 0:
            raise InputError("outcome is 0 days, so nobody could have one. Give 1 or more.")
        for first, second, reason in (
            ("study_start", "study_end", "the study period is empty"),
            ("shortest_course", "longest_course", "no course could count"),
            ("treatment", "early_outcome", "an outcome could precede its treatment"),
        ):
            if getattr(self, first) > getattr(self, second):
                raise InputError(f"{first} is beyond {second}, so {reason}. Change one of them.")

    @property
    def follow_up(self) -> int:
        """The last day of the outcome window."""
        return self.early_outcome + self.outcome


def _as_date(name: str, value: object) -> date:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"{name} is {value!r}. Give a date such as '2004-01-01'.") from None
