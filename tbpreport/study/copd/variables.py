"""The columns of the patient table: the predictor's inputs X and the further confounders Z."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["binary", "continuous", "count", "ordinal"]


@dataclass(frozen=True)
class Variable:
    """A covariate. Its `definition` describes the default windows. Ordinal ones run from 1 to 5."""

    label: str
    kind: Kind
    definition: str


DRUGS = {"statin": "Statin", "ics": "ICS", "lama": "LAMA", "laba": "LABA"}
COMORBIDITIES = {
    "pneumonia": "Pneumonia",
    "tuberculosis": "Active tuberculosis",
    "nasal_polyps": "Nasal polyps",
    "heart_failure": "Heart failure",
    "asthma": "Asthma",
    "bronchiectasis": "Bronchiectasis",
    "arrhythmia": "Arrhythmia",
    "ischaemic_heart_disease": "Ischaemic heart disease",
    "reflux": "Gastro-oesophageal reflux",
    "lung_cancer": "Lung cancer",
}

_YEAR = "in the 12 months up to the index date"
_CURRENT = "Prescribed in the 90 days up to the index date"
_PREVIOUS = "in the 12 months before the 90 days of current use"

_X = {
    "age": Variable("Age (years)", "continuous", "Year of the index date minus year of birth"),
    "female": Variable("Female", "binary", "Recorded as female"),
    "smoker": Variable("Current smoker", "binary", "Latest smoking status by the index date"),
    "bmi": Variable("BMI (kg/m²)", "continuous", f"Latest body mass index {_YEAR}"),
    "fev1": Variable("FEV1 (% predicted)", "continuous", f"Latest FEV1 {_YEAR}, as recorded"),
    "mrc": Variable("MRC grade", "ordinal", f"Latest breathlessness grade {_YEAR}; 5 is worst"),
    "severe": Variable(
        "Severe first exacerbation", "binary", "The first episode includes a hospital stay"
    ),
    "oxygen": Variable("Oxygen therapy", "binary", f"Recorded {_YEAR}"),
    "statin": Variable("On a statin", "binary", _CURRENT),
    "statin_previous": Variable(
        "Statin prescriptions, previous year", "count", f"Days with a prescription {_PREVIOUS}"
    ),
    "ics": Variable("On ICS", "binary", _CURRENT),
    "ics_previous": Variable("ICS, previous year", "binary", f"Prescribed {_PREVIOUS}"),
    "lama": Variable("On LAMA", "binary", _CURRENT),
    "lama_previous": Variable("LAMA, previous year", "binary", f"Prescribed {_PREVIOUS}"),
    "laba": Variable("On LABA", "binary", _CURRENT),
    "laba_previous": Variable("LABA, previous year", "binary", f"Prescribed {_PREVIOUS}"),
}
_Z = {
    "imd": Variable(
        "Deprivation quintile", "ordinal", "Index of Multiple Deprivation; 1 is most deprived"
    ),
    "year": Variable("Years before 2024", "continuous", "2024 minus the year of the index date"),
    "latency": Variable("Latency (days)", "continuous", "From COPD diagnosis to the index date"),
    "other_medications": Variable(
        "On other medications",
        "binary",
        "SABA, SAMA, another macrolide, a mucolytic, a PDE4 inhibitor or theophylline, after the "
        "index date and before azithromycin starts or the treatment window closes",
    ),
    **{name: Variable(label, "binary", f"Coded {_YEAR}") for name, label in COMORBIDITIES.items()},
}

X = tuple(_X)
Z = tuple(_Z)
VARIABLES = _X | _Z
INCOMPLETE = ("bmi", "fev1", "mrc", "imd")
COLUMNS = ("patid", "outcome", "azithromycin", *X, *Z)
REFERENCE_YEAR = 2024
FIRST_SYNTHETIC_PATID = 900_000_000_000_000_001
