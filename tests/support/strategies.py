"""Evaluations made of dictionaries, on the simple model or on a small spatial one."""

import numpy as np
import pandas as pd
import tomli_w
from support import spatial
from support.worked import SIMPLE
from support.written import write_model

import sablefish
from sablefish.spec.overrides import apply_overrides

CALM = {"recruitment_noise": False, "observation_noise": False}
# The values that the simple model's data came from, so that no test waits for a fit.
TRUE_SIMPLE = {"model": str(SIMPLE), "scenario": "truth", "fit": False}
STEADY = {"form": "constant_catch", "catch": 500}


def write(folder, last=35, rule=STEADY, strategy=None, **spec):
    """By default one strategy, `one`, with the rule `rule`."""
    spec = {"format": 1, "years": {"last": last}, "operating_model": TRUE_SIMPLE} | spec
    spec["rules"] = {"rule": rule} | spec.get("rules", {})
    spec.setdefault("strategies", {"one": {"rule": "rule"} | (strategy or {})})
    (folder / "mse.toml").write_text(tomli_w.dumps(spec))
    return folder / "mse.toml"


def run(folder, *arguments, options=None, **spec):
    options = {"replicates": 1, "workers": 1} | (options or {})
    return sablefish.run_mse(write(folder, *arguments, **spec), **options)


def path(result, quantity, name="total", strategy="one", replicate=1):
    table = result.trajectories
    rows = table.query(
        "quantity == @quantity & name == @name & strategy == @strategy & replicate == @replicate"
    )
    return rows["value"].to_numpy()


def write_pair(folder, changes=None, harvest="baranov", lengths="curve"):
    """Two regions that exchange fish, each with two fisheries and a survey. Returns the key `operating_model`."""
    spec = spatial.pair(harvest, lengths)
    spec["fleets"] |= {"pot": spatial.fishery("north", a50=5), "hook": spatial.fishery("south", a50=4)}
    for area in ("north", "south"):
        survey = {"type": "survey", "index": {"catchability": 0.5}}
        spec["fleets"][f"{area}_survey"] = spatial.fishery(area) | survey
    for stock in spec["stocks"].values():
        stock["recruitment"]["deviations"] = {"sd": 0.3, "values": 0}
    years = np.array(spatial.YEARS)
    index = pd.concat(
        pd.DataFrame(
            {"year": years, "fleet": fleet, "value": size * (1.1 - 0.02 * (years - 2000)), "sd_log": 0.1}
        )
        for fleet, size in (("north_survey", 1500), ("south_survey", 600))
    )
    tables = {"catch": spatial.catches(line=60.0, pot=20.0, net=50.0, hook=30.0), "index": index}
    (folder / "truth").mkdir()
    write_model(folder / "truth", apply_overrides(spec, changes or {}), tables)
    return {"model": "truth/spec.toml", "fit": False}
