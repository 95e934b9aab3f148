"""Files as people save them give the clean file's table, or a message that names the cause."""

import gzip

import openpyxl
import pandas as pd
import pytest

CLEAN = "year,fleet,value,sd_log\n1990,survey,12345.5,0.2\n1991,côte,1500,\n1992,survey,0.75,0.125\n"
EXPECTED = pd.DataFrame(
    {
        "year": [1990, 1991, 1992],
        "fleet": ["survey", "côte", "survey"],
        "value": [12345.5, 1500, 0.75],
        "sd_log": [0.2, float("nan"), 0.125],
    }
)
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
_, *EUROPEAN_ROWS = EUROPEAN.splitlines()

FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "Windows-1252 with all else": "\r\n".join(
        ["Relevé 2020;;;", "", "YEAR;FLEET;VALUE;SD LOG", *reversed(EUROPEAN_ROWS)]
    ).encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "separator line": "sep=;\n" + EUROPEAN,
    "aligned with spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "padded cells": CLEAN.replace(",", " , "),
    "commas in thousands": CLEAN.replace("12345.5", '"12,345.5"').replace("1500", '"1,500"'),
    "points in thousands": EUROPEAN.replace("12345", "12.345").replace("1500", "1.500"),
    "spaces in thousands": EUROPEAN.replace("12345", "12\u202f345").replace("1500", "1 500"),
    "apostrophes in thousands": CLEAN.replace("12345", "12'345"),
    "exponent and percent": CLEAN.replace("1500", "1.5E+03").replace("0.125", "12.5%"),
    "NA": CLEAN.replace("1500,", "1500,NA"),
    "a row with no value": CLEAN + "1993,survey,NA,NA\n",
    "years as floats": CLEAN.replace("1990", "1990.0"),
    "split accent": CLEAN.replace("ô", "o\u0302"),
    "blank rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "comment and remark": CLEAN.replace("1991", "# new vessel\n1991") + "Source: the annual report\n",
    "unit in a header": CLEAN.replace("value", "Value (t)"),
    "columns reversed": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    "extra column": "\n".join([HEADER + ",remark", *(row + ',"calm,\nthen windy"' for row in ROWS)]),
    "write.csv": "\n".join(['"",' + HEADER, *(f'"{at + 1}",{row}' for at, row in enumerate(ROWS))]),
    "write.table": "\n".join([HEADER, *(f'"{at + 1}",{row}' for at, row in enumerate(ROWS))]),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_file(project, form):
    pd.testing.assert_frame_equal(project.read(index=FORMS[form]).tables["index"].frame, EXPECTED)


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("Windows-1252 with all else", "read as Windows-1252"),
        ("Windows-1252 with all else", "skipped row 1 above the header"),
        ("points in thousands", "read with a decimal comma"),
        ("a row with no value", "row 5 not used: no value"),
        ("comment and remark", "skipped row 3 as comments"),
        ("comment and remark", "skipped row 6 as remarks"),
        ("extra column", "columns not used: remark"),
        ("write.csv", "row names"),
    ],
)
def test_nothing_is_skipped_without_a_note(project, form, note):
    assert note in "\n".join(project.read(index=FORMS[form]).notes)


