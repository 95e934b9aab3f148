"""Small experiments on the worked models."""

import tomli_w
from support.worked import ROOT, SIMPLE

import sablefish

CHAPTER = ROOT / "specs/misspecification/experiment.toml"
M, STEEPNESS = "stocks.stock.natural_mortality", "stocks.stock.recruitment.steepness"


def wrong(path, value):
    return {"right": {}, "wrong": {"set": [f"{path} = {value}"]}}


def write(folder, **keys):
    """On the simple model at its true values."""
    spec = {
        "format": 1,
        "replicates": 2,
        "operating_model": {"model": str(SIMPLE), "scenario": "truth", "fit": False},
        "every_estimator": {"model": str(SIMPLE)},
    }
    (folder / "experiment.toml").write_text(tomli_w.dumps(spec | keys))
    return folder / "experiment.toml"


def run(folder, options=None, **keys):
    return sablefish.run_experiment(write(folder, **keys), **{"workers": 1} | (options or {}))
