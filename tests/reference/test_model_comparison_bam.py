"""The base case of Li et al. (2021), set up as the Beaufort Assessment Model was."""

import numpy as np
import pandas as pd
import pytest
from support.written import write_model

import sablefish

LOGISTIC = {"form": "logistic", "a50": {"start": 3}, "slope": {"start": 1.5}}
SPEC = {
    "years": {"first": 1, "last": 30},
    "ages": {"first": 1, "plus": 12},
    "initial": {"fishing": "first_year"},
    "stocks": {
        "stock": {
            "natural_mortality": {"table": "life"},
            "weight": {"table": "life", "column": "weight_mt"},
            "maturity": {"table": "life"},
            "initial_ages": {},
            "recruitment": {
                "unfished_recruits": {"start": 1.5e6},
                "steepness": 0.75,
                "deviations": {"sd": 0.2, "bias_correction": False, "sum_to_zero": True},
            },
        }
    },
    "fleets": {
        "fishery": {"selectivity": LOGISTIC, "fishing_mortality": {"start": 0.1, "by": "year"}},
        "survey1": {"type": "survey", "timing": 0, "selectivity": LOGISTIC, "index": {"units": "numbers"}},
    },
}


@pytest.mark.parametrize("replicate", [1, 2, 5, 6, 7])
def test_spawning_biomass_and_msy_are_those_of_bam(shared, tmp_path, replicate):
    folder = shared / "data" / "model-comparison"

    def read(name):
        table = pd.read_csv(folder / f"{name}.csv")
        table = table[(table.pop("case") == "C0") & (table.pop("replicate") == replicate)]
        return table[table["model"] == "BAM"] if "model" in table else table

    tables = {
        "life": pd.read_csv(folder / "life_history.csv"),
        "catch": read("landings").rename(columns={"landings_mt": "catch"}).assign(fleet="fishery"),
        "index": read("index").rename(columns={"index": "value"}),
        "age_comps": read("age_comps").rename(columns={"n": "sample_size"}),
    }
    fit = sablefish.fit(write_model(tmp_path, SPEC, tables))
    assert fit.converged, fit.problems
    series, benchmarks = read("published/time_series"), read("published/benchmarks").iloc[0]
    np.testing.assert_allclose(fit.series("spawning_biomass")["estimate"], series["ssb_mt"], rtol=1e-3)
    assert fit.reference_points.value("msy") == pytest.approx(benchmarks["msy_mt"], rel=1e-3)
    assert fit.reference_points.value("f_msy") == pytest.approx(benchmarks["fmsy"], abs=1e-3)  # BAM's grid
