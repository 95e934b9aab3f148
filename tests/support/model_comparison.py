"""The cases of Li et al. (2021). Run with the path of ../shared, this prints the table of docs/validation.md."""

import functools
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import sablefish

SPEC = Path(__file__).parents[1] / "reference" / "model-comparison.toml"
CASES = [f"C{number}" for number in range(13)]
PROGRAMS = ["AMAK", "ASAP", "BAM", "SS"]
_RECRUITMENT = "stocks.stock.recruitment"


@functools.cache
def _table(path):
    return pd.read_csv(path)


def read(shared, name, case, replicate=None):
    table = _table(shared / "data" / "model-comparison" / f"{name}.csv")
    table = table[table["case"] == case].drop(columns="case")
    return table if replicate is None else table[table["replicate"] == replicate].drop(columns="replicate")


def replicates(shared, case):
    return read(shared, "landings", case)["replicate"].unique().tolist()


def model(shared, case, replicate, overrides=None):
    rows = functools.partial(read, shared, case=case, replicate=replicate)
    return sablefish.load(SPEC, scenario=case, overrides=overrides).with_data(
        catch=rows("landings").rename(columns={"landings_mt": "catch"}).assign(fleet="fishery"),
        index=rows("index").rename(columns={"index": "value"}),
        age_comps=rows("age_comps").rename(columns={"n": "sample_size"}),
    )


def truth(shared, case, replicate):
    """The source stores a deviation for the first year, but applies it only to an unfished start. Otherwise that
    year has the recruits of the equilibrium, which in C10 lie sd²/2 above the curve."""
    series, index = (read(shared, f"truth/{name}", case, replicate) for name in ("time_series", "index"))
    deviations = series["recruitment_deviation"].to_numpy().copy()
    if case == "C10":
        deviations[0] = 0.6**2 / 2
    changes = {
        "fleets.fishery.fishing_mortality.by_year": series["f"].to_numpy(),
        f"{_RECRUITMENT}.deviations.values.by_year": deviations,
        f"{_RECRUITMENT}.deviations.years": [1 if case in ("C10", "C12") else 2, 30],
        f"{_RECRUITMENT}.deviations.sum_to_zero": False,
    }
    changes |= {
        f"fleets.{fleet}.index.catchability": q for fleet, q in index.groupby("fleet")["q"].first().items()
    }
    return model(shared, case, replicate, changes)


def estimates(shared, case, replicate):
    """Our fit, and each program's spawning biomass by year and MSY."""
    fit = sablefish.fit(model(shared, case, replicate))
    series, points = (
        read(shared, f"published/{name}", case, replicate) for name in ("time_series", "benchmarks")
    )
    biomass = {name: series[series["model"] == name]["ssb_mt"].to_numpy() for name in PROGRAMS}
    biomass["sablefish"] = fit.series("spawning_biomass")["estimate"].to_numpy()
    msy = points.set_index("model")["msy_mt"].to_dict() | {"sablefish": fit.reference_points.value("msy")}
    return fit, biomass, msy


def table(shared):
    names = [*PROGRAMS, "sablefish"]
    lines = [f"| Case | Truth | {' | '.join(names)} | From BAM |", "|---" * 8 + "|"]
    for case in CASES:
        first, apart = replicates(shared, case)[0], 0.0
        for replicate in replicates(shared, case):
            fit, biomass, msy = estimates(shared, case, replicate)
            apart = max(apart, np.abs(biomass["sablefish"] / biomass["BAM"] - 1).max())
            assert fit.converged, (case, replicate, fit.problems)
            if replicate == first:
                true = read(shared, "truth/time_series", case, first)["ssb_mt"].iloc[-1]
                pairs = [(true, read(shared, "truth/benchmarks", case)["msy_mt"].iloc[0])]
                pairs += [(biomass[name][-1], msy[name]) for name in names]
        cells = " | ".join(f"{last:,.0f}; {most:,.0f}" for last, most in pairs)
        lines.append(f"| {case} | {cells} | {100 * apart:.2g}% |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(table(Path(sys.argv[1])))
