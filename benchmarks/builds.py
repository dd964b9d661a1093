"""This checkout, the same compiled for AVX2, and an earlier commit, taking turns on one machine.

    python benchmarks/builds.py --against f01023b

Each build is a process of its own that has compiled and warmed up before any clock starts. The
tasks are in tasks.py.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
AVX2 = {
    "NUMBA_CPU_NAME": "skylake",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt,+lzcnt,+sse4.2,+f16c,+movbe",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
}
TASKS = ("continuous", "binary", "copd", "mixing")


def start(source: Path, **variables: str) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": str(source)} | variables
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, HERE / "tasks.py"], stdin=pipe, stdout=pipe, text=True, env=environment
    )


def ask(build: subprocess.Popen[str], task: str, seed: int) -> dict[str, float]:
    assert build.stdin
    assert build.stdout
    print(task, seed, file=build.stdin, flush=True)
    return json.loads(build.stdout.readline() or sys.exit(f"The task {task} failed."))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=TASKS)
    parser.add_argument("--seeds", type=int, default=5, help="default: %(default)s")
    options = parser.parse_args()
    with ExitStack() as stack:
        builds = {"native": stack.enter_context(start(HERE.parent))}
        builds["AVX2"] = stack.enter_context(start(HERE.parent, **AVX2))
        if options.against:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            command = ["git", "-C", HERE.parent, "archive", options.against, "tbpreport"]
            archive = subprocess.check_output(command)
            subprocess.run(["tar", "-xC", folder], input=archive, check=True)
            builds[options.against] = stack.enter_context(start(Path(folder)))
        print("| Task | Build | Figure | Median | Each seed |\n|---|---|---|---:|---|")
        for task in options.tasks:
            seeds = range(1, options.seeds + 1)
            runs = [{name: ask(own, task, seed) for name, own in builds.items()} for seed in seeds]
            for name, figures in runs[0].items():
                for figure in figures:
                    values = [run[name][figure] for run in runs]
                    each = ", ".join(f"{value:.3g}" for value in values)
                    print(f"| {task} | {name} | {figure} | {median(values):.3g} | {each} |")
            sys.stdout.flush()


if __name__ == "__main__":
    main()
