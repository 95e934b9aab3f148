"""Which file or frame each table comes from."""

import pandas as pd
import pytest

from sablefish.data import data_from_frames, read_data
from sablefish.errors import InputError

CATCH = "year,fleet,catch\n1990,trawl,1"
INDEX = "year,fleet,value\n1990,survey,2"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"data.indx": "index.csv"}, "Did you mean 'index'?"),
        ({"data.index": "absent.csv"}, "absent.csv: cannot read this file"),
        ({"data.index": "."}, "cannot read this file"),
        ({"data.index": "a\0b"}, "cannot read this file"),
        ({"data.index": "spec.toml/index.csv"}, "cannot read this file"),
        ({"movement": {"form": "by_age"}}, "movement.form"),
        ({"fleets.trawl.age_comps.ageing_error": "lab"}, "needs the table 'ageing_error'"),
        ({"stocks.2.weight": {"table": "sizes"}}, "stocks.2.weight.table"),
        ({"stocks.2.weight": {"table": "catch"}}, "has a fixed meaning"),
    ],
)
def test_faulty_listing_is_refused(project, overrides, message):
    assert message in project.error(overrides)


def test_unused_biology_is_not_read(project):
    data = project.read({"data.movement": "absent.csv"})
    assert data.tables == {}
    assert "data.movement: this has no effect, as nothing in the spec uses" in data.warnings[0]


def test_path_written_on_windows(project):
    project.write("data/catch.csv", CATCH)
    assert project.read({"data.catch": "data\\catch.csv"}).tables["catch"].rows_read == 1


def test_folder_replaces_and_adds_tables(project):
    document = project.document({"data.index": "absent.csv"}, catch=CATCH)
    project.write("new/Index.TSV", INDEX.replace(",", "\t"))
    project.write("new/discards.csv", "year,fleet,released\n1990,trawl,3")
    for name in ("truth.csv", "movement.csv", "prices.csv", "catches.csv", "notes.md"):
        project.write(f"new/{name}", "")
    data = read_data(document, project.folder / "new")
    origins = {name: table.origin for name, table in data.tables.items()}
    assert origins == {"catch": "spec", "index": "--data", "discards": "--data"}
    notes, warnings = "\n".join(data.notes), "\n".join(data.warnings)
    assert "movement.csv: not read" in warnings
    assert "prices.csv: not read" in warnings
    assert "catches.csv: not used. If it is the table catch" in warnings
    assert "truth.csv" not in notes + warnings


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ([], "cannot read this folder"),
        (["catches.csv"], "there is no table here"),
        (["catch.csv", "catch.tsv"], "catch.csv is the table catch too"),
    ],
)
def test_faulty_folder_is_refused(project, names, message):
    for name in names:
        project.write(f"new/{name}", CATCH)
    with pytest.raises(InputError, match=message):
        read_data(project.document(), project.folder / "new")


def test_frames_replace_tables_of_the_base(project):
    document = project.document(catch=CATCH, index=INDEX)
    base = read_data(document)
    frame = pd.DataFrame({"Year": [1991.0], "fleet": ["survey"], "value": [7], "cv": [None]})
    data = data_from_frames(document, {"index": frame.set_index("Year")}, base, "simulated")
    assert data.tables["catch"] is base.tables["catch"]
    assert data.tables["index"].origin == "simulated"
    assert data.tables["index"].frame.iloc[0, :3].tolist() == [1991, "survey", 7]
    assert data.warnings == base.warnings


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ({"catch": pd.DataFrame({"year": [1990], "fleet": "trawl", "catch": -1})}, "row 1: catch is -1"),
        ({"catch": pd.DataFrame({"year": [1990], "fleet": None, "catch": 1})}, "fleet is empty"),
        ({"catch": pd.DataFrame({"year": [1990], "fleet": "trawl", "catch": True})}, "not a finite number"),
        ({"catch": pd.DataFrame()}, "no column 'year'"),
        ({"catch": [1, 2]}, "Give a pandas DataFrame"),
        ({"cacth": pd.DataFrame()}, "Did you mean 'catch'"),
    ],
)
def test_faulty_frame_is_refused(project, frames, message):
    with pytest.raises(InputError, match=message):
        data_from_frames(project.document(), frames)
