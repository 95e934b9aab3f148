"""The simulation study of chapter 2 of Kapur (2023): the scenarios of its Table 2.2, and how each is scored."""

import numpy as np
import pandas as pd

from sablefish import prepare
from sablefish.batch import run_tasks

AGE, K = 6, 0.3
# The ages of L1 and L2, and those lengths in each regime.
ENDS = {"l1": 0, "l2": 15}
LENGTHS = {1: {"l1": 10, "l2": 70}, 2: {"l1": 12, "l2": 84}}
# Each population's regime, and how it differs from one that is everywhere and always.
SCENARIOS = {
    1: [(1, {"recruits": 24})],
    2: [(1, {"north": 25, "east": 25}), (2, {"south": 25, "west": 25})],
    3: [(1, {"north": 25, "east": 25}), (2, {"south": 20, "west": 20})],
    4: [(1, {"east": 48}), (2, {"west": 48})],
    5: [(1, {"last_year": 49, "recruits": 24}), (2, {"first_year": 50, "recruits": 24})],
}
# The lowest and highest breakpoint that is right. Along the other covariates, none is.
TRUTH = {
    1: {},
    2: {"latitude": (25, 25), "longitude": (25, 25)},
    3: {"latitude": (20, 25), "longitude": (20, 25)},
    4: {"longitude": (48, 48)},
    5: {"year": (50, 50)},
}


def populations(scenario, **changes):
    rows = []
    for regime, differences in SCENARIOS[scenario]:
        l1, l2 = LENGTHS[regime].values()
        l_inf = l1 + (l2 - l1) / (1 - np.exp(-K * ENDS["l2"]))  # equation 2.5
        curve = {"l_inf": l_inf, "k": K, "t0": np.log(1 - l1 / l_inf) / K, "recruits": 12}
        extent = {"first_year": 0, "last_year": 99, "south": 0, "north": 50, "west": 0, "east": 50}
        rows.append(curve | extent | differences | changes)
    return pd.DataFrame(rows)


def simulated(scenario, replicate, **changes):
    fish = prepare.simulate_fish(populations(scenario, **changes), seed=1000 * scenario + replicate)
    regimes = np.array([regime for regime, _ in SCENARIOS[scenario]])
    return fish.assign(regime=regimes[fish.pop("population") - 1])


def breakpoint_scores(result, scenario):
    for row in result.tables["breakpoints"].itertuples():
        low, high = TRUTH[scenario].get(row.covariate, (np.nan, np.nan))
        both_absent = np.isnan(low) and np.isnan(row.breakpoint)
        for name, slack in (("correct", 0), ("near", 2)):
            yield f"{name}_{row.covariate}", both_absent or low - slack <= row.breakpoint <= high + slack


def coverage_scores(result, fish):
    """Each stratum is set beside the regime that grew most of its fish."""
    lengths = result.tables["lengths"].set_index(["stratum", "age"])
    zone = fish.merge(result.tables["stations"], how="left", on=["latitude", "longitude"])["zone"].to_numpy()
    for row in result.tables["curves"].itertuples():
        own = (zone == row.zone) & fish["year"].between(row.first_year, row.last_year)
        regimes = fish.loc[own, "regime"].value_counts(normalize=True)
        yield "purity", regimes.max()
        for name, age in ENDS.items():
            estimate, se = lengths.loc[(row.stratum, age), ["estimate", "se"]]
            error = estimate - LENGTHS[regimes.idxmax()][name]
            yield from {
                f"coverage_{name}": abs(error) <= 1.96 * se,
                f"error_{name}": error,
                f"se_{name}": se,
            }.items()


def one_replicate(changes, scenario, replicate):
    """As in the thesis, the study scores the first stage, before any merging."""
    fish, rows = simulated(scenario, replicate, **changes), []
    for method in ("gam", "stars"):
        result = prepare.growth_zones(fish, ages=AGE, method=method, merge=False)
        scores = [*breakpoint_scores(result, scenario), *coverage_scores(result, fish)]
        scores += [("converged", result.converged), ("fish_of_age", (fish["age"] == AGE).sum())]
        for row in result.tables["breakpoints"].itertuples():
            scores += [
                (f"breakpoint_{row.covariate}", row.breakpoint),
                (f"position_{row.covariate}", row.position),
            ]
        rows += [(scenario, replicate, method, metric, float(value)) for metric, value in scores]
    return {"scores": pd.DataFrame(rows, columns=["scenario", "replicate", "method", "metric", "value"])}


def study(replicates, workers=None, scenarios=SCENARIOS, **changes):
    """A row for each score: one a replicate for breakpoints, and one a stratum for coverage."""
    tasks = {f"{one}-{replicate}": (one, replicate) for one in scenarios for replicate in range(replicates)}
    done = run_tasks(
        lambda payload: lambda task: one_replicate(payload, *task), changes, tasks, workers=workers
    )
    return pd.concat([pd.DataFrame(tables["scores"]) for _, tables in done], ignore_index=True)
