"""Catch, indices, discards and compositions."""

import numpy as np
import pytest

CATCH = "year,fleet,catch\n"
INDEX = "year,fleet,value,sd_log\n"
DISCARDS = "year,fleet,discard_ratio,released\n"
LONG = "year,fleet,sex,age,proportion,sample_size\n"
WIDE = "year,fleet,sex,sample_size,1,2,3+\n"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("index", INDEX + "1990,survy,1,0.1", "row 2: the spec has no fleet 'survy'. Did you mean 'survey'?"),
        ("index", INDEX + "1990,,1,0.1", "row 2: fleet is empty"),
        ("index", INDEX + "1990,survey,0,0.1", "row 2: value is 0, but must be above zero"),
        ("index", INDEX + "1990,survey,1,0", "row 2: sd_log is 0"),
        ("index", INDEX + "1989,survey,1,0.1", "fleets.survey.index.years = [1990, 1993]"),
        ("catch", CATCH + "1990,trawl,-999", "code for a missing value"),
        ("catch", CATCH + "1990,trawl,-1", "must be zero or more"),
        ("catch", CATCH + "1990,survey,1", "survey is a survey"),
        ("catch", CATCH + "1990,trawl,1\n1990,trawl,2", "row 3: row 2 already gives year 1990, fleet trawl"),
        ("discards", DISCARDS + "1990,trawl,1,", "above 0 and below 1"),
        ("discards", DISCARDS + "1990,trawl,,", "no discard_ratio or released"),
        ("discards", "year,fleet,se\n1990,trawl,1", "no column discard_ratio or released"),
        ("age_comps", LONG + "1990,trawl,1,1,1,9", "sex is '1'"),
        ("age_comps", LONG + "1990,trawl,F,4,1,9", "age 4 is outside the fleet's bins, 1-3"),
        ("age_comps", LONG + "1990,trawl,F,2+,1,9", "fleets.trawl.age_comps.bins = [1, 2]"),
        ("age_comps", LONG + "1990,trawl,F,1,1,9\n1990,trawl,F,2,1,8", "row 3: sample_size is 8, but 9"),
        ("age_comps", WIDE + "1990,trawl,F,,1,1,1", "sample_size is empty"),
        ("age_comps", WIDE + "1990,trawl,F,9,0,0,0", "sums to 0"),
        ("age_comps", WIDE.replace(",1,", ",0-1,") + "1990,trawl,F,9,1,1,1", "'0-1', is not one age"),
        ("age_comps", WIDE.replace(",1,", ",,") + "1990,trawl,F,9,1,1,1", "column 5, '', is not one age"),
        ("age_comps", WIDE.replace(",2,", ",two,") + "1990,trawl,F,9,1,1,1", "'two', is not one age"),
        ("age_comps", WIDE.replace(",1,", ",a2,") + "1990,trawl,F,9,1,1,1", "two columns are age 2"),
    ],
)
def test_faulty_row_is_refused(project, name, content, message):
    assert message in project.error(**{name: content})


def test_all_faults_come_together_and_repeats_are_capped(project):
    catch = CATCH + "1990,trwl,1\n" * 45 + "1990,trawl,-1\n" * 45 + "1990,pot,1"
    lines = project.error(catch=catch, index=INDEX + "1990,survey,x,0.1").split("\n")
    assert len(lines) == 9
    assert lines[0].endswith("no fleet 'trwl'. Did you mean 'trawl'? Likewise in 44 rows (3-46).")
    assert "row 92: the spec has no fleet 'pot'" in lines[1]
    assert lines[7].endswith("catch.csv: and 40 more rows like this.")
    assert "index.csv: row 2: value is 'x'" in lines[8]


