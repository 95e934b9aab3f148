"""The stratified index, against a case worked by hand and against known means."""

import numpy as np
import pandas as pd
import pytest
from support import fieldwork
from support.command_line import run

from sablefish import InputError, prepare

SETS = pd.DataFrame({"year": 2020, "stratum": list("aaabb"), "catch": [2, 4, 9, 10, 16]})
STRATA = pd.DataFrame({"stratum": ["a", "b"], "area": [30, 10]})


def with_year(strata, catches):
    return pd.concat([SETS, pd.DataFrame({"year": 2021, "stratum": list(strata), "catch": catches})])


def test_a_decimal_mark_that_is_in_doubt_can_be_named(tmp_path):
    sets, strata = tmp_path / "sets.csv", tmp_path / "strata.csv"
    sets.write_bytes("year;stratum;catch\n2020;é;1,250\n2020;é;2,750\n".encode("cp1252"))
    strata.write_text("stratum,area\né,30\n", encoding="utf-8")
    refused = run("prepare", "stratified-index", sets, strata, "--out", tmp_path / "out")
    assert (refused.status, "--decimal" in refused.err, "[data]" in refused.err) == (2, True, False)
    done = run("prepare", "stratified-index", sets, strata, "--decimal", ",", "--out", tmp_path / "out")
    assert "save it as UTF-8" in done.out
    assert pd.read_csv(tmp_path / "out/index.csv")["value"].tolist() == [2]
    assert prepare.stratified_index(sets, strata, decimal=".").tables["index"]["value"].tolist() == [2000]


def test_a_case_worked_by_hand():
    # Weights 3/4 and 1/4; means 5 and 13; variances 13 and 18.
    variance = 9 / 16 * 13 / 3 + 1 / 16 * 18 / 2
    # Squared distances from the mean of 7, weighted by 1/4 in a and 1/8 in b.
    unstratified = ((25 + 9 + 4) / 4 + (9 + 81) / 8) * 5 / 4 / 5
    result = prepare.stratified_index(SETS, STRATA, replicates=50_000)
    row = result.tables["estimates"].iloc[0]
    assert (row["mean"], row["variance"], row["degrees_of_freedom"]) == pytest.approx((7, variance, 3))
    assert row["design_effect"] == pytest.approx(variance / unstratified)
    assert (row["lower"], row["upper"]) == pytest.approx(7 + np.array([-1, 1]) * 3.182446 * 3**0.5, rel=1e-5)
    assert (row["bootstrap_mean"], row["bootstrap_se"]) == pytest.approx((7, 3**0.5), rel=0.01)
    # The least and greatest resamples each have a chance of 1/18.
    assert (row["bootstrap_lower"], row["bootstrap_upper"]) == pytest.approx((4, 10.75))
    expected = {
        "year": 2020,
        "fleet": "survey",
        "value": 7,
        "sd_log": pytest.approx(np.log(1 + 3 / 49) ** 0.5),
    }
    assert result.tables["index"].to_dict("records") == [expected]
    assert result.warnings == []


def test_sampling_units_give_the_figures_of_the_survey_package():
    # From R's survey 4.1: svymean(~y, svydesign(~1, strata = ~s, fpc = ~N), deff = TRUE), and its confint.
    strata = STRATA.rename(columns={"area": "sampling_units"})
    row = prepare.stratified_index(SETS, strata, replicates=50_000).tables["estimates"].iloc[0]
    found = row[["mean", "variance", "design_effect", "lower", "upper"]].tolist()
    assert found == pytest.approx([7, 2.64375, 0.5824440619621, 1.825465614193, 12.174534385807], rel=1e-9)
    assert row["bootstrap_se"] == pytest.approx(row["se"], rel=0.01)


def test_the_mean_is_unbiased_and_both_intervals_cover_it():
    sets = fieldwork.sets(np.random.default_rng(1), dict.fromkeys(range(400), 20.0))
    found = prepare.stratified_index(sets, fieldwork.STRATA, replicates=400).tables["estimates"]
    assert found["mean"].mean() == pytest.approx(20, abs=3 * found["mean"].std() / 20)
    assert found["variance"].mean() == pytest.approx(found["mean"].var(), rel=0.2)
    for kind in ("", "bootstrap_"):
        assert 0.91 < np.mean((found[f"{kind}lower"] < 20) & (found[f"{kind}upper"] > 20)) < 0.98


