"""The tool as a user meets it: its command, its files in a spec, and its messages."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from support import reef
from support.command_line import run
from support.fish import fish
from support.written import write_model

from sablefish import InputError
from sablefish.data.lookups import lookup
from sablefish.prepare import growth_zones


def two_zones():
    return fish(l_inf=lambda one: np.where(one["latitude"] < 40, 60, np.where(one["year"] < 2005, 70, 76)))


def test_the_command_writes_a_table_that_a_spec_with_more_years_reads(tmp_path):
    two_zones().to_csv(tmp_path / "fish.csv", index=False)
    options = ["--age", 6, "--breakpoint", "year=2005", "--out", tmp_path / "zones"]
    result = run("prepare", "growth-zones", tmp_path / "fish.csv", *options)
    assert (result.status, result.err) == (0, "")
    assert (tmp_path / "zones/plot.png").stat().st_size > 10_000

    keys = tomllib.loads((tmp_path / "zones/keys.toml").read_text())
    stock = reef.FISH | keys["stocks"]["NAME"]
    spec = {
        "data": {"growth": "zones/growth.csv", "catch": "catch.csv"},
        "years": {"first": 1970, "last": 2030},
        "ages": {"first": 1, "plus": 10},
        "stocks": {"zone_1": stock, "zone_2": stock},
        "fleets": {"trawl": {"selectivity": {"form": "logistic", "a50": 2, "slope": 2}}},
    }
    model = write_model(
        tmp_path, spec, {"catch": pd.DataFrame({"year": [2000], "fleet": "trawl", "catch": 1})}
    )
    table, spec = model._data.tables["growth"], model._document.spec
    read = lookup(table, "l_inf", spec, areas=["zone_1", "zone_2"])[[0, 34, 35, 60], :, 0, 0]
    assert read == pytest.approx(np.array([[60, 70], [60, 70], [60, 76], [60, 76]]), rel=0.01)


def test_named_areas_take_the_zone_of_most_of_their_fish():
    table = two_zones()
    table["area"] = pd.cut(table["latitude"], [30, 35, 42, 50], labels=["south", "middle", "north"])
    result = growth_zones(table, method="none", breakpoints={"latitude": 40})
    growth = result.tables["growth"].set_index("area")["l_inf"]
    assert growth.to_dict() == pytest.approx({"south": 60, "middle": 60, "north": 73}, rel=0.01)
    assert len(result.warnings) == 1
    assert "area middle takes the curves of zone_1, which holds only 7" in result.warnings[0]


def test_a_failure_exits_with_3_and_leaves_nothing_for_a_spec_to_read(tmp_path):
    fish(300).assign(length=lambda one: 20 + one["age"] ** 2).to_csv(tmp_path / "fish.csv", index=False)
    result = run(
        "prepare", "growth-zones", tmp_path / "fish.csv", "--method", "none", "--out", tmp_path / "zones"
    )
    assert result.status == 3
    assert "do not level off" in result.err
    assert pd.read_csv(tmp_path / "zones/growth.csv", skip_blank_lines=False).isna().all(axis=None)


def test_the_plot_shows_the_shift_indices_and_breakpoints_of_the_tables():
    result = growth_zones(two_zones(), ages=6, method="stars")
    below = next(axes for axes in result.plot().axes if axes.get_xlabel() == "Latitude")
    indices = result.tables["trends"].query("covariate == 'latitude'")["shift_index"]
    assert [top for _, (_, top) in below.collections[0].get_segments()] == indices.tolist()
    assert below.lines[-1].get_xdata()[0] == 40


def test_rows_that_cannot_be_used_are_counted():
    table = fish(sex=["F", "M", "U"] * 1000)
    table.loc[[0, 1], "age"] = np.nan
    table.loc[3, "length"] *= 10
    result = growth_zones(table, method="none")
    assert result.tables["zones"]["sample_size"].sum() == 1998
    for words, warning in zip(
        ["2 rows", "1000 rows", "over 3 times the median"], result.warnings, strict=True
    ):
        assert words in warning


def test_a_selectivity_in_another_unit_is_questioned():
    result = growth_zones(fish(300, selectivity_l50=5.3, selectivity_slope=10), method="none")
    assert "Check that it is in the unit of length" in result.warnings[0]


def test_an_age_with_too_few_fish_is_passed_over_if_another_has_enough():
    result = growth_zones(two_zones(), ages=[6, 30])
    assert "fish of age 30 cannot be searched" in result.warnings[0]
    assert set(result.tables["breakpoints"]["age"]) == {6}


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"length": -999}, {}, "looks like a code for a missing value"),
        ({"latitude": -125}, {}, "latitude is -125, but must be in decimal degrees"),
        ({"year": 1990.5}, {}, "must be a whole number"),
        ({"age": np.nan}, {}, "no fish is left, as age is empty"),
        ({"age": 6}, {}, "a curve needs 30 fish and 4 ages"),
        ({"sex": ["F"] * 990 + ["M"] * 10}, {}, "sex male has 10"),
        ({"selectivity_l50": 50}, {}, "give both selectivity_l50 and selectivity_slope"),
        ({"year": 2000, "latitude": 40, "longitude": 5}, {}, "no covariate has enough values"),
        ({"longitude": lambda one: -2 * one["latitude"]}, {}, "follows from the others"),
        ({}, {"ages": 40}, r"there are 0, and it takes 50 \(ages with enough: 1-12\)"),
        ({}, {"ages": 4.5}, "not a whole number"),
        ({}, {"ages": []}, "the list is empty"),
        ({}, {"method": "star"}, "Did you mean 'stars'"),
        ({}, {"resolution": 0}, "above zero"),
        ({}, {"breakpoints": [40]}, "give them by covariate"),
        ({}, {"breakpoints": {"lattitude": 40}}, "Did you mean 'latitude'"),
        ({}, {"breakpoints": {"longitude": 125}}, "125 has no fish on one side"),
        ({}, {"breakpoints": {"year": "2000"}}, "not a whole number"),
    ],
)
def test_bad_input_is_explained(columns, options, message):
    with pytest.raises(InputError, match=message):
        growth_zones(fish(1000).assign(**columns), **{"ages": 6} | options)


def test_a_breakpoint_needs_its_covariate_on_the_command_line(tmp_path):
    result = run("prepare", "growth-zones", tmp_path / "fish.csv", "--breakpoint", "40")
    assert (result.status, "as in year=2010" in result.err) == (2, True)
