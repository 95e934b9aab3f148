"""Each way to save a model's files gives the clean files' objective, or a message that names the cause."""

import json

import pandas as pd
import pytest
from support.command_line import run
from support.two_fleets import AGE_COMPS, CATCH, INDEX, SPEC, TABLES, text, write

import sablefish

EUROPEAN = {"sep": ";", "decimal": ","}


def each(save):
    return {name: save(frame) for name, frame in TABLES.items()}


def grouped(frame, thousands, decimal):
    """Every amount with its thousands set apart."""
    column = frame.columns[2]
    marks = str.maketrans({",": thousands, ".": decimal})
    written = frame.assign(**{column: [f"{value:,.1f}".translate(marks) for value in frame[column]]})
    return text(written, **(EUROPEAN if decimal == "," else {}))


def wide(frame):
    table = frame.pivot(index=["year", "fleet", "sex", "sample_size"], columns="age", values="proportion")
    return table.rename(columns={35: "35+"}).reset_index()


def from_windows(frame):
    rows = text(frame[::-1].rename(columns=str.upper), **EUROPEAN | {"lineterminator": "\r\n"})
    return f"Données de la pêche;;\r\n{rows}".encode("cp1252")


SMALLEST = AGE_COMPS.groupby(["year", "sex"])["proportion"].transform("min")
COUNTS = AGE_COMPS.assign(proportion=(AGE_COMPS["proportion"] / SMALLEST).round().astype(int))
FORMS = {
    "UTF-8 with a byte-order mark": each(lambda frame: text(frame).encode("utf-8-sig")),
    "UTF-16 with tabs": each(lambda frame: text(frame, sep="\t").encode("utf-16")),
    "Windows-1252": each(lambda frame: text(frame).encode("cp1252")),
    "another code page, named": each(lambda frame: text(frame).encode("cp850"))
    | {"spec": SPEC.replace('"catch.csv"', '{ file = "catch.csv", encoding = "cp850" }')},
    "Windows-1252, semicolons, decimal commas, a title, capitals and reversed rows": each(from_windows),
    "semicolons": each(lambda frame: text(frame, sep=";")),
    "decimal commas in quotes": each(lambda frame: text(frame, decimal=",")),
    "commas in thousands": {"catch": grouped(CATCH, ",", "."), "index": grouped(INDEX, ",", ".")},
    "points in thousands": {"catch": grouped(CATCH, ".", ","), "index": grouped(INDEX, ".", ",")},
    "spaces in thousands": {"catch": grouped(CATCH, "\u00a0", ",")},
    "Windows line ends": each(lambda frame: text(frame, lineterminator="\r\n")),
    "old Mac line ends": each(lambda frame: text(frame, lineterminator="\r")),
    "headers in any case, order and spacing": each(
        lambda frame: text(
            frame[frame.columns[::-1]].rename(columns=lambda name: f" {name.replace('_', ' ').title()} ")
        )
    ),
    "titles and blank rows": each(
        lambda frame: "Cod, 1990-1995\n\n" + text(frame).replace("\n1994", "\n\n,,\n1994")
    ),
    "extra columns": each(lambda frame: text(frame.assign(vessel="Hope", checked=1))),
    "R's row names": each(lambda frame: text(frame, index=True, quoting=2)),
    "NA and empty cells": {
        "index": text(INDEX.assign(cv="NA")) + "1990,trawl,NA,NA,NA\n1991,trawl,,,\n",
        "catch": text(CATCH.assign(sd_log=None)),
    },
    "years such as 1990.0": each(lambda frame: text(frame.astype({"year": float}))),
    "shuffled rows": each(lambda frame: text(frame.sample(frac=1, random_state=1))),
    "wide, with 35+": {"age_comps": text(wide(AGE_COMPS))},
    "long, with 35+": {"age_comps": text(AGE_COMPS.astype({"age": str}).replace({"age": {"35": "35+"}}))},
    "counts": {"age_comps": text(COUNTS.rename(columns={"proportion": "count"}))},
    "wide counts": {"age_comps": text(wide(COUNTS))},
    "percentages": {"age_comps": text(AGE_COMPS.assign(proportion=100 * AGE_COMPS["proportion"]))},
    "F and M": {"age_comps": text(AGE_COMPS.replace({"female": "F", "male": "M"}))},
    "accents in a path": {
        "spec": SPEC.replace("index.csv", "relevé.csv"),
        "relevé": text(INDEX),
        "index": "",
    },
    "a spec from Notepad": {"spec": SPEC.replace("\n", "\r\n").encode("utf-8-sig")},
    "a spec in UTF-16": {"spec": SPEC.replace("\n", "\r\n").encode("utf-16")},
    "a spec in Windows-1252": {"spec": SPEC.replace("\n", "\r\n").encode("cp1252")},
    "a decimal mark, named": {
        "catch": text(
            CATCH.assign(catch=[f"{value:.3f}".replace(".", ",") for value in CATCH["catch"]]), sep=";"
        ),
        "spec": SPEC.replace('"catch.csv"', '{ file = "catch.csv", decimal = "," }'),
    },
}
REFUSED = {
    "a misspelt fleet": (
        {"index": text(INDEX).replace("1992,survey", "1992,survy")},
        "index.csv: row 4: the spec has no fleet 'survy'. Did you mean 'survey'?",
    ),
    "1,234": ({"catch": "year;fleet;catch\n1990;trawl;1,234"}, "catch.csv: row 2: '1,234' is ambiguous"),
    "1.234": ({"catch": "year;fleet;catch\n1990;trawl;1.234"}, 'decimal = ","'),
    "a code page, unnamed": (
        {"catch": text(CATCH).encode("cp850")},
        "catch.csv: row 3: the spec has no fleet 'c“te'",
    ),
    "a row of totals": (
        {"catch": text(CATCH) + "Total,,20535\n"},
        "row 14: year is 'Total'. Remove this row",
    ),
}


def objective(spec):
    compiled = sablefish.load(spec)._compiled
    return compiled.objective.gradient(compiled.start)[0]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return objective(write(tmp_path_factory.mktemp("clean")))


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_objective(tmp_path, clean, form):
    assert objective(write(tmp_path, **FORMS[form])) == pytest.approx(clean, rel=1e-13)


def test_sheets_of_a_workbook_give_the_clean_objective(tmp_path, clean):
    with pd.ExcelWriter(tmp_path / "données.xlsx") as book:
        for name, frame in (TABLES | {"age_comps": wide(COUNTS)}).items():
            frame.to_excel(book, sheet_name=name.title(), startrow=2, index=False)
    spec = SPEC.replace("catch.csv", "données.xlsx").replace("index.csv", "données.xlsx#Index")
    spec = spec.replace("age_comps.csv", "données.xlsx#Age_Comps")
    assert objective(write(tmp_path, spec, **dict.fromkeys(TABLES, ""))) == pytest.approx(clean, rel=1e-13)


def test_files_from_windows_fit_as_the_clean_ones_do(tmp_path):
    objectives = []
    for name, files in (("clean", {}), ("windows", each(from_windows))):
        result = run("fit", write(tmp_path, **files), "--out", tmp_path / name)
        assert result.status == 0
        objectives.append(json.loads((tmp_path / name / "summary.json").read_text())["objective"])
    assert objectives[0] == objectives[1]


@pytest.mark.parametrize("form", REFUSED)
def test_a_form_is_refused(tmp_path, form):
    files, message = REFUSED[form]
    result = run("fit", write(tmp_path, **files), "--out", tmp_path / "out")
    assert result.status == 2 and message in result.err, result.err
    assert not (tmp_path / "out").exists()
