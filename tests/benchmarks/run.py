"""Times sablefish beside the TMB baselines of ../shared, on one core. docs/performance.md has the method.

Each measurement runs in a process of its own, so that its peak memory is its own too. Times are processor
times, so that waiting for a busy core does not count.
"""

import argparse
import csv
import json
import os
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SHARED = ROOT.parent / "shared"
BUILDS = ROOT / "build" / "benchmarks"
PARTS = (
    "simple",
    "transboundary",
    "delay_difference",
    "worked",
    "reports",
    "growth",
    "reading",
    "workers",
    "peels",
)
CORES = os.sched_getaffinity(0)


def run(*command, threads=1):
    """What a command prints, and its peak memory in MB."""
    settings = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    settings |= {"SABLEFISH_THREADS": str(threads), "PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'tests'}"}
    settings["R_PROFILE_USER"] = str(HERE / "clock.R")
    os.sched_setaffinity(0, sorted(CORES)[-threads:])
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | settings)
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(map(str, command))}")
    return printed, usage.ru_maxrss / 1024


def ours(spec, fits=1, threads=1):
    printed, peak = run(sys.executable, HERE / "fit.py", ROOT / spec, str(fits), threads=threads)
    return json.loads(printed) | {"peak": peak}


def tmb(name, data, within=""):
    """One run of a baseline's own script. A run that compiles the model does not count."""
    folder = BUILDS / name
    while True:
        builds = [path.stat().st_mtime for path in folder.glob("*.so")]
        if not builds:
            print(f"Compiling the {name} baseline, once. This takes minutes.", file=sys.stderr)
        _, peak = run("Rscript", SHARED / "baselines" / name / "run.R", SHARED / data, folder)
        if builds == [path.stat().st_mtime for path in folder.glob("*.so")]:
            return json.loads((folder / within / "timings.json").read_text()), peak


def simple():
    timings, peak = tmb("simple", "baselines/simple/data")
    result = json.loads((BUILDS / "simple/results/convergence.json").read_text())
    theirs = {"gradient": timings["gradient"], "fit": timings["tape_optimise_sdreport"], "peak": peak}
    return theirs | {"objective": result["objective"]}, ours("tests/reference/twins/simple.toml", fits=21)


def transboundary():
    timings, peak = tmb("transboundary", "data/transboundary")
    result = json.loads((BUILDS / "transboundary/results/summary.json").read_text())
    fit = sum(timings[f"{step}_seconds"] for step in ("tape", "optimisation", "sdreport"))
    theirs = {"gradient": timings["seconds_per_gradient"], "fit": fit, "peak": peak}
    spec = "tests/reference/twins/transboundary.toml"
    own = ours(spec)
    if len(CORES) > 1:
        own["threaded"] = ours(spec, threads=2)["elapsed"]
    return theirs | {"objective": result["objective"]}, own


def delay_difference():
    spec, data = "tests/reference/twins/delay-difference.toml", "baselines/delay-difference/data/six_area"
    timings, _ = tmb("delay-difference", data, "six_area")  # its peak memory is that of several fits
    fit = sum(timings["cold"][step] for step in ("tape", "optimisation", "sdreport"))
    theirs = {"fit": fit, "refits": timings["refits"]["total"], "objective": timings["cold"]["minimum"]}
    refits = json.loads(run(sys.executable, HERE / "refits.py", ROOT / spec, SHARED / data)[0])
    with (BUILDS / "delay-difference/six_area/results/refits.csv").open() as file:
        for row, objective in zip(csv.DictReader(file), refits["objectives"], strict=True):
            if abs(float(row["objective"]) - objective) > 1e-3:
                sys.exit(f"The refits of {row['year']} differ: {row['objective']} by TMB, and {objective}.")
    return theirs, ours(spec, fits=3) | {"refits": refits["refits"]}


def medians(rounds):
    return {key: statistics.median(one[key] for one in rounds) for key in rounds[0]}


def print_header(*names):
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}")


