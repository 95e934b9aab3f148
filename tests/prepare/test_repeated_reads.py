"""Ageing error from repeated reads, against known readers."""

import numpy as np
import pandas as pd
import pytest
from support import fieldwork
from support.command_line import run

from sablefish import InputError, prepare

A = ("A", lambda age: age, lambda age: 0.25 + 0.06 * age)
B = ("B", lambda age: 0.5 + 0.85 * age, lambda age: 0.3 + 0.1 * age)
LINEAR = {"unbiased": "A", "bias": "linear", "sd": "linear"}


def reads(readers, seed=1, **options):
    return fieldwork.reads(np.random.default_rng(seed), readers, **{"oldest": 12} | options)


def scores(result, readers, ages=(2, 6, 11)):
    """Errors over their standard errors, for all that is estimated."""
    truth = {
        (name, key): one
        for name, *both in readers
        for key, one in zip(("expected_age", "sd"), both, strict=True)
    }
    table = result.tables["estimates"].query("age in @ages and se > 0")
    return np.array(
        [(row.estimate - truth[row.reader, row.quantity](row.age)) / row.se for row in table.itertuples()]
    )


def test_aic_finds_curved_errors_and_recovers_them():
    curved = (
        "C",
        lambda age: 1 + 20 * (1 - np.exp(-0.07 * (age - 1))),
        lambda age: 1.5 - 1.6 * np.exp(-0.3 * age),
    )
    result = prepare.ageing_error(reads([A, A, curved], fish=6000), unbiased="A")
    assert result.tables["models"]["model"][0] == "bias_curved_sd_curved"
    assert np.abs(scores(result, [A, curved])).max() < 3.5
    assert result.tables["estimates"].query("age <= 11")["se"].max() < 0.1
    assert result.warnings == []


def test_standard_errors_match_the_scatter_of_the_estimates():
    fits = (prepare.ageing_error(reads([A, A, B], seed, fish=300), **LINEAR) for seed in range(25))
    found = np.concatenate([scores(one, [A, B], (2, 10)) for one in fits])
    assert len(found) == 150 and 0.89 < np.mean(np.abs(found) < 1.96) < 1
    assert (found.mean(), found.std()) == pytest.approx((0, 1), abs=0.25)


def test_a_reader_a_whole_year_out_is_found_through_another():
    late = ("late", lambda age: age + 1, lambda age: 0.3 + 0 * age)
    table = pd.concat([reads([A, A, B]), reads([B, late], seed=2).eval("fish = fish + 1000")])
    assert np.abs(scores(prepare.ageing_error(table, **LINEAR), [A, B, late])).max() < 3.5


def test_a_precise_but_biased_reader_is_not_left_at_a_false_optimum():
    rough = ("A", A[1], lambda age: 0.7 + 0.05 * age)
    precise = ("B", lambda age: 1.1 + 1.19 * age, lambda age: 0.21 + 0 * age)
    result = prepare.ageing_error(reads([rough, precise, precise], fish=400), **LINEAR)
    assert np.abs(scores(result, [rough, precise])).max() < 3.5


def test_two_readers_who_each_read_once_share_an_sd():
    readers = [A, (*B[:2], A[2])]
    result = prepare.ageing_error(reads(readers), **LINEAR)
    assert "their SDs cannot be told apart" in result.warnings[0]
    assert result.tables["ageing_error"].groupby("age")["sd"].nunique().max() == 1
    assert np.abs(scores(result, readers)).max() < 3.5


def test_known_ages_have_no_error_and_no_rows():
    table = reads([("A", A[1], lambda age: 0), B])
    result = prepare.ageing_error(table, **LINEAR, known_ages=True, last_age=30)
    assert set(result.tables["ageing_error"]["region"]) == {"B"}
    assert np.abs(scores(result, [B])).max() < 3.5
    old = result.tables["ageing_error"].query("age >= 20")
    assert old["age"].max() == 30 and np.ptp(old["sd"] / old["age"]) < 1e-12
    assert "errors keep their ratio to the age" in result.warnings[0]


def test_one_reader_has_only_an_sd_and_a_slip_of_the_pen_is_named():
    table = reads([A, A])
    table.loc[:1, "age"] = [1, 13]
    result = prepare.ageing_error(table, unbiased="A", sd="linear")
    assert result.tables["models"]["model"].tolist() == ["bias_none_sd_linear"]
    assert "no true age explains the reads in 2 rows (1-2)" in result.warnings[0]
    assert np.abs(scores(result, [A])).max() < 3.5


def test_reads_that_always_agree_get_a_warning():
    exact = ("A", A[1], lambda age: 0)
    result = prepare.ageing_error(reads([exact, exact], oldest=6), unbiased="A", sd="proportional")
    assert "the reads say little of the SD of A" in result.warnings[0]


def test_without_convergence_there_is_no_table_for_a_spec(tmp_path):
    # B read fish of one age only, which cannot set a slope.
    known = pd.DataFrame({"fish": range(60), "reader": "A", "age": [5] * 30 + [2, 4, 8] * 10})
    others = known.assign(reader=["B"] * 30 + ["C"] * 30, age=known["age"] + [-1, 0, 0, 0, 1] * 12)
    pd.concat([known, others]).to_csv(tmp_path / "reads.csv", index=False)
    options = ["--unbiased", "A", "--known-ages", "--bias", "linear", "--sd", "proportional"]
    result = run("prepare", "ageing-error", tmp_path / "reads.csv", *options, "--out", tmp_path / "out")
    assert result.status == 3 and "No model converged" in result.err
    assert {path.name for path in (tmp_path / "out").glob("*.csv")} == {"models.csv", "pairs.csv"}
    assert "No model converged" in (tmp_path / "out/NOT_CONVERGED.txt").read_text()


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        ({"fish": [901, 902], "reader": "C", "age": 3}, {}, "no fish that C read was read again"),
        ({"fish": [901, 901], "reader": ["C", "D"], "age": 3}, {}, "no fish links C, D to A"),
        ({"fish": [1], "reader": "B", "age": 999}, {}, "row 121: age is 999"),
        ({"fish": [1], "reader": "B", "age": 2.5}, {}, "row 121: age is '2.5'. Write a whole number"),
        ({"fish": [1] * 40, "reader": "B", "age": 2}, {}, "the fish '1' has 43 reads"),
        ({"fish": range(40), "reader": range(40), "age": 2}, {}, "there are 42 readers"),
        ({}, {"unbiased": "a"}, "no reader 'a' to take as unbiased. Did you mean 'A'"),
        ({}, {"known_ages": True}, "the fish '1' has more than one known age"),
        ({}, {"sd": "none"}, "sd: there is no 'none'"),
        ({}, {"last_age": 0}, "last_age is 0"),
    ],
)
def test_faults_are_refused(extra, options, message):
    table = pd.concat([reads([A, A, B], fish=40), pd.DataFrame(extra)])
    with pytest.raises(InputError, match=message):
        prepare.ageing_error(table, **LINEAR | options)
