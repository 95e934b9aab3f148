"""Prints the median times of a spec's fit and gradient as JSON. Arguments: the spec, and how many fits."""

import json
import statistics
import sys
import time

import numpy as np

import sablefish
import sablefish.solve.conditioning  # a fit would import Pyomo itself, and imports do not count


def gradient_seconds(compiled, calls):
    """The mean over calls, each at a new point."""
    places = np.arange(len(compiled.start))
    points = [compiled.start + 1e-4 * np.sin(call + places) for call in range(calls)]
    began = time.process_time()
    for point in points:
        compiled.objective.gradient(point)
    return (time.process_time() - began) / calls


def fit_seconds(model):
    began, by_the_clock = time.process_time(), time.perf_counter()
    model._compiled  # noqa: B018
    compiled = time.process_time()
    fit = sablefish.fit(model)
    solved = time.process_time()
    errors = fit.parameters["se"], fit.timeseries["se"]
    ended, elapsed = time.process_time(), time.perf_counter() - by_the_clock
    if not fit.converged or not all(column.notna().any() for column in errors):
        sys.exit(f"{model.name} did not converge.")
    return {
        "compile": compiled - began,
        "solve": solved - compiled,
        "errors": ended - solved,
        "fit": ended - began,
        "elapsed": elapsed,
        "objective": fit.objective,
    }


def main(spec, count):
    fits = []
    for _ in range(int(count)):
        model = sablefish.load(spec)  # reads the tables, and leaves compiling to the fit
        fits.append(fit_seconds(model))
    found = {key: statistics.median(fit[key] for fit in fits) for key in fits[0]}
    found["gradient"] = statistics.median(gradient_seconds(model._compiled, 50) for _ in range(51))
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
