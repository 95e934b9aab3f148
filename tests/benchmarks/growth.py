"""Prints, as JSON, a gradient's time and memory in generated models, and at ten times each of their sizes."""

import itertools
import json
import statistics
import tempfile
import tracemalloc
from pathlib import Path

import pandas as pd
from fit import gradient_seconds
from support.written import write_model

# About the size of the transboundary model. Rates count the fish that stay, too.
BASE = {"years": 60, "ages": 71, "fleets": 7, "rates": 18, "areas": 6}
# Fewer areas would have no room for ten times the rates.
CHANGES = {"years": {}, "ages": {}, "fleets": {}, "rates": {"areas": 14}}


def generated(folder, years, ages, fleets, rates, areas):
    """Two sexes, tracked lengths, Pope's harvest, and made-up catches, indices and ages."""
    names = [f"area{area}" for area in range(areas)]
    movement = {}
    for distance, origin in list(itertools.product(range(1, areas), range(areas)))[: rates - areas]:
        movement.setdefault(names[origin], {})[names[(origin + distance) % areas]] = 0.01
    stock = {
        "natural_mortality": 0.1,
        "growth": {"l_inf": 70, "k": 0.25, "t0": -1},
        "weight": {"form": "power", "of": "length", "a": 5e-6, "b": 3.1},
        "maturity": {"form": "logistic", "a50": 6, "a95": 10},
        "recruitment": {"unfished_recruits": {"start": 5e4}, "steepness": 0.7, "deviations": {"sd": 0.7}},
    }
    gears = {
        f"fleet{fleet}": {
            "areas": [names[fleet % areas], names[(fleet + 1) % areas]],
            "selectivity": {"form": "logistic", "l50": {"start": 50}, "width": 8},
        }
        for fleet in range(fleets)
    }
    spec = {
        "years": {"first": 1, "last": years},
        "ages": {"first": 0, "plus": ages - 1},
        "sexes": ["female", "male"],
        "dynamics": {"harvest": "pope", "lengths": "tracked"},
        "areas": {name: {"stock": "stock"} for name in names},
        "movement": {"form": "rates", "rates": movement},
        "stocks": {"stock": stock},
        "fleets": gears,
    }

    def rows(**keys):
        return pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)

    yearly = rows(year=range(1, years + 1), fleet=list(gears))
    sampled = rows(year=range(1, years + 1, 3), fleet=list(gears), sex=["combined"], age=range(ages))
    tables = {
        "catch": yearly.assign(catch=1e4 / fleets),
        "index": yearly.assign(value=1.0, sd_log=0.2),
        "age_comps": sampled.assign(proportion=1 / ages, sample_size=50),
    }
    return write_model(folder, spec, tables)


def prepared(sizes):
    """A compiled model, and the bytes that its objective's program holds."""
    with tempfile.TemporaryDirectory() as folder:
        compiled = generated(Path(folder), **sizes)._compiled
    tracemalloc.start()
    compiled.objective = compiled.link([compiled.likelihood.objective])
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return compiled, size


def measure(axis):
    sizes = BASE | CHANGES[axis]
    models, memory = zip(prepared(sizes), prepared(sizes | {axis: 10 * sizes[axis]}), strict=True)
    # In turns, so that a change in the machine's speed affects both.
    times = [[gradient_seconds(model, 10) for model in models] for _ in range(9)]
    return axis, sizes[axis], [statistics.median(own) for own in zip(*times, strict=True)], memory


if __name__ == "__main__":
    print(json.dumps([measure(axis) for axis in CHANGES]))
