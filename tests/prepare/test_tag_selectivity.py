"""Selectivity from tags, against known curves, a second likelihood, and the spec that takes its priors."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from support import fieldwork
from support.command_line import run

import sablefish
from sablefish import InputError, prepare

TRUTH = {
    "logistic": {"l50": 600, "slope": 0.02},
    "normal": {"peak": 700, "sd": 100},
    "gamma": {"shape": 12, "scale": 55},
}


def tags(form="normal", seed=1, values=None, **options):
    return fieldwork.tags(np.random.default_rng(seed), form, TRUTH[form] | (values or {}), **options)


def estimates(result, key):
    table = result.tables["parameters"]
    return table[(table["quantity"] == key) & (table["model"] == result.tables["models"]["model"][0])]


@pytest.mark.parametrize(("form", "yearly"), [(form, key) for form in TRUTH for key in (None, *TRUTH[form])])
def test_each_of_the_nine_models_wins_on_its_own_data_and_recovers_them(form, yearly):
    truth = TRUTH[form] | ({yearly: TRUTH[form][yearly] * np.array([0.85, 1.2, 1])} if yearly else {})
    result = prepare.selectivity(tags(form, values=truth, years=range(2001, 2004), released=1_000_000))
    models = result.tables["models"]
    assert (len(models), models["model"][0]) == (9, f"{form}_yearly_{yearly}" if yearly else form)
    for key, value in (truth | {"recovery_rate": [0.1, 0.12, 0.14]}).items():
        found = estimates(result, key)
        assert np.all(np.abs(found["estimate"] - value) < 4 * found["se"])
        assert np.all(found["se"] < 0.01 * found["estimate"])


def test_the_aic_is_that_of_the_binomial_likelihood_as_published():
    table = tags(years=[2001, 2002])
    length, back, lost = table["min_length"] + 25, table["recovered"], table["released"] - table["recovered"]

    def objective(x):
        curve = fieldwork.CURVES["normal"](length, *np.exp(x[:2]))
        chance = special.expit(x[2:])[table["year"] - 2001] * curve / curve.max()
        return -np.sum(back * np.log(chance) + lost * np.log1p(-chance))

    best = optimize.minimize(objective, [6.5, 4.7, -2, -2], method="BFGS", jac="3-point")
    result = prepare.selectivity(table, models=["normal"])
    assert result.tables["models"]["aic"][0] == pytest.approx(2 * 4 + 2 * best.fun, abs=1e-5)
    assert estimates(result, "sd")["estimate"].item() == pytest.approx(np.exp(best.x[1]), rel=1e-5)


def test_standard_errors_match_the_scatter_of_the_estimates():
    # Fleets are fitted apart, so each is a replicate.
    table = pd.concat(tags(seed=seed, years=[2001, 2002], fleet=f"f{seed}") for seed in range(50))
    found = (
        prepare.selectivity(table, models=["normal"]).tables["parameters"].query("quantity in ('peak', 'sd')")
    )
    scores = (found["estimate"] - found["quantity"].map(TRUTH["normal"])) / found["se"]
    assert 0.88 <= np.mean(np.abs(scores) < 1.96) < 1
    assert scores.std() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("form", TRUTH)
def test_a_spec_in_centimetres_draws_the_same_curve_from_tags_in_millimetres(form, tmp_path):
    table = tags(form, fleet='long "line"')
    result = prepare.selectivity(table, models=[form], length_multiplier=0.1)
    in_mm = prepare.selectivity(table, models=[form])
    values = {key: estimates(in_mm, key)["estimate"].item() for key in TRUTH[form]}
    # The survey sees one age at a time, by a share of all the fish that it would see without selectivity.
    (tmp_path / "spec.toml").write_text(
        """format = 1
        years = { first = 1, last = 2 }
        ages = { first = 1, plus = 6 }
        data.age_comps = "ages.csv"
        [stocks.stock]
        natural_mortality = 0.2
        growth = { l_inf = 90, k = 0.3, t0 = -1.5 }
        weight = 1
        maturity = 1
        recruitment = { unfished_recruits = 1000, steepness = 1 }
        [fleets.'long "line"']
        type = "survey"
        timing = 0
        """
        + result.toml
    )
    ages = np.arange(1, 7)
    pd.DataFrame(
        {"year": 1, "fleet": 'long "line"', "age": ages, "proportion": 1 / 6, "sample_size": 1e-9}
    ).to_csv(tmp_path / "ages.csv", index=False)
    numbers = np.exp(-0.2 * ages) / np.where(ages == 6, 1 - np.exp(-0.2), 1)
    seen = numbers * fieldwork.CURVES[form](900 * (1 - np.exp(-0.3 * (ages + 1.5))), **values)
    fit = sablefish.fit(tmp_path / "spec.toml")
    assert fit.fitted["expected"].to_numpy() == pytest.approx(seen / seen.sum(), rel=1e-4)
    # With no other data, the fit gives the tags' own errors back.
    errors = [estimates(result, key)["se"].item() for key in TRUTH[form]]
    assert fit.parameters["se"].to_numpy() == pytest.approx(errors, rel=0.01)


def test_the_prior_of_a_yearly_value_has_its_mean_and_spread():
    result = prepare.selectivity(tags(values={"sd": [70, 100, 140, 90, 110]}), models=["normal_yearly_sd"])
    logs = np.log(estimates(result, "sd")["estimate"])
    prior = tomllib.loads(result.toml)["fleets"]["trap"]["selectivity"]["sd"]["prior"]
    assert (prior["median"], prior["sd_log"]) == pytest.approx((np.exp(logs.mean()), logs.std()), rel=0.005)


def test_a_model_that_did_not_converge_is_marked_and_never_wins_though_it_fits_best():
    knife_edge = tags("logistic", values={"slope": 2}, years=[2001, 2002])
    result = prepare.selectivity(knife_edge, models=["logistic", "normal"])
    best, failed = (row for _, row in result.tables["models"].iterrows())
    assert (best["model"], failed["converged"], np.isnan(failed["aic"])) == ("normal", False, True)
    assert failed["objective"] < best["objective"] and "slope" in failed["problem"]
    assert set(result.tables["parameters"]["model"]) == {"normal"} and 'form = "normal"' in result.toml
    assert "normal is the best model that converged, but logistic did not" in result.warnings[0]
    assert "standard errors and priors are too narrow" in result.warnings[1]


def test_a_fleet_with_no_converged_model_has_no_priors_and_status_3(tmp_path):
    falling = tags(values={"peak": 400, "sd": 200}, fleet="trawl", years=[2001])
    pd.concat([tags("logistic", years=[2001]), falling]).to_csv(tmp_path / "tags.csv", index=False)
    result = run(
        "prepare", "selectivity", tmp_path / "tags.csv", "--model", "logistic", "--out", tmp_path / "out"
    )
    assert result.status == 3 and "No model converged for trawl" in result.err
    assert list(tomllib.loads((tmp_path / "out/keys.toml").read_text())["fleets"]) == ["trap"]
    assert '"converged": false' in (tmp_path / "out/summary.json").read_text()


def test_empty_classes_and_years_are_named_and_change_nothing():
    table = tags()
    table.loc[3, ["released", "recovered"]] = 0
    table.loc[table["year"] == 2005, "recovered"] = 0
    result = prepare.selectivity(table, models=["normal"])
    assert result.warnings == [
        "tags (frame): row 4 left out, as a length class with no releases says nothing of selectivity: "
        "600-650 in 2001.",
        "tags (frame): trap recovered no tags of 2005, so those rows are left out.",
    ]
    assert result.toml == prepare.selectivity(table.drop(3).query("year < 2005"), models=["normal"]).toml


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda t: t.assign(released=t["released"].mask(t.index == 4, 2)),
            {},
            r"row 5: \d+ tags recovered, but 2 rel",
        ),
        (
            lambda t: t.assign(released=t["released"].mask(t.index == 4, 0)),
            {},
            r"row 5: \d+ tags recovered, but 0 rel",
        ),
        (lambda t: t.assign(recovered=0), {}, "trap recovered no tags"),
        (
            lambda t: t.assign(max_length=t["max_length"] + 5),
            {},
            "row 2: this length class overlaps that of row 1",
        ),
        (lambda t: t.assign(max_length=10), {}, "row 1: max_length, 10, is below min_length"),
        (lambda t: t.query("min_length < 550"), {}, "under 3 length classes"),
        (lambda t: pd.concat([t, t[:1]]), {}, "row 46: row 1 already gives"),
        (lambda t: t[:0], {}, "a header but no rows"),
        (lambda t: t.to_numpy(), {}, "Give a path or a pandas DataFrame"),
        (lambda t: t, {"models": ["norml"]}, "Did you mean 'normal'"),
        (lambda t: t, {"length_multiplier": 0}, "above zero"),
    ],
)
def test_faults_are_refused(change, options, message):
    with pytest.raises(InputError, match=message):
        prepare.selectivity(change(tags()), **options)
