"""Prints, as JSON, the processor time of five retrospective peels of a spec, and of cold fits to the same data."""

import json
import sys
import time

import sablefish
from sablefish.diagnostics.peeling import shortened


def main(spec):
    fit = sablefish.fit(spec)
    began = time.process_time()
    reruns = sablefish.diagnostics.retrospective(fit, peels=5, workers=1).tables["reruns"]
    seconds = {"peels": time.process_time() - began, "searches": 0.0, "fits": 0.0}
    for peel, objective in enumerate(reruns["objective"], 1):
        last = fit.model._document.spec.years.last - peel
        model = shortened(fit, last, last)
        began = time.process_time()
        cold = sablefish.fit(model)
        seconds["searches"] += time.process_time() - began
        cold.timeseries  # noqa: B018
        seconds["fits"] += time.process_time() - began
        if not (cold.converged and reruns["converged"].all() and abs(cold.objective - objective) < 1e-5):
            sys.exit(f"The peel to {last} reached {objective}, and a cold fit {cold.objective}.")
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
