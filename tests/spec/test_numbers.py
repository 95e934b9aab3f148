"""Every way to write a number, and every curve, read back through the population that it gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support.worked import RECRUITMENT, STOCK, bc, components, expected, numbers, simple

import sablefish

M, AGES = f"{STOCK}.natural_mortality", np.arange(1, 13)
LENGTHS = 800 * (1 - np.exp(-0.18 * (AGES + 1.36)))
BY_AGE, BY_YEAR = np.linspace(0.4, 0.1, 12), np.linspace(0.1, 0.3, 30)
BLOCKS = np.repeat([0.1, 0.2, 0.3], [10, 1, 19])[:, None]
TWO_SEXES = {"sexes": ["female", "male"]}


def mortality(changes):
    """M as [year, sex, age], from the fall of each cohort when nothing is fished."""
    n = numbers(simple({"data": None, "fleets": None, "initial": None} | changes))
    return np.log(n[:-1, :, :-2] / n[1:, :, 1:-1])


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (0.3, 0.3),
        (1, 1),
        ({"start": 0.3, "lower": 0.1, "upper": 0.5}, 0.3),
        ({"by_age": BY_AGE}, BY_AGE),
        ({"by_year": BY_YEAR}, BY_YEAR[:, None]),
        ({"start": {"by_age": BY_AGE}, "by": "age"}, BY_AGE),
        ({"start": {"by_year": BY_YEAR}, "by": ["year", "age"]}, BY_YEAR[:, None]),
        ({"12-30": 0.3, "1-10": {"start": 0.1}, "11": 0.2}, BLOCKS),
        ({"1-10": {"by_age": BY_AGE}, "11-40": 0.3}, np.where(BLOCKS == 0.1, BY_AGE, 0.3)),
        ({"same_as": f"{STOCK}.growth.k"}, 0.18),
        ({"form": "power", "of": "length", "a": 100, "b": -1}, 100 / LENGTHS),
    ],
)
def test_ways_to_write_a_number(written, meant):
    meant = np.broadcast_to(meant, (30, 12))[:-1, :-2]
    assert_allclose(mortality({M: written})[:, 0], meant)
    by_sex = mortality(TWO_SEXES | {M: {"female": 0.25, "male": written}})
    assert_allclose(by_sex[:, 0], 0.25)
    assert_allclose(by_sex[:, 1], meant)


def test_a_table_by_sex_age_and_block(tmp_path):
    rows = [
        (sex, age, first, last, factor * level * BY_AGE[age - 1])
        for sex, factor in (("male", 2), ("female", 1))
        for first, last, level in ((1, 10, 1), (11, 30, 0.5))
        for age in AGES[::-1]
    ]
    pd.DataFrame(rows, columns=["sex", "age", "first_year", "last_year", "m"]).to_csv(
        tmp_path / "m.csv", index=False
    )
    found = mortality(TWO_SEXES | {"data.life": str(tmp_path / "m.csv"), M: {"table": "life", "column": "m"}})
    assert_allclose(found, np.repeat([1, 0.5], [10, 19])[:, None, None] * np.outer([1, 2], BY_AGE[:-2]))


def test_parameters_are_named_by_their_paths():
    written = {
        "female": {"1-28": 0.2, "29-30": {"start": 0.2, "by": "year"}},
        "male": {"start": 0.3, "upper": 1},
    }
    table = simple(TWO_SEXES | {M: written}).parameters.set_index("name")
    assert list(table.index[:3]) == [f"{M}.female.29-30[29]", f"{M}.female.29-30[30]", f"{M}.male"]
    assert list(table.loc[f"{M}.male"]) == [pytest.approx(0.3), 0, 1, "log"]


def test_same_as_shares_one_parameter_and_counts_its_prior_once():
    model = bc({"stocks.bc.natural_mortality.male": {"same_as": "stocks.bc.natural_mortality.female"}})
    assert len(model.parameters) == len(bc().parameters) - 1
    assert sum("natural_mortality" in name for name in components(model)) == 1
    n = model._compiled.evaluate({0: model._compiled.history.years[0].numbers}, model._compiled.start + 0.1)[
        0
    ]
    assert_allclose(n[0, 0], n[0, 1])


@pytest.mark.parametrize(
    ("prior", "log_density"),
    [
        ({"form": "normal", "mean": 0.3, "sd": 0.05}, stats.norm(0.3, 0.05).logpdf),
        # A density of the logarithm, so its mode is the median.
        (
            {"form": "lognormal", "median": 0.3, "sd_log": 0.4},
            lambda x: stats.norm(np.log(0.3), 0.4).logpdf(np.log(x)),
        ),
        ({"form": "beta", "a": 2, "b": 5}, stats.beta(2, 5).logpdf),
        ({"form": "beta", "mean": 2 / 7, "sd": stats.beta(2, 5).std()}, stats.beta(2, 5).logpdf),
    ],
)
def test_priors(prior, log_density):
    model = simple({M: {"start": {"by_age": BY_AGE}, "by": "age", "prior": prior}})
    assert_allclose(components(model)[f"prior.{M}"], -log_density(BY_AGE).sum())


def test_a_prior_alone_gives_back_its_mean_and_sd():
    prior = {"form": "normal", "mean": 0.3, "sd": 0.05}
    changes = {"data": None, "fleets": None, "initial": None, f"{RECRUITMENT}.unfished_recruits": 1}
    fit = sablefish.fit(simple(changes | {M: {"start": 0.2, "prior": prior}}))
    assert_allclose(fit.parameters.set_index("name").loc[M, ["estimate", "se"]].astype(float), [0.3, 0.05])


def rise(x, half, slope):
    return special.expit(slope * (x - half))


LIMBS = {"rising": {"a50": 3, "slope": 2}, "falling": {"a50": 9, "a95": 13}}
DOME = rise(AGES, 3, 2) * (1 - rise(AGES, 9, np.log(19) / 4))
CURVES = [
    ({"form": "logistic", "a50": 4, "slope": 0.7}, rise(AGES, 4, 0.7)),
    ({"form": "logistic", "a50": 4, "scale": 2}, rise(AGES, 4, 0.5)),
    ({"form": "logistic", "a50": 4, "a95": 7}, 1 / (1 + 19 ** ((4 - AGES) / 3))),
    ({"form": "logistic", "l50": 400, "l95": 550}, 1 / (1 + 19 ** ((400 - LENGTHS) / 150))),
    (
        {"form": "logistic", "l50": 400, "width": 150, "maximum": 0.5},
        0.5 / (1 + 19 ** ((400 - LENGTHS) / 150)),
    ),
    ({"form": "double_logistic", **LIMBS}, DOME),
    ({"form": "double_logistic", **LIMBS, "rescale": True}, DOME / DOME.max()),
    (
        {"form": "normal", "of": "age", "peak": 5, "sd": 3},
        stats.norm.pdf(AGES, 5, 3) / stats.norm.pdf(0, 0, 3),
    ),
    ({"form": "normal", "of": "length", "peak": 500, "sd": 90}, np.exp(-0.5 * ((LENGTHS - 500) / 90) ** 2)),
    (
        {"form": "gamma", "of": "age", "shape": 3, "scale": 2},
        stats.gamma.pdf(AGES, 3, scale=2) / stats.gamma.pdf(4, 3, scale=2),
    ),
    (
        {"form": "gamma", "of": "length", "shape": 7, "scale": 80},
        stats.gamma.pdf(LENGTHS, 7, scale=80) / stats.gamma.pdf(480, 7, scale=80),
    ),
    ({"form": "size_limit", "length": 450}, stats.norm.sf(450, LENGTHS, 0.1 * LENGTHS)),
]


def estimated(value):
    if isinstance(value, dict):
        return {name: estimated(item) for name, item in value.items()}
    return value if isinstance(value, str | bool) else {"start": value}


@pytest.mark.parametrize("written_as", [dict, estimated])
@pytest.mark.parametrize(("curve", "meant"), CURVES)
def test_curves(curve, meant, written_as):
    changes = {"fleets.survey.selectivity": None, "fleets.survey": {"selectivity": written_as(curve)}}
    model = simple(changes | {f"{STOCK}.growth.cv": 0.1})
    seen = numbers(model)[:, 0] * meant
    index = expected(model, "index.survey")
    assert_allclose(index["expected"] / index["catchability"], seen.sum(axis=1))
    assert_allclose(
        expected(model, "age_comps.survey")["expected"], (seen / seen.sum(axis=1)[:, None]).ravel()
    )


def test_a_share_with_no_bounds_runs_from_exactly_zero_to_one():
    table = simple({"fleets.survey.selectivity.maximum.start": 0.5}).parameters.set_index("name")
    assert table.loc["fleets.survey.selectivity.maximum", ["lower", "upper"]].tolist() == [0, 1]