@pytest.mark.parametrize(
    ("tables", "kind", "message"),
    [
        ({"catch": CATCH + "1993,trawl,1"}, "notes", "trawl has no rows before 1993"),
        ({"catch": CATCH + "1990,trawl,1\n1993,trawl,1"}, "warnings", "trawl has no row for 1991-1992"),
        ({"catch": CATCH + "1990,trawl,1"}, "warnings", "trawl has no rows after 1990"),
        ({"catch": CATCH + "1990,trawl,NA"}, "warnings", "no catch in row 2"),
        ({"catch": CATCH + "1990,trawl,1"}, "warnings", "fleets.côte: this fishery has no rows of catch"),
        ({"catch": CATCH}, "warnings", "a header but no rows"),
        ({}, "warnings", "fleets.survey: this survey has no data"),
        ({"index": "year,fleet,value,sd_lgo\n1990,survey,1,1"}, "warnings", "If it is 'sd_log'"),
        ({"index": "year,fleet,value,cv\n1990,survey,1,20"}, "warnings", "Write 0.2 for 20%"),
        ({"age_comps": WIDE + "1990,trawl,F,9,20,30,50"}, "notes", "counts or percentages"),
        ({"age_comps": WIDE + "1990,trawl,F,9,0.2,0.3,0.1"}, "warnings", "0.6 from row 2"),
        ({"age_comps": WIDE + "1990,trawl,F,9,1,,1"}, "notes", "taken as zero"),
        ({"age_comps": WIDE + "1990,trawl,F,,,,"}, "notes", "the composition has no values"),
        ({"age_comps": LONG + "1990,trawl,F,2,1,9"}, "warnings", "If 2 is a plus group"),
        ({"age_comps": WIDE.replace("3+", "older") + "1990,trawl,F,9,1,1,1"}, "warnings", "If it is a bin"),
        ({"age_comps": WIDE + "1990,trawl,F,9,1,1,1\n1991,trawl,,9,1,1,1"}, "notes", "sex is empty in row 3"),
    ],
)
def test_doubtful_table_is_mentioned(project, tables, kind, message):
    assert message in "\n".join(getattr(project.read(**tables), kind))


def test_cv_becomes_sd_log(project):
    table = project.read(index="year,fleet,value,cv\n1990,trawl,1,0.5").tables["index"]
    assert list(table.columns) == ["year", "fleet", "value", "sd_log"]
    assert table.columns["sd_log"] == pytest.approx([np.sqrt(np.log(1.25))], rel=1e-15)


def test_a_fleets_years_drop_only_its_rows(project):
    content = INDEX + "1980,survey,0,1\n1990,survey,1,1\n1991,survey,2,1\n1990,trawl,3,1"
    data = project.read({"fleets.survey.index.years": [1991, 1993]}, index=content)
    assert data.tables["index"].columns["value"].tolist() == [3, 2]
    assert "2 rows (2-3) not used: outside fleets.survey.index.years" in data.notes[0]


@pytest.mark.parametrize(
    "content",
    [
        LONG + "1990,trawl,female,3+,0.5,9\n1990,trawl,female,1,0.2,9\n1990,trawl,female,2,0.3,9",
        LONG.replace("proportion", "count") + "1990,trawl,f,1,2,9\n1990,trawl,f,2,3,9\n1990,trawl,f,3,5,9",
        WIDE + "1990,trawl,F,9,0.2,0.3,0.5",
        WIDE + "1990,trawl,F,9,20%,30%,50%",
        "year,fleet,sex,sample_size,X1,X2,X3.\n1990,trawl,F,9,20,30,50",
        "Age 3+,Age 2,Age 1,Age 0,Year,Fleet,Sex,Sample size\n5,3,2,0,1990,trawl,Female,9",
    ],
)
def test_forms_of_a_composition(project, content):
    frame = project.read(age_comps=content).tables["age_comps"].frame
    assert list(frame) == LONG.strip().split(",")
    assert frame.to_numpy().tolist() == [
        [1990, "trawl", "female", age, share, 9] for age, share in ((1, 0.2), (2, 0.3), (3, 0.5))
    ]


def test_rounded_proportions_stay_as_written(project):
    data = project.read(age_comps="year,fleet,sample_size,1,2,3\n1990,trawl,9,0.33,0.33,0.33")
    assert data.tables["age_comps"].columns["proportion"].tolist() == [0.33] * 3
    assert data.tables["age_comps"].columns["sex"].tolist() == ["combined"] * 3
    assert data.notes == []


def test_sexes_that_sum_to_one_together_are_rescaled_apart(project):
    data = project.read(age_comps=WIDE + "1990,trawl,F,9,0.2,0.2,0.4\n1990,trawl,M,9,0.1,0.1,0")
    assert data.tables["age_comps"].columns["proportion"] == pytest.approx([0.25, 0.25, 0.5, 0.5, 0.5, 0])
    assert "sum to one together" in data.notes[0]


def test_sexed_composition_needs_two_sexes(project):
    assert "has one sex" in project.error({"sexes": ["combined"]}, age_comps=WIDE + "1990,trawl,F,9,1,1,1")


def test_a_column_for_each_fleet_is_told_how_to_stack_them(project):
    message = project.error(catch="Year,Trawl,côte\n1990,1,2\n1991,3,4")
    assert "a column for each fleet" in message
    assert "there is no column" not in message
