"""What is written reads back exactly, and no damage to a file ends in anything but a message."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sablefish.data import data_from_frames, lookup, read_data, read_table, write_table
from sablefish.errors import InputError

QUICK = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
USES = {
    "movement": {"movement": {"form": "by_age"}},
    "movement_by_size": {"movement": {"form": "by_size", "length_unit_mm": 10}},
    "ageing_error": {"fleets.trawl.age_comps.ageing_error": "lab"},
    "growth": {"stocks.1.weight": {"table": "growth"}},
}
TABLES = {
    "catch": "year,fleet,catch\n1990,trawl,1.234\n1990,côte,0\n",
    "index": "year;fleet;value;cv\n1990;survey;1.000,5;0,3\n1991;survey;2;\n",
    "discards": "year,fleet,discard_ratio,released\n1990,trawl,0.1,\n1991,trawl,,7\n",
    "age_comps": "year,fleet,sex,sample_size,1,2,3+\n1990,trawl,F,9,1,1,1\n1990,trawl,M,9,3,,4\n",
    "movement": "from_area,to_area,rate\na,b,0.1\na,c,0.7\n",
    "movement_by_size": "min_length_mm,max_length_mm,from_area,to_area,rate\n0,9,a,b,0.1\n9,20,a,b,0.2\n",
    "ageing_error": "age,expected_age,sd\n1,1,1\n2,2,1\n3,3,1\n",
    "growth": "stock,sex,first_year,last_year,weight\n1,,1980,1991,1\n1,,1992,1999,2\n",
}


@pytest.mark.parametrize("name", TABLES)
def test_tidy_table_reads_back_equal(project, name):
    document = project.document(USES.get(name), **{name: TABLES[name]})
    frame = read_data(document).tables[name].frame
    write_table(frame, project.folder / f"{name}.csv")
    for again in (read_data(document), data_from_frames(document, {name: frame})):
        pd.testing.assert_frame_equal(again.tables[name].frame, frame, check_exact=True)


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "'=a", "'a", "NA", "007", 'a,"b"', "#1 boat"])
def test_awkward_name_stays_text(project, name):
    path = project.folder / "catch.csv"
    document = project.document({"fleets": {name: {"selectivity": 1}}}, catch="")
    frame = pd.DataFrame({"fleet": [name], "year": [1990], "catch": [1.0], "se": [np.nan]})
    write_table(frame, path)
    assert path.read_text().splitlines()[1][0] not in "=+-@"
    pd.testing.assert_frame_equal(read_table(path), frame)
    assert read_data(document).tables["catch"].columns["fleet"].tolist() == [name]


def test_result_table_keeps_its_types(tmp_path):
    frame = pd.DataFrame(
        {
            "name": ["1", ""],
            "fit": ["2022_1", "2022_2"],
            "remark": ["=a", np.nan],
            "converged": [True, False],
            "year": [1990, 1991],
            "estimate": [-1.0, np.inf],
        }
    )
    write_table(frame, tmp_path / "result.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "result.csv"), frame)


@QUICK
@given(st.lists(st.floats(min_value=0, allow_infinity=False), min_size=4, max_size=4))
def test_floats_read_back_exactly(project, values):
    document, path = project.document(catch=""), project.folder / "catch.csv"
    write_table(pd.DataFrame({"year": range(1990, 1994), "fleet": "trawl", "catch": values}), path)
    assert read_table(path)["catch"].tolist() == values
    assert read_data(document).tables["catch"].columns["catch"].tolist() == values


DAMAGE = st.sampled_from([*',;\t\n\r" .-+%#0e\0é', "", "NA", "1e999", "1e308", "9" * 30, "year", "age"])


@settings(QUICK, max_examples=400)
@given(
    st.sampled_from(list(TABLES)),
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 12), DAMAGE), min_size=1, max_size=3),
)
def test_damaged_table_gives_sound_rows_or_a_message(project, name, edits):
    content = TABLES[name]
    for start, length, text in edits:
        content = content[:start] + text + content[start + length :]
    document = project.document(USES.get(name), **{name: content})
    try:
        table = read_data(document).tables[name]
        if name == "growth":
            assert np.isfinite(lookup(table, "weight", document.spec, stock="1", areas=["a", "b"])).all()
    except InputError as error:
        assert all(f"{name}.csv: " in line for line in str(error).split("\n"))
    else:
        assert len(table.frame) == len(table.lines)
        assert not np.isinf(table.frame.select_dtypes("number")).any(axis=None)
