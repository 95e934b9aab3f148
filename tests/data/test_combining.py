"""Fleets that stand for several of a table's."""

import numpy as np
import pytest

from sablefish.data import data_from_frames

CATCH = {"fleets.trawl.combines": ["big", "small"]}
INDEX = {"fleets.survey.combines": ["north", ["new", "old"]]}


def test_catches_add_up_and_own_rows_stay(project):
    catch = "year,fleet,catch\n1990,big,5\n1990,small,2\n1991,small,3\n1992,trawl,9\n1990,côte,1\n"
    document = project.document(CATCH, catch=catch)
    data = project.read(CATCH, catch=catch)
    table = data.tables["catch"].frame
    expected = [[1990, "côte", 1], [1990, "trawl", 7], [1991, "trawl", 3], [1992, "trawl", 9]]
    assert table[["year", "fleet", "catch"]].to_numpy().tolist() == expected
    assert data_from_frames(document, {"catch": table}).tables["catch"].frame.equals(table)


def test_indices_add_up_in_the_years_that_have_every_member(project):
    rows = ["1990,north,30,0.1", "1990,old,10,0.4", "1991,north,30,0.1", "1991,old,99,0.4", "1991,new,20,0.2"]
    data = project.read(INDEX, index="\n".join(["year,fleet,value,sd_log", *rows, "1992,north,1,0.1"]))
    table = data.tables["index"].frame
    assert table[["year", "value", "sd_log"]].to_numpy() == pytest.approx(
        np.array([[1990, 40, 5 / 40], [1991, 50, 0.1]])
    )
    assert any("survey leaves out 1992" in note for note in data.notes)


def test_compositions_are_pooled_by_sample_size(project):
    ages = "year,fleet,sex,sample_size,1,2,3\n1990,big,F,30,1,0,0\n1990,small,F,10,0,0.5,0.5\n1990,small,M,5,0,0,1\n"
    table = project.read(CATCH, age_comps=ages).tables["age_comps"].frame
    assert table["proportion"].tolist() == pytest.approx([0.75, 0.125, 0.125, 0, 0, 1])
    assert table["sample_size"].tolist() == [40] * 3 + [5] * 3 and set(table["fleet"]) == {"trawl"}


def test_a_member_with_no_rows_is_a_warning(project):
    data = project.read(CATCH, catch="year,fleet,catch\n1990,big,5\n")
    assert any("small has no rows" in warning for warning in data.warnings)


@pytest.mark.parametrize(
    ("changes", "tables", "message"),
    [
        (
            CATCH,
            {"catch": "year,fleet,catch\n1990,big,5\n1990,trawl,5\n"},
            "both trawl and the fleets that it combines",
        ),
        (CATCH, {"catch": "year,fleet,catch\n1990,bog,5\n"}, "Did you mean 'big'"),
        (
            CATCH,
            {"discards": "year,fleet,discard_ratio\n1990,big,0.1\n1990,small,0.2\n"},
            "cannot be added up",
        ),
        (CATCH | {"fleets.côte.combines": ["big"]}, {}, "big is already part of trawl"),
        ({"fleets.trawl.combines": ["survey"]}, {}, "survey is already a fleet of the spec"),
    ],
)
def test_rows_that_would_be_lost_or_counted_twice_are_refused(project, changes, tables, message):
    assert message in project.error(changes, **tables)