def test_lines_are_the_files_own(project):
    table = project.read(index=FORMS["Windows-1252 with all else"]).tables["index"]
    assert (table.lines.tolist(), table.rows_read) == ([6, 5, 4], 3)
    assert table.rows_of("survey").tolist() == [0, 2]
    assert str(table.error(0, "wrong.")).endswith("index.csv: row 6: wrong.")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"\x00\x01\x02\x03\xff" * 9, "not a text file"),
        (b"\x1f\x8b broken", "damaged"),
        (b"PK\x03\x04 broken", "cannot read this as an .xlsx"),
        (b"\xd0\xcf\x11\xe0", "is .xls"),
        ("\n".join(ROWS), "no row near the top names the columns"),
        (CLEAN.replace("value", "vlaue"), "no column 'value'. Is it 'vlaue'?"),
        (CLEAN.replace("sd_log", "Value"), "'value' and 'Value' are both value"),
        (CLEAN.replace("0.75", "0,75"), "row 4: this row has 5 cells"),
        (CLEAN + "1993,survey", "row 5: this row has 2 cells"),
        (CLEAN + "Total,,13846.25,\n", "row 5: year is 'Total'"),
        (CLEAN.replace("0.75", '"0,75"'), "row 4: '0,75' has a decimal comma, but row 2"),
        (CLEAN.replace("1500", "1_500"), "row 3: value is '1_500'"),
        (CLEAN.replace("1500", "1500²"), "row 3: value is '1500²'"),
        (CLEAN.replace("1500", "inf"), "not a finite number"),
        (CLEAN.replace("1990", "1990.5"), "row 2: year is '1990.5'"),
        (CLEAN.replace("0.2", '"0.2'), 'row 2: a quote (") opens'),
        ('year,fleet,value\n1990,survey,"1,234"', "row 2: '1,234' is ambiguous"),
        ("year;fleet;value\n1990;survey;1.234", 'decimal = ","'),
    ],
)
def test_unreadable_file_is_explained(project, content, message):
    error = project.error(index=content)
    assert message in error
    assert "index.csv" in error


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.234), (".", 1234)])
def test_decimal_settles_an_ambiguous_file(project, decimal, value):
    overrides = {"data.index": {"file": "index.csv", "decimal": decimal}}
    data = project.read(overrides, index="year;fleet;value\n1990;survey;1,234")
    assert data.tables["index"].columns["value"].tolist() == [value]


def test_encoding_settles_a_code_page(project):
    content = CLEAN.encode("cp850")
    assert "the spec has no fleet" in project.error(index=content)
    data = project.read({"data.index": {"file": "index.csv", "encoding": "cp850"}}, index=content)
    pd.testing.assert_frame_equal(data.tables["index"].frame, EXPECTED)
    unknown = {"data.index": {"file": "index.csv", "encoding": "windows"}}
    assert "'windows' is not an encoding" in project.error(unknown, index=content)


def save_workbook(path, value=1500):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Relevé")
    for row in (
        ["Survey results"],
        [],
        ["Year", "Fleet", "Value", "SD log"],
        [1990, "survey", 12345.5, 0.2],
        [1991, "côte", value],
        ["1992", "survey", "0,75", 0.125],
    ):
        sheet.append(row)
    book.save(path)


@pytest.mark.parametrize("sheet", ["", "#Relevé"])
def test_sheet_of_a_workbook(project, sheet):
    save_workbook(project.folder / "données.xlsx")
    table = project.read({"data.index": f"données.xlsx{sheet}"}).tables["index"]
    pd.testing.assert_frame_equal(table.frame, EXPECTED)
    assert table.lines.tolist() == [4, 5, 6]


@pytest.mark.parametrize(
    ("sheet", "value", "message"),
    [
        ("#Releve", 1, "Did you mean 'Relevé'?"),
        ("#Relevé", "=C4*2", "row 5: value is the formula"),
        ("#Relevé", True, "row 5: value is 'True'"),
        ("#Relevé", pd.Timestamp("2020-01-05").date(), "row 5: value is '2020-01-05"),
    ],
)
def test_faulty_workbook_is_explained(project, sheet, value, message):
    save_workbook(project.folder / "book.xlsx", value)
    assert message in project.error({"data.index": f"book.xlsx{sheet}"})


def test_two_sheets_that_fit_need_a_choice(project):
    with pd.ExcelWriter(project.folder / "book.xlsx") as book:
        for name in ("Old", "New"):
            EXPECTED.to_excel(book, sheet_name=name)
    assert "any of the sheets Old, New" in project.error({"data.index": "book.xlsx"})
