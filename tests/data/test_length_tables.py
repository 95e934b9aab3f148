"""Length compositions, the age-length key, the ageing matrix, and observations that a spec expects."""

import pytest

BINS = {"lengths": {"first": 20, "last": 25, "width": 2.5}}
KEYED = {"lengths": BINS["lengths"] | {"distribution": "table"}}
AGEING = {"fleets.trawl.age_comps.ageing_error": "lab"}
LONG = "year,fleet,length,proportion,sample_size\n"
KEY = "age,20,22.5,25+\n1,0.75,0.25,\n2,0,0.5,0.5\n3+,,,1\n"


@pytest.mark.parametrize(
    "content",
    [
        LONG + "1990,trawl,20,0.1,50\n1990,trawl,22.5,0.3,50\n1990,trawl,25+,0.6,50",
        "year,fleet,sample_size,20,22.5,25\n1990,trawl,50,5,15,30",
        "year;fleet;sample_size;L20;L22,5;L25+\n1990;trawl;50;0,1;0,3;0,6",
        "year,fleet,sample_size,X20.0,X22.5,X25.\n1990,trawl,50,10,30,60",
        "year,fleet,sample_size,Length 20,Length 22.5,Length 25\n1990,trawl,50,0.1,0.3,0.6",
    ],
)
def test_length_compositions(project, content):
    frame = project.read(BINS, length_comps=content).tables["length_comps"].frame
    assert frame["length"].tolist() == [20, 22.5, 25]
    assert frame["proportion"].tolist() == pytest.approx([0.1, 0.3, 0.6])


@pytest.mark.parametrize(
    ("changes", "row", "message"),
    [
        ({}, "20,1", "the spec has no length bins"),
        (BINS, "21.25,1", "row 2: no bin starts at length 21.25; the nearest starts at 20"),
        (BINS, "225,1", "no bin starts at length 225"),
        (BINS, "22.5+,1", "Set fleets.trawl.length_comps.bins = [20, 22.5]"),
        (
            BINS | {"fleets.trawl.length_comps.bins": [20, 22.5]},
            "25,1",
            "length 25 is outside the fleet's bins, 20-22.5",
        ),
    ],
)
def test_faulty_length_compositions(project, changes, row, message):
    assert message in project.error(changes, length_comps=f"{LONG}1990,trawl,{row},50")


def test_a_key_serves_every_stock_and_sex_that_it_does_not_name(project):
    frame = project.read(KEYED, age_length_key=KEY).tables["age_length_key"].frame
    assert (
        frame.groupby(["stock", "sex"])["probability"].agg(tuple).tolist()
        == [(0.75, 0.25, 0, 0, 0.5, 0.5, 0, 0, 1)] * 4
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (KEY.replace("3+,,,1\n", ""), "there are no rows for 1 female age 3"),
        (KEY.replace("0.75", "0.25"), "row 2: the lengths of stock 1, sex female, age 1 sum to 0.5"),
        (KEY.replace("0.75", "75"), "row 2: probability is 75"),
        (KEY.replace("22.5", "22"), "no bin starts at length 22"),
        (KEY + "2,0,0,1\n", "row 3 already gives"),
        ("sex,age,length,probability\nF,1,20,1\nF,2,20,1\nF,3,20,1", "there are no rows for 1 male age 1"),
    ],
)
def test_faulty_keys(project, content, message):
    assert message in project.error(KEYED, age_length_key=content)


def test_a_key_that_is_a_little_off_is_used_as_written(project):
    data = project.read(KEYED, age_length_key=KEY.replace("0.75", "0.7"))
    assert "sum to 0.95, not one. They are used as written" in data.warnings[0]
    assert data.tables["age_length_key"].frame["probability"][0] == 0.7


@pytest.mark.parametrize(
    "content",
    [
        "True age,Read age,Probability\n1,1,1\n2,1,0.2\n2,2,0.8\n3,4,1",
        "true_age,a1,a2,a4+\n1,1,,\n2,0.2,0.8,0\n3+,,,1",
    ],
)
def test_an_ageing_matrix(project, content):
    frame = project.read(AGEING, ageing_error=content).tables["ageing_error"].frame.query("probability > 0")
    assert frame.to_numpy().tolist() == [
        ["lab", 1, 1, 1],
        ["lab", 2, 1, 0.2],
        ["lab", 2, 2, 0.8],
        ["lab", 3, 4, 1],
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("true_age,1,2\n1,1,0\n2,0,1", "region lab has no row for age 3"),
        ("true_age,1,2\n1,0.9,0.2\n2,0.1,0.8\n3,0,1", "row 2: the readings of region lab, age 1 sum to 1.1"),
        ("read_age,1,2,3\n1,1,0,0\n2,0,1,0\n3,0,0,1", "there is no column 'true_age'"),
        ("age,1,2,3\n1,1,0,0\n2,0,1,0\n3,0,0,1", "call its first column true_age"),
    ],
)
def test_faulty_ageing_matrices(project, content, message):
    assert message in project.error(AGEING, ageing_error=content)


AGES = "year,fleet,sample_size,1,2,3\n1990,survey,50,5,15,30"


def test_settings_without_rows_get_a_warning(project):
    changes = {
        "fleets.trawl.age_comps.weight": 2,
        "fleets.survey.index.sd_log": 0.1,
        "fleets.côte.age_comps.weight": 0,
    }
    index, ages = (
        one for one in project.read(changes, age_comps=AGES).warnings if "nothing is fitted" in one
    )
    assert "fleets.survey.index: nothing is fitted here, as there is no table index" in index
    assert "fleets.trawl.age_comps: " in ages and "age_comps.csv has no rows in use for trawl." in ages


def test_required_rows_stop_the_run(project):
    changes = {"fleets.trawl.age_comps.required": True, "fleets.survey.age_comps.required": True}
    assert "there is no table age_comps. Put age_comps.csv in a folder" in project.error(changes)
    assert "has no rows in use for trawl." in project.error(changes, age_comps=AGES)
    assert project.read(changes | {"fleets.trawl.age_comps.weight": 0}, age_comps=AGES).tables


@pytest.mark.parametrize("columns", ["20,22.5", "length,proportion"])
def test_a_missing_column_is_reported_among_the_headers_as_written(project, columns):
    message = project.error(BINS, length_comps=f"fleet,sample_size,{columns}\ntrawl,50,20,1")
    assert message.endswith(f"rename one of: fleet, sample_size, {columns.replace(',', ', ')}.")
