"""Movement, ageing error, and values looked up in tables."""

import numpy as np
import pytest

from sablefish.data import lookup, read_data
from sablefish.errors import InputError

BY_AGE = {"movement": {"form": "by_age"}}
MOVES = "from_area,to_area,rate\n"
CLASSES = "fit,min_length_mm,max_length_mm,from_area,to_area,rate,upper\n"
AGEING = {"fleets.trawl.age_comps.ageing_error": "lab"}


def by_size(**keys):
    return {"movement": {"form": "by_size", "length_unit_mm": 10, **keys}}


def test_movement_is_expanded_and_staying_filled_in(project):
    content = "from_area,to_area,sex,rate\na,b,all,0.25\nb,c,F,0.4\nb,b,F,0.599999"
    frame = project.read(BY_AGE, movement=content).tables["movement"].frame
    assert list(frame) == ["from_area", "to_area", "sex", "age", "rate"]
    rates = frame.groupby(["from_area", "to_area", "sex"])["rate"].agg(list).to_dict()
    assert rates == {
        ("a", "a", "female"): [0.75] * 3,
        ("a", "a", "male"): [0.75] * 3,
        ("a", "b", "female"): [0.25] * 3,
        ("a", "b", "male"): [0.25] * 3,
        ("b", "b", "female"): [0.599999] * 3,
        ("b", "b", "male"): [1] * 3,
        ("b", "c", "female"): [0.4] * 3,
        ("c", "c", "female"): [1] * 3,
        ("c", "c", "male"): [1] * 3,
    }


def test_ages_without_movement_are_mentioned(project):
    data = project.read(BY_AGE, movement="from_area,to_area,age,rate\na,b,3,0.1\na,b,4,0.1")
    assert "sex female, age 1-2, so those fish stay put" in data.warnings[0]
    assert "row 3 not used: outside the model's ages" in data.notes[0]


@pytest.mark.parametrize("rows", ["a,b,1,0.1\na,b,22,0.1\na,b,3,0.1", "b,a,1,0.1\na,b,22,0.1"])
def test_a_mistyped_age_is_no_rate_of_zero(project, rows):
    error = project.error(BY_AGE, movement=f"from_area,to_area,age,rate\n{rows}")
    assert "row 3: the age 22 is outside the model's, 1-3" in error


def test_movement_by_size_keeps_the_chosen_fit(project):
    content = CLASSES + "old,0,900,a,b,0.9,1\nnew,550,800,a,b,0.2,0.3\nnew,400,549,a,b,0.1,0.2"
    columns = project.read(by_size(fit="new"), movement_by_size=content).tables["movement_by_size"].columns
    assert columns["rate"].tolist() == [0.1, 0.2]
    assert np.isnan(columns["lower"]).all()


@pytest.mark.parametrize(
    ("overrides", "content", "message"),
    [
        (BY_AGE, MOVES + "a,a,0.5\na,b,0.4", "row 2: rate sums to 0.9 for from_area a"),
        (BY_AGE, MOVES + "a,b,0.7\na,c,0.4", "more fish would leave than there are"),
        (BY_AGE, MOVES + "a,d,0.1", "the spec has no area 'd'"),
        (BY_AGE, MOVES + "a,b,10", "must be from 0 to 1"),
        (BY_AGE, "from_area,to_area,sex,rate\na,b,,0.1\na,b,M,0.2", "row 3: row 2 already gives"),
        (by_size(), CLASSES + "x,0,9,a,b,0.1,1\ny,0,9,a,b,0.1,1", "several fits: x, y"),
        (by_size(fit="nwe"), CLASSES + "new,0,9,a,b,0.1,1", "Did you mean 'new'?"),
        (by_size(), CLASSES + "x,0,9,a,b,0.1,1\nx,8,20,a,b,0.1,1", "8-20 overlaps 0-9"),
        (by_size(), CLASSES + "x,0,9,a,b,0.1,1\nx,12,20,a,b,0.1,1", "leaves a gap"),
        (by_size(), CLASSES + "x,0,9,a,b,0.1,1\nx,0,9,a,a,0.8,1", "rate sums to 0.9"),
        (by_size(column="lower"), CLASSES + "x,0,9,a,b,0.1,1", "no column 'lower'"),
        (by_size(column="upper"), CLASSES + "x,0,9,a,b,0.1,", "upper is empty"),
        (by_size(column="upper"), CLASSES + "x,0,9,a,b,0.1,0.6\nx,0,9,a,c,0.1,0.6", "upper sums to 1.2"),
    ],
)
def test_faulty_movement_is_refused(project, overrides, content, message):
    name = "movement" if overrides is BY_AGE else "movement_by_size"
    assert message in project.error(overrides, **{name: content})


