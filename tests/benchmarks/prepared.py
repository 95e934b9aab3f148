"""Prints the bias and coverage of the `prepare` tools on simulated data, as docs/prepare.md gives them.

From the checkout: PYTHONPATH=tests python tests/benchmarks/prepared.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from support import fieldwork, raw_data

import sablefish
from sablefish import prepare


def report(case, estimate, truth, lower, upper):
    estimate, truth, lower, upper = map(np.asarray, (estimate, truth, lower, upper))
    covered = np.mean((lower < truth) & (truth < upper))
    print(
        f"{case}: {estimate.size} estimates, bias {np.mean(estimate / truth - 1):+.2%}, cover {covered:.1%}",
        flush=True,
    )


def normal(case, table, truth):
    margin = 1.96 * table["se"]
    report(case, table["estimate"], truth, table["estimate"] - margin, table["estimate"] + margin)


def selectivity(random):
    for model, truth in {
        "logistic": {"l50": 600, "slope": 0.02},
        "normal": {"peak": 700, "sd": 100},
        "gamma": {"shape": 12, "scale": 55},
        "normal_yearly_sd": {"peak": 700, "sd": [80, 120, 100, 90, 130]},
    }.items():
        tags = pd.concat(
            fieldwork.tags(random, model.split("_")[0], truth, fleet=f"f{at}") for at in range(400)
        )
        table = prepare.selectivity(tags, models=[model]).tables["parameters"]
        normal(model, table[table["quantity"].isin(truth)], np.tile(np.hstack(list(truth.values())), 400))


def index(random):
    for per_stratum in ((15, 30, 20), (5, 5, 5)):
        sets = fieldwork.sets(random, dict.fromkeys(range(4000), 20.0), per_stratum)
        table = prepare.stratified_index(sets, fieldwork.STRATA).tables["estimates"]
        for kind in ("", "bootstrap_"):
            report(
                f"{kind}mean of {per_stratum}",
                table["mean"],
                20,
                table[f"{kind}lower"],
                table[f"{kind}upper"],
            )


def ageing(random):
    readers = [raw_data.EXPERT, raw_data.EXPERT, raw_data.LAB]
    for case, forms, replicates in (
        ("true forms", {"bias": "linear", "sd": "linear"}, 300),
        ("by AIC", {}, 100),
    ):
        table = pd.concat(
            prepare.ageing_error(fieldwork.reads(random, readers), unbiased="expert", **forms).tables[
                "estimates"
            ]
            for _ in range(replicates)
        ).query("reader == 'lab' and age in (2, 8, 15)")
        for quantity, curve in zip(("expected_age", "sd"), raw_data.LAB[1:], strict=True):
            own = table[table["quantity"] == quantity]
            normal(f"{quantity}, {case}", own, curve(own["age"]))


def assessment():
    parts = []
    for seed in range(1, 51):
        with tempfile.TemporaryDirectory() as name:
            raw_data.write(Path(name), seed)
            truth = pd.read_csv(Path(name, "raw-data/truth.csv"), skiprows=1, index_col="year")
            fit = sablefish.fit(Path(name, "spec.toml"))
            assert fit.converged
            parts.append(fit.series("spawning_biomass").join(truth, how="inner"))
    table = pd.concat(parts)
    normal("spawning biomass", table, table["spawning_biomass"])
    normal("in the last year", table.loc[2025], table.loc[2025, "spawning_biomass"])


if __name__ == "__main__":
    for study in (selectivity, index, ageing):
        study(np.random.default_rng(1))
    assessment()
