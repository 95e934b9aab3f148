"""Running an experiment: its rows, its random numbers, its failures and its folder."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support import command_line
from support.experiments import STEEPNESS, M, run, write, wrong
from support.worked import SIMPLE, simple

import sablefish
import sablefish.plots
from sablefish.experiments.design import Inputs
from sablefish.experiments.world import Replicate, Truth, World
from sablefish.spec.experiment import ExperimentSpec
from sablefish.spec.loading import read_spec

R0 = "stocks.stock.recruitment.unfished_recruits"
VARIANTS = {"variants": {"low": {"set": [f"{M} = 0.15"]}, "high": {"set": [f"{M} = 0.25"]}}}
# Nothing tells these two apart, so the Hessian is singular.
CONFOUNDED = [
    "fleets.survey.index.catchability.start = 1e-7",
    "fleets.survey.selectivity.maximum.start = 0.5",
]


def test_a_row_is_the_plain_fit_of_that_replicates_data(tmp_path):
    quantities = ["spawning_biomass", "msy", R0]
    result = run(
        tmp_path, {"replicates": 1}, factors={"m": wrong(M, 0.25)}, errors={"quantities": quantities}
    )
    document = read_spec(tmp_path / "experiment.toml", kind=ExperimentSpec)
    inputs = Inputs(document, None, None)
    x = inputs.model._compiled.start
    replicate = Replicate(World(document, Truth(inputs.model._document, inputs.model._data, x, False)), 1)
    data = replicate.given_to(inputs.candidate(inputs.base, x, {}))
    frames = {name: table.frame for name, table in data.tables.items()}
    for estimator, changes in {"base": {}, "m": {M: 0.25}}.items():
        fit = sablefish.fit(simple(changes).with_data(**frames))
        points, parameter = (
            fit.reference_points.table.set_index("quantity"),
            fit.parameters.set_index("name").loc[R0],
        )
        expected = [
            *fit.series("spawning_biomass").to_numpy(),
            points.query("level == 'total'").loc["msy", ["estimate", "se"]],
        ]
        expected.append(parameter[["estimate", "se"]])
        rows = result.errors[result.errors["estimator"] == estimator]
        assert_allclose(rows[["estimate", "se"]], np.array(expected, float), rtol=1e-4)
        assert_allclose(rows["truth"].iloc[-2:], [1044.315, 1e6], rtol=1e-5)  # of Li et al. (2021)
        assert_allclose(rows["relative_error"], rows["estimate"] / rows["truth"] - 1, atol=1e-12)
        distance = np.abs(np.log(rows["estimate"] / rows["truth"])) / (rows["se"] / rows["estimate"])
        assert rows["covered"].tolist() == (distance < 1.96).tolist()
    assert rows["year"].tolist() == [*range(1, 31), pd.NA, pd.NA]
    assert 0 < result.errors["covered"].mean() < 1


def test_results_depend_on_neither_workers_nor_resuming_nor_other_factors(tmp_path):
    factors = {"m": {"right": {}, "wrong": VARIANTS}}
    whole = run(tmp_path, {"replicates": 3, "workers": 2}, factors=factors)
    for count in (1, 3):
        resumed = run(tmp_path, {"replicates": count, "out": tmp_path / "run"}, factors=factors)
    assert resumed.summary["replicates_resumed"] == 1
    for name in ("errors", "scores", "orders", "corrections"):
        assert (whole.folder / f"{name}.csv").read_bytes() == (resumed.folder / f"{name}.csv").read_bytes()
    more = run(tmp_path, {"replicates": 1}, factors={"h": wrong(STEEPNESS, 0.5)} | factors).errors
    same = more[more["h"] == "right"].drop(columns="h").reset_index(drop=True)
    assert_frame_equal(same, whole.errors.query("replicate == 1"))
    # A variant holds for every estimator of a replicate, and more M means more recruits.
    assert (more.query("m == 'wrong'").groupby("replicate")["m_variant"].nunique() == 1).all()
    recruits = whole.errors.query("quantity == 'recruits'").groupby("m_variant")["relative_error"].median()
    assert recruits["low"] < -0.1 < recruits[""] < 0.1 < recruits["high"]
    legend = sablefish.plots.errors_by_year(whole, "recruits").axes[1].get_legend()
    assert [text.get_text().strip() for text in legend.get_texts()] == ["high", "low"]
    with pytest.raises(sablefish.InputError, match="differs in: the estimators, the spec"):
        run(tmp_path, {"out": tmp_path / "run"}, factors={"m": wrong(M, 0.3)})


def test_the_command_counts_and_marks_failed_fits_and_reports_them(tmp_path):
    levels = {"right": {}, "0.10": {"set": [f"{M} = 0.1"]}, "<b>": {"set": CONFOUNDED}}
    spec = write(tmp_path, factors={"kind": levels}, errors={"quantities": ["depletion"]})
    out = tmp_path / "run"
    assert "cannot be a name" in command_line.run("experiment", spec, "--out", out).err
    spec.write_text(spec.read_text().replace("0.10", "010"))
    done = command_line.run(
        "experiment", spec, "--out", out, "--workers", 1, "--set", "errors.years=[21, 30]"
    )
    assert done.status == 0
    assert "4 of 6 fits converged" in done.out
    assert "2 of 6 fits failed" in done.err
    result = sablefish.Experiment(out)
    assert result.counts["failed"].to_dict() == {"base": 0, "kind=010": 0, "kind=<b>": 2}
    assert result.fits["kind"].tolist() == ["right", "010", "<b>"] * 2
    assert result.fits.query("not converged")["problem"].str.contains("confounded").all()
    failed = result.errors.query("not converged")
    assert len(failed) == 20
    assert failed[["estimate", "se", "relative_error", "covered"]].isna().all(axis=None)
    assert result.scores.query("failed == 2")["mare"].isna().all()
    assert result.corrections[["pairs", "failed"]].to_numpy().tolist() == [[2, 2]] * 3
    again = sablefish.run_experiment(out / "experiment.toml", replicates=1, workers=1)
    assert_frame_equal(again.errors, result.errors.query("replicate == 1"))
    assert command_line.run("report", out).status == 0
    page = (out / "report.html").read_text()
    assert "4 of 6 fits converged" in page
    assert "kind=&lt;b&gt;" in page
    assert "kind=<b>" not in page
    for title in (
        "Orders of correction",
        *(f"Depletion (B / B0): errors by {by}" for by in ("estimator", "year")),
    ):
        assert f'alt="{title}' in page


def test_a_fitted_operating_model_keeps_its_recruitment_unless_told(tmp_path):
    fit = sablefish.fit(simple())
    fit.save(tmp_path / "fit")
    kept = run(tmp_path, {"replicates": 1}, operating_model={"model": str(SIMPLE)}).errors
    assert_allclose(
        kept.query("quantity == 'recruits'")["truth"], fit.series("recruits")["estimate"], rtol=1e-8
    )
    drawn = run(tmp_path, {"fit": tmp_path / "fit"}, operating_model={"model": "none", "recruitment": "draw"})
    assert drawn.errors.query("quantity == 'recruits' and year == 30")["truth"].nunique() == 2


def test_a_drawn_value_makes_the_data_and_is_the_truth(tmp_path):
    q = "fleets.survey.index.catchability"
    prior = 'prior = { form = "lognormal", median = 3e-7, sd_log = 1 }'
    operating = {"model": str(SIMPLE), "scenario": "truth", "fit": False, "draw": ["fleets.survey"]}
    rows = run(
        tmp_path,
        {"replicates": 3},
        operating_model=operating | {"set": [f"{q} = {{ start = 3e-7, {prior} }}"]},
        every_estimator={"model": str(SIMPLE), "set": [f"{q}.start = 3e-7"]},
        errors={"quantities": [q]},
    ).errors
    assert rows["truth"].max() > 2 * rows["truth"].min()
    assert rows["relative_error"].abs().max() < 0.15


def test_an_estimator_with_random_effects_has_standard_errors(tmp_path):
    level = {"set": ["stocks.stock.recruitment.deviations.random = true"]}
    errors = run(tmp_path, {"replicates": 1}, factors={"laplace": {"no": {}, "yes": level}}).errors
    # With the SD fixed and good data, integrating the deviations out changes little.
    assert_allclose(errors.query("laplace == 'yes'")["se"], errors.query("laplace == 'no'")["se"], rtol=0.05)


def test_a_fixed_value_has_an_error_and_a_level_that_changes_nothing_a_warning(tmp_path):
    factors = {"m": {"right": {}, "same": {"set": [f"{M} = 0.2"]}, "high": {"set": [f"{M} = 0.25"]}}}
    result = run(tmp_path, {"replicates": 1}, factors=factors, errors={"quantities": [M]})
    (warning,) = result.warnings
    assert "base and m=same are the same model" in warning
    assert_allclose(result.errors["relative_error"], [0, 0, 0.25])
    assert result.errors["covered"].isna().all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"factors": {"m": {"wrong": {}}}}, "factors.m: a factor needs two levels"),
        ({"factors": {"year": wrong(M, 0.3)}}, "factors.year: the results use this name"),
        ({"factors": {"m": wrong(M[:-1], 0.3)}}, "factors.m.wrong: .*Did you mean 'natural_mortality'"),
        ({"factors": {"m": {"right": {}, "wrong": {"scenario": "trut"}}}}, "m.wrong.scenario: .*'truth'"),
        ({"factors": {"a": wrong(M, 0.3), "b": wrong(M, 0.1)}}, "b.wrong: this and factors.a.wrong both set"),
        (
            {"factors": {"m": wrong(M, 0.3)}, "orders": {"one": ["n"]}},
            "orders.one: there is no factor called 'n'",
        ),
        ({"factors": {"m": wrong(M, 0.3)}, "orders": {"one": ["m", ["m"]]}}, "m is corrected twice"),
        ({"factors": {f"f{k}": {"a": {}, "b": {}} for k in range(13)}}, "8,192 models"),
        ({"errors": {"years": [0, 30]}}, "errors.years: keep these within"),
        ({"errors": {"quantities": ["recruit"]}}, "errors.quantities: .*Did you mean 'recruits'"),
        ({"operating_model": {"model": str(SIMPLE), "fit": False, "draw": [M]}}, "draw: nothing at"),
        ({"strategies": {}}, "Run it with the mse command"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, keys, message):
    with pytest.raises(sablefish.InputError, match=message):
        run(tmp_path, {"out": tmp_path / "run"}, **keys)
    assert not (tmp_path / "run").exists()


def test_other_commands_point_to_this_one(tmp_path):
    for command in ("fit", "mse"):
        done = command_line.run(
            command, write(tmp_path, factors={"m": wrong(M, 0.3)}), "--out", tmp_path / "out"
        )
        assert (done.status, "experiment command" in done.err) == (2, True)
