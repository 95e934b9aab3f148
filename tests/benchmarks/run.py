"""Times sablefish beside the TMB baselines of ../shared, on one core. docs/performance.md has the method.

Each measurement runs in a process of its own, so that its peak memory is its own too. Times are processor
times, so that waiting for a busy core does not count.
"""

import argparse
import csv
import json
import os
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SHARED = ROOT.parent / "shared"
BUILDS = ROOT / "build" / "benchmarks"
WORKED = ("simple", "bc", "transboundary")
TURN = 30  # seconds. A machine's speed drifts, so a long baseline takes turns with ours
CORES = os.sched_getaffinity(0)


def run(*command, threads=1, in_turns=None):
    """What a command prints, and its peak memory in MB. Now and then it is paused, and `in_turns` is called."""
    settings = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "SABLEFISH_THREADS"), str(threads))
    settings["PYTHONPATH"] = f"{ROOT}{os.pathsep}{ROOT / 'tests'}"
    settings["R_PROFILE_USER"] = str(HERE / "clock.R")
    os.sched_setaffinity(0, sorted(CORES)[-threads:])
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | settings)
    with ThreadPoolExecutor(1) as reader:
        reading = reader.submit(process.stdout.read)
        while in_turns and not wait([reading], timeout=TURN).done:
            os.kill(process.pid, signal.SIGSTOP)
            try:
                in_turns()
            finally:
                os.kill(process.pid, signal.SIGCONT)
    printed = reading.result()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(map(str, command))}")
    return printed, usage.ru_maxrss / 1024


def ours(spec, fits=1, threads=1):
    printed, peak = run(sys.executable, HERE / "fit.py", ROOT / spec, str(fits), threads=threads)
    return json.loads(printed) | {"peak": peak}


def tmb(name, data, within="", in_turns=None):
    """One run of a baseline's own script. A run that compiles the model does not count."""
    folder = BUILDS / name
    while True:
        builds = [path.stat().st_mtime for path in folder.glob("*.so")]
        if not builds:
            print(f"Compiling the {name} baseline, once. This takes minutes.", file=sys.stderr)
        _, peak = run(
            "Rscript", SHARED / "baselines" / name / "run.R", SHARED / data, folder, in_turns=in_turns
        )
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
    turns = []

    def turn():
        refits = json.loads(run(sys.executable, HERE / "refits.py", ROOT / spec, SHARED / data)[0])
        turns.append(ours(spec, fits=3) | refits)

    timings, _ = tmb("delay-difference", data, "six_area", turn)  # its peak memory is that of several fits
    turn()
    objectives = [one.pop("objectives") for one in turns][-1]
    fit = sum(timings["cold"][step] for step in ("tape", "optimisation", "sdreport"))
    theirs = {"fit": fit, "refits": timings["refits"]["total"], "objective": timings["cold"]["minimum"]}
    with (BUILDS / "delay-difference/six_area/results/refits.csv").open() as file:
        for row, objective in zip(csv.DictReader(file), objectives, strict=True):
            if abs(float(row["objective"]) - objective) > 1e-3:
                sys.exit(f"The refits of {row['year']} differ: {row['objective']} by TMB, and {objective}.")
    return theirs, medians(turns)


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
    for name in WORKED:
        own = medians([ours(f"specs/{name}/spec.toml") for _ in range(rounds)])
        seconds = " | ".join(f"{own[key]:.2f}" for key in ("compile", "solve", "errors", "fit"))
        print(f"| {name} | {own['gradient'] * 1e3:.2g} | {seconds} | {own['peak']:.0f} |")


def commands(rounds):
    """By the clock, with every core, as a user would run them."""

    def seconds(*words):
        began = time.perf_counter()
        run(sys.executable, "-m", "sablefish", *words, threads=len(CORES))
        return time.perf_counter() - began

    print_header("Whole command, s", *WORKED)
    with tempfile.TemporaryDirectory() as folder:
        out = "--out", f"{folder}/other", "--overwrite"
        for command, words, repeats in (
            ("--help", (), rounds),
            ("check", ("{spec}",), rounds),
            ("fit", ("{spec}", "--out", "{fit}", "--overwrite"), rounds),
            ("refpoints", ("{fit}", *out), rounds),
            ("simulate", ("{fit}", *out), rounds),
            ("project", ("{fit}", "--replicates", "500", *out), rounds),
            ("diagnose", ("{fit}",), 1),
            ("report", ("{fit}",), 1),
        ):
            times = []
            for name in WORKED:
                paths = {"spec": ROOT / f"specs/{name}/spec.toml", "fit": f"{folder}/{name}"}
                own = [word.format(**paths) for word in words]
                times.append(statistics.median(seconds(command, *own) for _ in range(repeats)))
            print(f"| {command} | {' | '.join(f'{one:.1f}' for one in times)} |", flush=True)


def arithmetic(rounds):
    command = sys.executable, HERE / "arithmetic.py", ROOT / "tests/reference/twins/transboundary.toml"
    own = medians([json.loads(run(*command)[0]) for _ in range(rounds)])
    print_header("The transboundary twin", "Time, ms", "Share of the gradient's")
    for label, key in (
        (f"Value and gradient, {own['calls']:,} calls each way", "gradient"),
        (f"Its {own['work'] / 1e6:.1f} million multiply-adds, at the pace of a matrix product", "arithmetic"),
        (f"Reading its {own['megabytes']:.1f} MB twice", "memory"),
    ):
        print(f"| {label} | {own[key] * 1e3:.2g} | {own[key] / own['gradient']:.0%} |")


def reports():
    print_header("Report of", "Figures", "Time, s", "Size, MB")
    for name in WORKED:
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
    baselines = {one.__name__: partial(compare, one) for one in (simple, transboundary, delay_difference)}
    repeated = {one.__name__: one for one in (arithmetic, worked, commands, peels)}
    once = {one.__name__: lambda _, one=one: one() for one in (reports, growth, reading, workers)}
    known = baselines | repeated | once
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(known)}; by default, all")
    parser.add_argument("--rounds", type=int, default=3, help="how many runs a median is taken over")
    arguments = parser.parse_args()
    parts = arguments.parts or list(known)
    if not set(parts) <= set(known) or arguments.rounds < 1:
        parser.error(f"name parts among {', '.join(known)}, and one round or more")
    if {*baselines, "arithmetic"} & set(parts) and not SHARED.is_dir():
        parser.error(f"{', '.join(baselines)} and arithmetic need {SHARED}. Name other parts")
    if baselines.keys() & set(parts) and not shutil.which("Rscript"):
        parser.error(
            f"{', '.join(baselines)} need R with TMB and jsonlite. Install them, or name other parts"
        )
    for part in parts:
        known[part](arguments.rounds)


if __name__ == "__main__":
    main()