def test_fleets_have_their_own_strata_and_a_year_its_own_draws():
    sets = pd.concat([SETS.assign(fleet="north"), with_year("aabb", [1, 2, 3, 5]).assign(fleet="south")])
    strata = pd.concat([STRATA.assign(fleet="north", area=1), STRATA.assign(fleet="south")])
    both = prepare.stratified_index(sets, strata, multiplier=10).tables
    assert both["index"]["value"].tolist() == pytest.approx([90, 70, 21.25])
    alone = prepare.stratified_index(sets.query("year == 2021"), strata, fleet="south", multiplier=10).tables
    assert alone["estimates"].iloc[0].tolist() == both["estimates"].iloc[2].tolist()


def test_a_stratum_with_one_set_is_named_and_still_adds_variance():
    result = prepare.stratified_index(with_year("aaab", [2, 4, 9, 13]), STRATA, replicates=20_000)
    assert "survey has one set in the stratum 'b' in 2021, which shows no variance" in result.warnings[0]
    row = result.tables["estimates"].iloc[1]
    assert row["variance"] == pytest.approx(9 / 16 * 13 / 3 + (13 - 7) ** 2 / 16)
    assert row["bootstrap_se"] == pytest.approx(row["se"], rel=0.02)


@pytest.mark.parametrize(
    ("strata", "catches", "message"),
    [
        ("aa", [1, 2], "no set in the stratum 'b' in 2021, so no index then"),
        ("aabb", [0, 0, 0, 0], "a mean catch of zero in 2021, so no index then"),
        ("aaabb", [0.1, 0.1, 0.1, 3, 3], "no variance within any stratum in 2021"),
        ("ab", [1, 2], "no variance within any stratum in 2021"),
    ],
)
def test_a_year_that_gives_no_index_is_named_and_left_out(strata, catches, message):
    result = prepare.stratified_index(with_year(strata, catches), STRATA)
    assert message in result.warnings[-1]
    assert result.tables["index"]["year"].tolist() == [2020]


@pytest.mark.parametrize(
    ("sets", "strata", "options", "message"),
    [
        (SETS, STRATA[:1], {}, "row 4: the stratum 'b' of survey has no area"),
        (SETS, STRATA.assign(area=[30, np.nan]), {}, r"strata \(frame\): row 2: area is empty"),
        (SETS, STRATA.assign(area=[30, 0]), {}, "row 2: area is 0, but must be above zero"),
        (SETS, STRATA[["stratum"]], {}, "no column area or sampling_units"),
        (SETS, STRATA.assign(sampling_units=2), {}, "'a' has 3 sets in one year"),
        (SETS, pd.concat([STRATA, STRATA[:1]]), {}, "row 3: row 1 already gives stratum a"),
        (SETS[:3], STRATA, {}, "row 2: survey has no set in 'b' in any year"),
        (SETS.assign(catch=0), STRATA, {}, "(?s)mean catch of zero in 2020.*no year is left"),
        (SETS.assign(catch=[1, 2, 3, 4, None]), STRATA, {}, "row 5: catch is empty"),
        (SETS.assign(set=[1, 2, 2, 3, 4]), STRATA, {}, "row 3: row 2 already gives"),
        (SETS.assign(fleet="trap"), STRATA, {"fleet": "trp"}, "Did you mean 'trap'"),
        (SETS.assign(fleet="trap"), STRATA.assign(fleet="hook"), {}, "the stratum 'a' of trap has no area"),
        (SETS, STRATA, {"replicates": 5}, "replicates is 5"),
        (SETS, STRATA, {"seed": -1}, "seed is -1"),
    ],
)
def test_faults_are_refused(sets, strata, options, message):
    with pytest.raises(InputError, match=message):
        prepare.stratified_index(sets, strata, **options)
