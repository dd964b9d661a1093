"""How often the screens speak up on cohorts with nothing wrong, and on some with a known fault.

    python benchmarks/false_alarms.py --public FOLDER

FOLDER has NAME.csv for any of the public cohorts below that are not in data/ or in lifelines:
those of R's survival and MASS packages, the International Stroke Trial (ist) and GUSTO-I (gusto).
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import tbpreport
from tbpreport.cohort.cohort import build_cohort
from tbpreport.cohort.design import design_of
from tbpreport.cohort.event_times import Timing
from tbpreport.cohort.time_checks import UnseenHorizon

SCREENS = {
    "outcome_leak", "immortal_time", "late_entry", "events_piled", "heavy_weight", "check_failed",
    "prediction_scale",
}  # fmt: skip
PUBLIC = {  # the rows, the event, the treated, the time, the covariates, and any cluster
    "nhefs_deaths": ("", "death == 1", "qsmk == 1", "months", "sex age smokeyrs wt71 education"),
    "ACTG175": ("", "cens == 1", "treat == 1", "days", "age wtkg karnof cd40 cd80 preanti"),
    "rossi": ("", "arrest == 1", "fin == 1", "week", "age race wexp mar paro prio"),
    "colon": ("etype == 2", "status == 1", "rx != 'Obs'", "time", "sex age nodes differ extent"),
    "diabetic": ("", "status == 1", "trt == 1", "time", "laser age eye risk", "id"),
    "flchain": ("", "death == 1", "mgus == 1", "futime", "age sex sample.yr kappa creatinine"),
    "gbsg": ("", "status == 1", "hormon == 1", "rfstime", "age meno size grade nodes pgr er"),
    "kidney": ("", "status == 1", "sex == 2", "time", "age disease", "id"),
    "melanoma": ("", "status == 1", "sex == 1", "time", "age year thickness ulcer"),
    "mgus2": ("", "death == 1", "sex == 'F'", "futime", "age dxyr hgb creat mspike"),
    "myeloid": ("", "death == 1", "trt == 'B'", "futime", "sex flt3"),
    "nafld1": ("", "status == 1", "male == 0", "futime", "age weight height bmi"),
    "nwtco": ("", "rel == 1", "study == 4", "edrel", "instit histol stage age"),
    "pbc": ("trt > 0", "status == 2", "trt == 1", "time", "age sex bili albumin protime edema"),
    "rats": ("", "status == 1", "rx == 1", "time", "sex", "litter"),
    "rotterdam": ("", "death == 1", "hormon == 1", "dtime", "year age meno size grade nodes er"),
    "veteran": ("", "status == 1", "trt == 2", "time", "celltype karno diagtime age prior"),
    "ist": ("TD >= 0", "DIED == 1", "RXASP == 'Y'", "TD", "AGE SEX RCONSC RSBP STYPE EXPDD"),
    "gusto": ("", "day30 == 1", "tx == 'tPA'", None, "age Killip sysbp pulse miloc pmi sex"),
}
FAULTY = {
    "jasa": ("", "fustat == 1", "transplant == 1", "futime", "age surgery"),  # immortal time
    "heart": ("", "event == 1", "transplant == 1", "stop", "age surgery", "id"),  # episodes
    "cgd": ("", "status == 1", "treat != 'placebo'", "tstop", "age sex", "id"),
    "bladder2": ("", "event == 1", "rx == 2", "stop", "number size", "id"),
}
Case = tuple[pd.DataFrame, dict[str, Any]]


def synthetic(rng: np.random.Generator) -> Case:
    """Hazards that rise or fall, effects that wane, lag or start as harm, and any censoring."""
    n = int(np.exp(rng.uniform(np.log(60), np.log(10_000))))
    x = np.column_stack([rng.normal(size=(n, 2)), rng.lognormal(size=n), rng.random(n) < 0.3])
    risk = rng.uniform(0, 1.5) * (x[:, 0] + 0.3 * x[:, 3])
    a = rng.random(n) < expit(rng.normal() + rng.normal(0, 0.7) * risk)
    ratio, change = np.exp(rng.uniform(np.log(0.1), np.log(1.5))), rng.uniform(0.1, 2)
    early, late = [(ratio, ratio), (ratio, 1), (1, ratio), (4, ratio)][rng.integers(4)]
    shape, rate = np.exp(rng.uniform(-0.9, 1.4)), np.exp(rng.uniform(-3, 1) + risk)

    def hazard(at: Any, treated: Any) -> Any:
        whole, first = rate * (at / 5) ** shape, rate * (np.minimum(at, change) / 5) ** shape
        return np.where(treated, early * first + late * (whole - first), whole)

    needed, turn = rng.exponential(size=n), hazard(change, a)
    scaled = np.where(needed < turn, needed / early, turn / early + (needed - turn) / late)
    event = 5 * (np.where(a, scaled, needed) / rate) ** (1 / shape)
    entry = rng.uniform(0, rng.choice([0, 1, 4]), n) + a * rng.choice([0, 0, 0, 1])
    end = np.minimum(
        rng.choice([5, 10]) + entry.max() * rng.integers(2) - entry * (entry.max() < 5),
        rng.exponential(rng.choice([8, 30, 1e6]) / (1 + a * rng.integers(2)), n),
    )
    step = rng.choice([1e-9, 1 / 365.25, 1 / 12, 0.5, 1])
    time = step * np.ceil(np.minimum(event, end) / step)
    frame = pd.DataFrame(x, columns=list("pqrs")).assign(y=1 * (event <= end), a=1 * a, t=time)
    frame["benefit"] = np.exp(-hazard(4, True)) - np.exp(-hazard(4, False))
    frame["w"] = rng.lognormal(0, rng.uniform(0, 1.2), n)
    frame["site"] = rng.integers(rng.choice([20, n // 2]), size=n)
    roles = {"covariates": list("pqrs"), "time": "t", "horizon": 4, "time_unit": "years"}
    roles |= [{}, {"weights": "w"}, {"cluster": "site"}][rng.integers(3)]
    if rng.random() < 0.5 and entry[~a].std() > 0:  # the calendar, which is also a covariate
        frame["start"], frame["t"] = entry, entry + time
        roles |= {"entry": "start", "covariates": [*"pqrs", "start"]}
    return frame, roles


def public(specifications: dict[str, Any], folders: list[Path]) -> Iterator[tuple[str, Case]]:
    for name, (rows, event, treated, time, covariates, *cluster) in specifications.items():
        for path in [each for f in folders if (each := f / f"{name}.csv").exists()][:1]:
            frame = pd.read_csv(path)
            frame = frame.query(rows) if rows else frame
            frame = frame.assign(y=1 * frame.eval(event), a=1 * frame.eval(treated))
            roles = {"covariates": covariates.split(), "cluster": next(iter(cluster), None)}
            horizon = {"time": time, "horizon": frame[time].median()} if time else {}
            yield name, (frame, roles | horizon)


def screened(frame: pd.DataFrame, roles: dict[str, Any]) -> set[str] | None:
    """What the screens say before sampling. None if the cohort cannot be analysed in any case."""
    design = design_of(roles.get("cluster"), roles.get("weights"))
    timing = {key: roles[key] for key in ("time", "horizon", "entry", "time_unit") if key in roles}
    if frame.a.nunique() < 2:
        return None
    try:
        cohort = build_cohort(
            frame, "y", "a", roles["covariates"], None, design, Timing(**timing) if timing else None
        )
    except UnseenHorizon:
        return None
    except tbpreport.InputError as error:
        return {f"refused: {str(error)[:70]}"}
    return SCREENS & {each.code for each in cohort.cautions}


def evaluated(frame: pd.DataFrame, roles: dict[str, Any]) -> set[str] | None:
    """What is said of the scale of the true benefit."""
    sampler = {"trees": 50, "burn": 200, "draws": 200, "chains": 1}
    try:
        fit = tbpreport.fit(frame, outcome="y", treatment="a", higher_is="worse", **roles | sampler)
        result = tbpreport.evaluate(fit, {"true": frame.benefit}, checks=())
    except tbpreport.InputError:
        return None
    return {"prediction_scale"} & {each.code for each in result.warnings}


def report(name: str, found: Iterable[set[str] | None]) -> None:
    usable = [each for each in found if each is not None]
    codes = dict(Counter(code for each in usable for code in each))
    print(f"{name}: {sum(map(bool, usable))} of {len(usable)} {codes or ''}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--public", type=Path, default=Path("data"))
    parser.add_argument("--cohorts", type=int, default=3000)
    parser.add_argument("--fits", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    rng, lifelines = np.random.default_rng(given.seed), find_spec("lifelines")
    assert lifelines
    folders = [given.public, Path("data"), Path(lifelines.origin or "").with_name("datasets")]
    cohorts = dict(public(PUBLIC, folders))
    report("Public cohorts", (screened(*case) for case in cohorts.values()))
    samples = (
        (frame.sample(frac=rng.uniform(0.3, 0.9), random_state=rng).head(2000), roles)
        for frame, roles in cohorts.values()
        for _ in range(50)
    )
    report("Samples of them", (screened(*case) for case in samples))
    for name, case in public(FAULTY, folders):
        report(f"With a known fault, {name}", [screened(*case)])
    report("Synthetic cohorts", (screened(*synthetic(rng)) for _ in range(given.cohorts)))
    report("Synthetic, evaluated", (evaluated(*synthetic(rng)) for _ in range(given.fits)))


if __name__ == "__main__":
    main()
