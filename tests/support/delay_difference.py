"""A small delay-difference model with made-up data."""

import numpy as np
import pandas as pd
import tomli_w

import sablefish

YEARS = np.arange(1, 21)


def stock(mortality, biomass):
    prior = {"form": "lognormal", "median": biomass, "sd_log": 0.2}
    recruitment = {"unfished_spawning_biomass": {"start": biomass, "prior": prior}, "steepness": 0.7}
    recruitment["deviations"] = {"years": [2, 20], "sd": 0.4, "random": True}
    return {
        "natural_mortality": mortality,
        "ford_brody": {"alpha": 0.9, "rho": 0.75, "omega": 2.0},
        "recruitment": recruitment,
    }


def two_stocks(folder, moves=True, overrides=None):
    """Stocks a and b, each with a fishery and a survey."""
    spec = {"format": 1, "years": {"first": 1, "last": 20}, "dynamics": {"form": "delay_difference"}}
    spec["stocks"] = {"a": stock(0.1, 5000), "b": stock(0.15, 3000)}
    spec["fleets"] = {f"boats_{area}": {"areas": [area]} for area in "ab"}
    spec["fleets"] |= {f"survey_{area}": {"type": "survey", "areas": [area]} for area in "ab"}
    if moves:
        spec["movement"] = {"form": "rates", "rates": {"a": {"b": 0.05}, "b": {"a": 0.1}}}
    random, spec["data"] = np.random.default_rng(3), {"catch": "catch.csv", "index": "index.csv"}
    catches = [
        (year, f"boats_{area}", scale * year**0.5) for year in YEARS for area, scale in (("a", 60), ("b", 40))
    ]
    index = [
        (year, f"survey_{area}", random.lognormal(-0.03 * year, 0.15), 0.15)
        for year in YEARS
        for area in "ab"
    ]
    pd.DataFrame(catches, columns=["year", "fleet", "catch"]).to_csv(folder / "catch.csv", index=False)
    pd.DataFrame(index, columns=["year", "fleet", "value", "sd_log"]).to_csv(
        folder / "index.csv", index=False
    )
    (folder / "spec.toml").write_text(tomli_w.dumps(spec))
    return sablefish.load(folder / "spec.toml", overrides=overrides)
