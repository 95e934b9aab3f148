"""A fit's curves are the spec's equations at the estimates."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr
from support import spatial
from support.reports import simple_fit
from support.worked import bc

import sablefish
from sablefish.results.schedules import schedule_table


def at_start(model):
    return schedule_table(model._compiled, model._compiled.start)


def test_curves_follow_their_equations_at_the_estimates(tmp_path):
    fit, ages = simple_fit(), np.arange(1, 13)
    fit.save(tmp_path / "fit")
    table = pd.read_csv(tmp_path / "fit/schedules.csv").fillna({"fleet": ""})
    estimates = fit.parameters.set_index("name")["estimate"]
    a50, slope = (estimates[f"fleets.survey.selectivity.{key}"] for key in ("a50", "slope"))
    length, maturity = 800 * (1 - np.exp(-0.18 * (ages + 1.36))), expit(3 * (ages - 2.25))
    for (quantity, fleet), expected in {
        ("length", ""): length,
        ("weight", ""): 2.5e-11 * length**3,
        ("maturity", ""): maturity,
        ("spawning_output", ""): 0.5 * maturity * 2.5e-11 * length**3,
        ("natural_mortality", ""): np.full(12, 0.2),
        ("selectivity", "survey"): expit(slope * (ages - a50)),
    }.items():
        rows = table[(table["quantity"] == quantity) & (table["fleet"] == fleet)]
        assert rows["value"].to_numpy() == pytest.approx(expected)


def test_a_curve_of_length_is_given_at_age_and_over_lengths():
    table = at_start(bc()).query("quantity == 'retention' and fleet == 'trap'")
    assert table["age"].isna().sum() == 2 * 50 and table["age"].notna().sum() == 2 * 35
    assert table["value"].to_numpy() == pytest.approx(ndtr((table["length"] - 55) / (0.12 * table["length"])))


def test_blocks_and_movement():
    blocks = {"form": "logistic", "slope": 1, "a50": {"2001-2004": 2, "2005-2008": 4}}
    raw = spatial.pair()
    raw["fleets"]["line"]["selectivity"] = blocks
    table = at_start(spatial.build(raw, catch=spatial.catches(line=10, net=10)))
    halfway = table.query("fleet == 'line' and sex == 'male' and value == 0.5")
    assert halfway[["first_year", "last_year", "age"]].to_numpy().tolist() == [
        [2001, 2004, 2],
        [2005, 2008, 4],
    ]
    moving = table[table["quantity"] == "movement"].groupby(["area", "to_area"])["value"].mean()
    assert moving.to_dict() == pytest.approx(
        {("north", "north"): 0.9, ("north", "south"): 0.1, ("south", "north"): 0.2, ("south", "south"): 0.8}
    )


def test_a_saved_fit_has_the_same_curves(tmp_path):
    simple_fit().save(tmp_path / "fit")
    pd.testing.assert_frame_equal(sablefish.load(tmp_path / "fit").schedules, simple_fit().schedules)
