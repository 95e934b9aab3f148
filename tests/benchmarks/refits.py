"""Prints, as JSON, the time of the delay-difference baseline's twenty refits, each compiled anew, and their optima."""

import gc
import json
import sys
import time
from pathlib import Path

from support.refits import longer_models

import sablefish
from sablefish.model.compiled import Compiled
from sablefish.solve.refitting import Refitter


def main(spec, folder):
    model, refitter = sablefish.load(spec), Refitter()
    longer = longer_models(model, Path(folder))
    refitter.fit(model._compiled)
    gc.freeze()  # as a worker of a closed loop does, once its models are built
    began = time.process_time()
    verdicts = [refitter.fit(Compiled(one._document, one._data)).verdict for one in longer]
    seconds = time.process_time() - began
    if not all(verdict.converged for verdict in verdicts):
        sys.exit("A refit did not converge.")
    print(json.dumps({"refits": seconds, "objectives": [verdict.objective for verdict in verdicts]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