def compare(measure, rounds):
    pairs = [measure() for _ in range(rounds)]
    theirs, own = map(medians, zip(*pairs, strict=True))
    if abs(theirs["objective"] - own["objective"]) > 1e-3:
        sys.exit(f"The fits differ: TMB reached {theirs['objective']}, and sablefish {own['objective']}.")
    print_header(
        measure.__name__.replace("_", "-").capitalize(), "TMB", "sablefish", "Ratio", "Range of the ratio"
    )
    for label, their_key, key, scale in (
        ("Value and gradient, ms", "gradient", "gradient", 1e3),
        ("Fit with standard errors, s", "fit", "fit", 1),
        ("The same, by the clock with two threads for sablefish", "fit", "threaded", 1),
        ("Twenty refits, s", "refits", "refits", 1),
        ("Peak memory, MB", "peak", "peak", 1),
    ):
        if key in own and their_key in theirs:
            ratios = [one[their_key] / other[key] for one, other in pairs]
            print(
                f"| {label} | {theirs[their_key] * scale:.3g} | {own[key] * scale:.3g} "
                f"| {theirs[their_key] / own[key]:.1f} | {min(ratios):.1f}-{max(ratios):.1f} |"
            )
    print(f"\nCompile {own['compile']:.3f} s, solve {own['solve']:.3f} s, errors {own['errors']:.3f} s.")


def worked(rounds):
    print_header("Worked model", "Gradient, ms", "Compile, s", "Solve, s", "Errors, s", "Fit, s", "Peak, MB")
    for name in ("simple", "bc", "transboundary"):
        own = medians([ours(f"specs/{name}/spec.toml") for _ in range(rounds)])
        seconds = " | ".join(f"{own[key]:.2f}" for key in ("compile", "solve", "errors", "fit"))
        print(f"| {name} | {own['gradient'] * 1e3:.2g} | {seconds} | {own['peak']:.0f} |")


def reports():
    print_header("Report of", "Figures", "Time, s", "Size, MB")
    for name in ("simple", "bc", "transboundary"):
        own = json.loads(run(sys.executable, HERE / "report.py", ROOT / f"specs/{name}/spec.toml")[0])
        print(f"| {name} | {own['figures']} | {own['seconds']:.1f} | {own['megabytes']:.1f} |")
        if own["megabytes"] >= 10:
            sys.exit("A report must stay under 10 MB.")


def growth():
    print_header("Ten times the", "From", "Time, ms", "Growth", "Memory, MB", "Growth")
    for axis, size, times, memory in json.loads(run(sys.executable, HERE / "growth.py")[0]):
        print(
            f"| {axis} | {size} | {times[0] * 1e3:.2g} to {times[1] * 1e3:.3g} | {times[1] / times[0]:.1f} "
            f"| {memory[0] / 2**20:.3g} to {memory[1] / 2**20:.3g} | {memory[1] / memory[0]:.1f} |"
        )


def reading():
    print_header("Rows", "Reading, s", "The whole check, s")
    for rows, read, checked in json.loads(run(sys.executable, HERE / "reading.py")[0]):
        print(f"| {rows:,} | {read:.2f} | {checked:.2f} |")


def workers(replicates=200):
    print_header("Workers", "Time, s", "Speed", "Once started", "Memory after a tenth, MB", "At the end")
    command = sys.executable, HERE / "strategies.py", ROOT / "specs/simple/mse.toml", str(replicates)
    runs = [json.loads(run(*command, str(count), threads=count)[0]) for count in (1, 2)]
    for count, own in enumerate(runs, 1):
        print(
            f"| {count} | {own['seconds']:.1f} | {runs[0]['seconds'] / own['seconds']:.2f} "
            f"| {runs[0]['pace'] / own['pace']:.2f} | {own['memory'][0]:.0f} | {own['memory'][1]:.0f} |"
        )


def peels(rounds):
    command = sys.executable, HERE / "peels.py", ROOT / "specs/transboundary/spec.toml"
    own = medians([json.loads(run(*command)[0]) for _ in range(rounds)])
    print_header("Five peels, s", "Five cold fits, s", "Those without the errors of the time series, s")
    print(f"| {own['peels']:.1f} | {own['fits']:.1f} | {own['searches']:.1f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default, all")
    parser.add_argument("--rounds", type=int, default=3, help="how many runs a median is taken over")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if not set(parts) <= set(PARTS) or arguments.rounds < 1:
        parser.error(f"name parts among {', '.join(PARTS)}, and one round or more")
    comparisons = [one for one in (simple, transboundary, delay_difference) if one.__name__ in parts]
    if comparisons and not (SHARED.is_dir() and shutil.which("Rscript")):
        parser.error(
            f"the baselines need {SHARED}, and R with TMB and jsonlite. `worked growth workers` need neither"
        )
    for measure in comparisons:
        compare(measure, arguments.rounds)
    if "worked" in parts:
        worked(arguments.rounds)
    if "reports" in parts:
        reports()
    if "growth" in parts:
        growth()
    if "reading" in parts:
        reading()
    if "workers" in parts:
        workers()
    if "peels" in parts:
        peels(arguments.rounds)


if __name__ == "__main__":
    main()
