"""A large synthetic cohort for `tbpreport example`. data/examples/synthetic.md gives its truths."""

import numpy as np
import pandas as pd
from scipy.special import expit

PATIENTS = 50_000
TRUE_RATIO, CLAIMED_RATIO = 0.7, 0.55  # of the risk with treatment to that without


def synthetic_cohort() -> pd.DataFrame:
    """Sicker patients are treated more often. The predictor has their risks right."""
    rng, n = np.random.default_rng(1), PATIENTS
    age = rng.normal(67, 9, n).clip(40, 95).round()
    pressure = rng.normal(140 + 0.4 * (age - 67), 16).round()
    female, smoker = rng.random((2, n)) < [[0.45], [0.2]]
    diabetes = rng.random(n) < expit(-1.2 + 0.02 * (age - 67))
    centre = rng.choice(["East", "North", "South", "West"], n, p=[0.2, 0.35, 0.3, 0.15])
    severity = 0.08 * (age - 67) + 0.025 * (pressure - 140) + diabetes + 0.8 * smoker - 0.4 * female
    risk = expit(severity - 1.5)
    treated = rng.random(n) < expit(0.5 * severity - 0.4 + 0.5 * (centre == "North"))
    event = rng.random(n) < risk * np.where(treated, TRUE_RATIO, 1)
    flags = {"rx_drug": treated, "cv_event": event, "is_female": female, "dm2": diabetes}
    return pd.DataFrame(
        {
            **{name: values.astype(int) for name, values in (flags | {"smk": smoker}).items()},
            "age_y": age.astype(int),
            "sbp": pressure.astype(int),
            "site_name": centre,
            "predicted_benefit": (risk * (1 - CLAIMED_RATIO)).round(5),
            "true_benefit": (risk * (1 - TRUE_RATIO)).round(5),
        }
    )
