"""The faults that change an assessment without a word. Each is refused, or warned of."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import strategies
from support.command_line import run
from support.two_fleets import AGE_COMPS, AGES, CATCH, INDEX, SPEC, text, write
from support.worked import series

import sablefish

TRAWL, COAST = (CATCH[CATCH["fleet"] == fleet] for fleet in ("trawl", "côte"))
LENGTHS = 80 * (1 - np.exp(-0.2 * (AGES + 1)))
SIZES = pd.DataFrame({"age": AGES, "length": LENGTHS, "weight": 1e-8 * LENGTHS**3})
FROM_TABLE = re.sub(
    r"growth = .*\nweight = .*", 'length.table = "sizes"\nweight.table = "sizes"', SPEC
).replace("[data]", '[data]\nsizes = "sizes.csv"')
WITH_BINS = SPEC.replace(
    "[data]", 'lengths = { first = 10, last = 100, width = 10 }\n[data]\nlength_comps = "l.csv"'
)

# The files, and what standard error then says.
FAULTS = {
    # A second fleet's catch is dropped.
    "fleet not in the spec": (
        {"spec": SPEC.replace('"côte"', "coast")},
        "Error: .*row 3: .*no fleet 'côte'.*5 rows",
    ),
    "fleet is a survey": (
        {"spec": SPEC.replace('"côte"]', '"côte"]\ntype = "survey"')},
        "Error: .*catch.csv: row 3: côte is a survey",
    ),
    "fleet has no rows": (
        {"catch": text(TRAWL)},
        "Warning: .*fleets.côte: this fishery has no rows of catch",
    ),
    "fleet stops early": ({"catch": text(CATCH[:-1])}, "Warning: .*côte has no rows after 1994"),
    "fleet has a column": (
        {"catch": text(TRAWL.assign(côte=COAST["catch"].to_numpy()))},
        "Warning: .*the column 'côte' is not used. If it holds another fleet's catch",
    ),
    "fleet has a second catch column": (
        {"catch": text(CATCH.assign(catch_2=5))},
        "Warning: .*the column 'catch_2' is not used",
    ),
    "fleet has a file": (
        {"catch": text(TRAWL), "catch_coast": text(COAST)},
        "Warning: .*catch_coast.csv: not read, as the table catch is catch.csv",
    ),
    "fleet has a table below": ({"catch": text(TRAWL) + text(COAST)}, "Error: .*row 8: year is 'year'"),
    "fleet has a table above": (
        {"catch": text(COAST) + text(TRAWL.assign(sd_log=0.1))},
        r"Error: .*data in 6 rows \(2-7\), above the header in row 8",
    ),
    "fleets share a name": (
        {"catch": text(CATCH.assign(fleet="trawl"))},
        "Error: .*row 3: row 2 already gives",
    ),
    # Weights are read as lengths, or a unit slips.
    "columns swapped": (
        {"spec": FROM_TABLE, "sizes": text(SIZES.set_axis(["age", "weight", "length"], axis=1))},
        "Warning: stocks.cod.weight rises with length to the power 0.33",
    ),
    "lengths as weights": (
        {"spec": FROM_TABLE, "sizes": text(SIZES.assign(weight=LENGTHS))},
        "Warning: stocks.cod.weight rises with length to the power 1,",
    ),
    "only weights": (
        {"spec": FROM_TABLE, "sizes": text(SIZES[["age", "weight"]])},
        "Error: .*no column 'length'",
    ),
    "length in kilograms": (
        {"spec": FROM_TABLE, "sizes": text(SIZES.rename(columns={"length": "Length (kg)"}))},
        r"Error: .*'Length \(kg\)' is a weight, but is read as a length",
    ),
    "compositions of weight": (
        {"spec": WITH_BINS, "l": "year,fleet,weight,proportion,sample_size\n1990,trawl,20,1,10"},
        "Error: .*l.csv: there is no column 'length'",
    ),
    "millimetres in a curve": (
        {"spec": SPEC.replace("l50 = 40, width = 10", "l50 = 400, width = 100")},
        "Warning: fleets.trawl.selectivity.l50 is a length of 400, but the longest fish average 79.9",
    ),
    "kilograms in a header": (
        {"catch": text(CATCH.rename(columns={"catch": "Catch (kg)"}))},
        r"Warning: .*'Catch \(kg\)' is not in the unit of units.biomass, 't'",
    ),
    "kilograms from 1993": (
        {"index": text(INDEX.assign(value=INDEX["value"] * np.where(INDEX["year"] < 1993, 1, 1000)))},
        "Warning: .*index.csv: row 5: the value of survey goes from 4600.5 in 1992 to 4.3005e",
    ),
    "kilograms throughout": (
        {"catch": text(CATCH.assign(catch=1000 * CATCH["catch"]))},
        "Warning: .*cannot supply the catch of trawl.*Check the units",
    ),
    "weights in kilograms": (
        {"spec": SPEC.replace("a = 1e-8", "a = 1e-5")},
        "Warning: .*No catch takes more than .* Check the units",
    ),
    "an index in other units than its q": (
        {"spec": SPEC + "index.catchability = 1000"},
        "Warning: .*the rows of survey are about .* times what the model expects",
    ),
    "an SD in percent": (
        {"index": text(INDEX.assign(sd_log=25))},
        "Warning: .*sd_log is 5 or more in 6 rows",
    ),
    "thousands of tonnes in a header": (
        {"catch": text(CATCH.rename(columns={"catch": "Catch ('000 t)"}))},
        "Warning: .*000 t.* is not in the unit of units.biomass",
    ),
    "a column of units": (
        {"catch": text(CATCH.assign(Unit=["t", "kg"] + ["Tonnes", "t"] * 5))},
        r"^Warning: .*'Unit' gives côte several units \(kg, t\).*\n$",
    ),
    "a small CV in percent": (
        {"index": text(INDEX.assign(sd_log=3).rename(columns={"sd_log": "CV (%)"}))},
        r"Warning: .*'CV \(%\)' is not converted from percent",
    ),
    "a CV of length in percent": (
        {"spec": SPEC.replace("cv = 0.1", "cv = 10")},
        "Warning: stocks.cod.growth.cv is 10, which is 1000%",
    ),
    "an index in logarithms": (
        {"index": text(INDEX.rename(columns={"value": "Value (ln)"}))},
        "Warning: .*is not taken as a logarithm",
    ),
    "an index with no values": (
        {"index": text(INDEX.assign(value="NA"))},
        "Warning: .*every row of survey has no value",
    ),
    "rows in one cell": (
        {"catch": re.sub(r".+", r'"\g<0>"', text(CATCH))},
        "Error: .*Each row is all in one cell",
    ),
    "a bare comma in a number": (
        {"catch": text(CATCH.assign(remark="")).replace("2271.0", "2,271.0")},
        "Error: .*row 6: this row has 5 cells, but the header has 4.*\n$",
    ),
    "a lost decimal point among proportions": (
        {
            "age_comps": text(
                AGE_COMPS.assign(proportion=AGE_COMPS["proportion"].mask(AGE_COMPS.index == 3, 86))
            )
        },
        r"Warning: .*do not sum to one, .* in 1 composition \(86.9 from row 2\)",
    ),
    "a lost row among percentages": (
        {"age_comps": text(AGE_COMPS.assign(proportion=100 * AGE_COMPS["proportion"])[1:])},
        r"Warning: .*percentages to 100, in 1 composition \(86.8 from row 2\)",
    ),
    # A misspelt name turns compositions uniform.
    "fleet of compositions": (
        {"age_comps": text(AGE_COMPS.assign(fleet="Survey"))},
        "Error: .*age_comps.csv: row 2: the spec has no fleet 'Survey'. Did you mean 'survey'",
    ),
    "sex of compositions": ({"age_comps": text(AGE_COMPS.replace("male", "mael"))}, "Error: .*sex is 'mael'"),
    "column of sexes": (
        {"age_comps": text(AGE_COMPS.query("sex == 'male'").rename(columns={"sex": "Gender"}))},
        "Warning: .*the column 'Gender' is not used. If it is 'sex'",
    ),
    "file of compositions": (
        {"spec": SPEC.replace("age_comps.csv", "Age comps.csv")},
        "Error: .*cannot read this file.*Did you mean 'age_comps.csv'",
    ),
    "stock of biology": (
        {"spec": FROM_TABLE, "sizes": text(SIZES.assign(stock="cod")) + "3,50,0.001,codd\n3,50,0.001,cod2"},
        "^Warning: .*sizes.csv: row 37: the spec has no stock 'codd'. Did you mean 'cod'.\n$",
    ),
    "column of compositions": (
        {"age_comps": text(AGE_COMPS.rename(columns={"proportion": "proportoin"}))},
        "Error: .*no column 'proportion'. Is it 'proportoin'",
    ),
    "table of compositions": (
        {"spec": SPEC.replace("age_comps =", "age_comp =")},
        "Error: .*data.age_comp: .*Did you mean 'age_comps'",
    ),
    "unlisted compositions": (
        {"spec": SPEC.replace('age_comps = "age_comps.csv"', "")},
        "Warning: .*age_comps.csv: not read, as the spec does not list it",
    ),
    "compositions of zeros": ({"age_comps": text(AGE_COMPS.assign(proportion=0))}, "Error: .*sums to 0"),
    "likelihood": (
        {"spec": SPEC + 'age_comps.likelihood = "multinomal"'},
        "Error: .*Did you mean 'multinomial'",
    ),
    "the first word of a key": ({"spec": SPEC + "ages = {}"}, "Error: .*Did you mean 'age_comps'"),
    "scenarios": ({"spec": SPEC + "[scenario.low]"}, "Error: .*Did you mean 'scenarios'"),
    "a key of another table": (
        {"spec": SPEC + "years = { first = 1 }"},
        r"Error: .*survey.years: unknown key.*\n$",
    ),
    # A bound is ignored.
    "misspelt bound": (
        {"spec": SPEC.replace("start = 2", "start = 2, uper = 3")},
        "Error: .*Did you mean 'upper'",
    ),
    "bound on a fixed number": (
        {"spec": SPEC.replace("= 0.15", "= { upper = 0.15 }")},
        "Error: .*natural_mortality.start: this key is required",
    ),
}


@pytest.mark.parametrize(
    "files",
    [
        {},
        {"spec": FROM_TABLE, "sizes": text(SIZES).replace("\n35,", "\n35+,")},
        {"catch": text(CATCH).replace("2271.0", "2271.0,")},
        {"age_comps": text(AGE_COMPS.assign(proportion=50 * AGE_COMPS["proportion"]))},
    ],
)
def test_the_clean_model_has_no_warning(tmp_path, files):
    result = run("check", write(tmp_path, **files))
    assert (result.status, result.err) == (0, "")


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_told(tmp_path, fault):
    files, pattern = FAULTS[fault]
    result = run("check", write(tmp_path, **files))
    assert re.search(pattern, result.err), result.err
    assert result.status == 2 * pattern.startswith("Error"), result.err


def test_every_fleets_catch_is_taken(tmp_path):
    model = sablefish.load(write(tmp_path))
    for fleet, rows in CATCH.groupby("fleet"):
        assert_allclose(series(model, "catch", fleet), rows["catch"])


def test_a_second_sheet_of_catch_is_warned_of(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        TRAWL.to_excel(book, sheet_name="Catch", index=False)
        COAST.to_excel(book, sheet_name="Catch (2)", index=False)
    assert (
        "the sheets Catch (2) are not read"
        in run("check", write(tmp_path, SPEC.replace("catch.csv", "book.xlsx"))).err
    )


def test_a_misspelt_row_is_refused_in_a_delay_difference_model(tmp_path):
    spec = re.sub(r"(?m)^(ages|sexes|age_comps|growth|weight|maturity|selectivity) = .*", "", SPEC)
    spec = spec.replace("[data]", 'dynamics.form = "delay_difference"\n[data]')
    spec = spec.replace(
        "[stocks.cod]", "[stocks.cod]\nford_brody = { alpha = 0.001, rho = 0.8, omega = 0.001 }"
    )
    assert run("check", write(tmp_path, spec)).status == 0
    for word, rows in (("survy", 1), ("survy", 6), ("acoustic", 1)):
        result = run("check", write(tmp_path, spec, index=text(INDEX).replace("survey", word, rows)))
        assert result.status == 2 and f"index.csv: row 2: the spec has no fleet '{word}'" in result.err


def test_values_that_change_nothing_are_noted(tmp_path):
    def notes(changes):
        return "\n".join(sablefish.load(write(tmp_path), overrides=changes).notes)

    deviations = {"sd": 0.5, "years": [1992, 1994], "values": {"by_year": [0, 1, 0.1, 0.2, 0.3, 1]}}
    found = notes({"stocks.cod.recruitment.deviations": deviations})
    assert "deviations.values: its values for 1991, 1995 are not used" in found
    assert "growth.cv changes nothing" in found
    assert "growth.cv" not in notes({"fleets.trawl.retention": {"form": "size_limit", "length": 40}})


def test_text_in_a_workbook_may_be_ambiguous(tmp_path):
    CATCH.assign(catch=["2.250", *CATCH["catch"][1:]]).to_excel(tmp_path / "book.xlsx", index=False)
    assert "'2.250' is ambiguous" in run("check", write(tmp_path, SPEC.replace("catch.csv", "book.xlsx"))).err


def test_a_bound_holds_and_is_reported(tmp_path):
    free = sablefish.fit(write(tmp_path)).parameters["estimate"].iloc[-1]
    bound = {"start": free + 2, "lower": free + 1}
    fit = sablefish.fit(
        sablefish.load(tmp_path / "spec.toml", overrides={"fleets.survey.selectivity.a50": bound})
    )
    assert fit.parameters["estimate"].iloc[-1] == pytest.approx(free + 1)
    assert any("a50 is at its lower bound" in warning for warning in fit.warnings)


def test_a_projected_catch_is_taken_or_warned_of(tmp_path):
    model = sablefish.load(write(tmp_path))
    options = {
        "small": {"catch": {"trawl": 700, "côte": 0}},
        "vast": {"catch": 1e7},
        "part": {"catch": {"trawl": 7}},
    }
    projection = sablefish.project(model, years=2, options=options)
    rows = projection.timeseries.query("option == 'small' & quantity == 'catch'")
    for name, catch in (("total", 700), ("trawl", 700), ("côte", 0)):
        assert_allclose(rows[rows["name"] == name]["estimate"], [catch] * 2)
    warnings = "\n".join(projection.warnings)
    assert "vast" in warnings and "part does not name côte" in warnings and "small" not in warnings
    for catch, message in (({"trawel": 700}, "Did you mean 'trawl'"), ([1, 2, 3], "3 values for 2 years")):
        with pytest.raises(sablefish.InputError, match=message):
            sablefish.project(model, years=2, catch=catch)


def test_a_rules_maximum_holds(tmp_path):
    result = strategies.run(tmp_path, 33, strategies.STEADY | {"maximum": 320})
    assert_allclose(strategies.path(result, "catch"), [320] * 3)


@pytest.mark.parametrize(
    ("changes", "pattern"),
    [
        (
            {"rule": strategies.STEADY | {"maximun": 320}},
            "Error: .*rules.rule.maximun.*Did you mean 'maximum'",
        ),
        ({"strategy": {"maximum": 320}}, "Error: .*strategies.one.maximum: unknown key"),
        ({"strategy": {"rule": {"totl": "rule"}}}, "Error: .*rule.totl: no region of this name has a limit"),
        ({"rules": {"capped": strategies.STEADY}}, "Warning: .*rules.capped: .*no strategy names this rule"),
        ({"strategy": {"fallback": "rule"}}, "Warning: .*fallback: .*no assessment to fail"),
        ({"future": {"interim_catch": 100}}, "Error: .*interim_catch: no year comes before the first limits"),
        (
            {"operating_model": strategies.TRUE_SIMPLE | {"set": ["areas.*.region = 'a'"]}},
            "Error: .*operating_model.set: the model lists no areas",
        ),
    ],
)
def test_a_limit_that_would_be_ignored_is_told(tmp_path, changes, pattern):
    result = run("check", strategies.write(tmp_path, **changes))
    assert re.search(pattern, result.err) and result.status == 2 * pattern.startswith("Error"), result.err


def test_a_rule_that_a_function_displaces_is_warned_of(tmp_path):
    result = strategies.run(tmp_path, 31, options={"strategies": {"one": lambda situation: 100.0}})
    assert any("strategies.one.rule: this has no effect" in warning for warning in result.warnings)
