"""A whole validation from one options file, and then the same from its saved fit.

    python benchmarks/rotterdam.py FOLDER [--rscript PATH]

It needs R with the packages survival and mice. `survival::rotterdam` has 2,982 women with breast
cancer (Royston and Altman, 2013; BMC Med Res Methodol 13:33). They have no gaps, so this script
makes some at random, and mice fills those in ten times. PREDICT is computed in each imputation,
with each band of size taken at one value. rotterdam.yml has the options.
"""

import argparse
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
SIZES = {"<=20": 15, "20-50": 32, ">50": 65}  # mm
IMPUTE = """
set.seed(1)
d <- survival::rotterdam
lose <- function(x, chance) replace(x, runif(length(x)) < chance, NA)
d$grade <- lose(factor(d$grade), ifelse(d$age > 60, 0.2, 0.1))
d$size <- lose(d$size, 0.05)
d$er <- lose(d$er, ifelse(d$year < 1987, 0.2, 0.05))
d$hazard <- mice::nelsonaalen(d, dtime, death)
used <- mice::make.predictorMatrix(d)
used[, c("pid", "dtime")] <- 0
filled <- mice::mice(d, m = 10, predictorMatrix = used, printFlag = FALSE)
write.csv(mice::complete(filled, "long", include = TRUE), commandArgs(TRUE)[1], row.names = FALSE)
"""


def write_cohort(file: Path, rscript: str) -> None:
    (script := file.with_suffix(".R")).write_text(IMPUTE)
    subprocess.run([rscript, script, file], check=True)
    table = pd.read_csv(file)
    risk = runpy.run_path(str(HERE.parent / "data/predict_breast.py"))["risk"]
    women = {"age": table.age, "size_mm": table["size"].map(SIZES), "nodes": table.nodes}
    women |= {"grade": table.grade, "er_positive": table.er >= 10}
    for years in (3, 5):
        for arm in (0, 1):
            by_chemotherapy = [
                risk(years, **women, hormone_therapy=bool(arm), chemotherapy=given)
                for given in ("none", "second generation")
            ]
            table[f"risk_{years}_{arm}"] = np.choose(table.chemo, by_chemotherapy)
        table[f"predict_{years}"] = table[f"risk_{years}_0"] - table[f"risk_{years}_1"]
    table["same_ratio"] = (1 - table.risk_5_0) ** 0.7 - (1 - table.risk_5_0)
    table["first_event"] = np.where(table.recur, 1, 2 * table.death)
    table["first_years"] = np.where(table.recur, table.rtime, table.dtime) / 365.25
    table["years"] = table.dtime / 365.25
    lost = np.random.default_rng(1).random(table[".id"].max() + 1)[table[".id"]]
    table["pgr_positive"] = (1.0 * (table.pgr >= 10)).mask(lost < 0.1 + 0.1 * (table.year < 1987))
    table.astype({"grade": "Int64"}).to_csv(file, index=False)


def timed(*arguments: object) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-m", "tbpreport", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rscript", default="Rscript")
    given = parser.parse_args()
    folder: Path = given.folder
    folder.mkdir(parents=True, exist_ok=True)
    write_cohort(folder / "rotterdam.csv", given.rscript)
    evaluate = ["evaluate", "--config", shutil.copy(HERE / "rotterdam.yml", folder)]
    evaluate += ["--no-report", "--overwrite"]
    first = timed(*evaluate, "--save-fit", folder / "fit")
    again = timed(*evaluate, "--from-fit", folder / "fit", "--out", folder / "again")
    before, after = ((folder / out / "results.json").read_text() for out in ("results", "again"))
    size = sum(path.stat().st_size for path in (folder / "fit").iterdir()) / 1e6
    print(f"Fitting {first:.0f} s; from the saved fit of {size:.0f} MB, {again:.0f} s.")
    print("The results are the same." if before == after else "The results differ.")
    print(f"The report took {timed('report', folder / 'results'):.0f} s.")


if __name__ == "__main__":
    main()
