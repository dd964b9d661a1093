"""Figures reported by Xia, Sadatsafavi, Mehareen and Gustafson, for comparison and for tuning.

Pairs are (no azithromycin, azithromycin). Table 1 describes the cohort after imputation.
"""

import pandas as pd

ARMS = ("untreated", "treated")
PATIENTS = 260_023
PATIENTS_APPENDIX_D = 261_525
ARM_SIZES = (259_583, 440)
OUTCOMES = (35_842, 70)

# Table 1: (mean, standard deviation) in each arm
MEANS = {
    "age": ((66.07, 11.39), (66.35, 11.62)),
    "bmi": ((27.25, 6.25), (27.64, 6.74)),
    "fev1": ((30.14, 31.24), (27.23, 29.93)),
    "statin_previous": ((1.47, 4.99), (1.67, 5.50)),
    "year": ((11.25, 4.45), (12.07, 4.30)),
    "latency": ((332.99, 429.28), (318.26, 413.80)),
}
# Table 1: patients with the characteristic in each arm
COUNTS = {
    "female": (121_484, 216),
    "smoker": (144_892, 216),
    "severe": (24_065, 52),
    "oxygen": (801, 4),
    "statin": (27_328, 17),
    "ics": (101_856, 128),
    "ics_previous": (58_140, 45),
    "lama": (82_658, 92),
    "lama_previous": (44_030, 32),
    "laba": (98_797, 122),
    "laba_previous": (54_862, 42),
    "other_medications": (130_944, 440),
    "pneumonia": (89_027, 202),
    "tuberculosis": (680, 7),
    "nasal_polyps": (2_856, 6),
    "heart_failure": (7_071, 18),
    "asthma": (56_370, 133),
    "bronchiectasis": (3_466, 45),
    "arrhythmia": (1_317, 3),
    "ischaemic_heart_disease": (15_793, 37),
    "reflux": (1_133, 1),
    "lung_cancer": (2_008, 4),
}
# Table 1: patients at levels 1 to 5 in each arm
LEVELS = {
    "mrc": ((59_433, 109_283, 62_343, 24_377, 4_147), (75, 188, 108, 57, 12)),
    "imd": ((75_055, 57_297, 47_796, 44_488, 34_947), (95, 97, 86, 90, 72)),
}

# Appendix D
MISSING = {"imd": 0.0014, "bmi": 0.588, "fev1": 0.556, "mrc": 0.388}
RANGES = {"bmi": (12.02, 97.90), "fev1": (0.19, 99.72)}
CORRELATIONS = {
    ("bmi", "fev1"): 0.10,
    ("age", "statin_previous"): 0.097,
    ("bmi", "statin_previous"): 0.073,
    ("age", "bmi"): -0.070,
}

# Section 5.2: the predictor h, and BART's estimates of the benefit given X and Z
PREDICTED_BENEFIT = {"mean": 0.0348, "sd": 0.0119}
ESTIMATED_BENEFIT = {"mean": 0.0104, "median": 0.0088, "iqr": 0.0086}

# Section 5.2, Figure 8 and Appendix E
TREES, BURN, DRAWS = 100, 800, 500
BANDWIDTH = 0.002
SEEDS = (11, 22, 33, 44, 55, 66)
RISK_BINS = (100, 8)


def table_one() -> pd.DataFrame:
    """Table 1, a row per variable, level and arm. `mean` is a share where there is a `count`."""
    rows: list[dict[str, object]] = []
    for arm, size in enumerate(ARM_SIZES):
        cells: list[tuple[str, int | None, int]] = [(v, None, n[arm]) for v, n in COUNTS.items()]
        cells += [(v, k, n) for v, both in LEVELS.items() for k, n in enumerate(both[arm], 1)]
        rows += [
            {"variable": v, "level": k, "arm": ARMS[arm], "count": n, "mean": n / size}
            for v, k, n in cells
        ]
        rows += [
            {"variable": v, "arm": ARMS[arm], "mean": both[arm][0], "sd": both[arm][1]}
            for v, both in MEANS.items()
        ]
    return pd.DataFrame(rows).astype({"level": "Int64", "count": "Int64"})