def test_ageing_error_without_regions_serves_every_label(project):
    content = "age,expected_age,sd\n0,0,1\n1,1,1\n2,2,1\n3,3,1"
    data = project.read(AGEING | {"fleets.survey.age_comps.ageing_error": "sea"}, ageing_error=content)
    assert data.tables["ageing_error"].columns["region"].tolist() == ["lab"] * 3 + ["sea"] * 3
    assert data.tables["ageing_error"].columns["age"].tolist() == [1, 2, 3] * 2


@pytest.mark.parametrize(
    ("row", "message"),
    [("lab,1,1,1", "no row for age 2-3"), ("labs,1,1,1", "Did you mean 'labs'?"), ("lab,1,1,0", "sd is 0")],
)
def test_faulty_ageing_error_is_refused(project, row, message):
    assert message in project.error(AGEING, ageing_error=f"region,age,expected_age,sd\n{row}")


def weights(project, content, stock=None, fleet=None):
    document = project.document({"stocks.1.weight": {"table": "sizes"}}, sizes=content)
    areas = ["a", "b"] if stock else ["c", "a", "b"]
    table = read_data(document).tables["sizes"]
    return lookup(table, "weight", document.spec, stock=stock, fleet=fleet, areas=areas)


@pytest.mark.parametrize(
    ("content", "owner", "shape", "values"),
    [
        ("Weight\n5", {}, (1, 1, 1, 1), [5]),
        ("age,weight\n3,7\n2,6\n1,5\n0,\n4,8", {}, (1, 1, 1, 3), [5, 6, 7]),
        ("sex,weight\nM,2\nF,1", {}, (1, 1, 2, 1), [1, 2]),
        ("sex,weight\nall,2", {}, (1, 1, 1, 1), [2]),
        ("stock,weight\n1.0,5\n2.0,6", {"stock": "1"}, (1, 1, 1, 1), [5]),
        ("stock,weight\n1,5\n2,6", {}, (1, 3, 1, 1), [6, 5, 5]),
        ("region,weight\nnorth,5\nsouth,6", {"stock": "1"}, (1, 2, 1, 1), [6, 5]),
        ("area,weight\na,1\nb,2\nc,3", {}, (1, 3, 1, 1), [3, 1, 2]),
        ("fleet,weight\ntrawl,1\nsurvey,2", {"fleet": "survey"}, (1, 1, 1, 1), [2]),
        ("year,weight\n1993,4\n1992,3\n1991,2\n1990,1", {}, (4, 1, 1, 1), [1, 2, 3, 4]),
        (
            "first_year,last_year,sex,weight\n1900,1991,,1\n1992,2100,F,2\n1992,1993,M,3",
            {},
            (4, 1, 2, 1),
            [1, 1, 1, 1, 2, 3, 2, 3],
        ),
    ],
)
def test_lookup_spreads_rows_over_the_model(project, content, owner, shape, values):
    found = weights(project, content, **owner)
    assert (found.shape, found.ravel().tolist()) == (shape, values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,weight\n1,5\n3,7", "no row gives weight for age 2"),
        ("stock,weight\n1,5\nII,6", "no row gives weight for stock 2"),
        ("sex,weight\nF,5", "no row gives weight for sex male"),
        ("sex,weight\nall,5\nM,6", "row 3: this overlaps row 2 at sex male"),
        ("first_year,last_year,weight\n1990,1992,1\n1992,1993,2", "overlaps row 2 at year 1992"),
        ("first_year,last_year,weight\n1993,1990,1", "last_year is before first_year"),
        ("first_year,weight\n1990,1", "first_year with last_year"),
        ("ages,weight\n1,5\n2,6", "row 3: row 2 already gives"),
        ("age,wieght\n1,5", "Did you mean 'wieght'?"),
        ("age,length\n1,5", "there is no column 'weight'"),
        ("age,weight\n1,5\n2,\n3,7", "row 3: weight is empty"),
        ("age,weight\n1,heavy", "row 2: weight is 'heavy'"),
        ("age,weight\n1,-999", "code for a missing value"),
        ("fleet,weight\ntrawl,1", "has a column 'fleet'"),
        ("age,weight\n", "no row gives weight for age 1"),
    ],
)
def test_lookup_needs_each_cell_once(project, content, message):
    with pytest.raises(InputError) as caught:
        weights(project, content)
    assert message in str(caught.value)
