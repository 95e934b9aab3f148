"""Figures draw the numbers that they claim to, and say so when there is nothing to draw."""

import io

import matplotlib as mpl
import numpy as np
import pytest
from scipy import stats
from support.reports import ODD_NAMES, failed_fit, lines, odd_fit, simple_fit, texts
from support.worked import simple

import sablefish
from sablefish import plots
from sablefish.results.labels import interval


def test_a_time_series_has_its_estimates_interval_and_unit():
    fit = simple_fit()
    (axes,) = plots.timeseries(fit).axes
    series, (estimate, at_msy) = fit.series("spawning_biomass"), lines(axes)
    assert estimate.to_dict() == series["estimate"].to_dict()
    assert set(at_msy) == {fit.reference_points.value("ssb_msy")}
    band = axes.collections[0].get_paths()[0].vertices
    last, se = series.iloc[-1]
    assert np.unique(band[band[:, 0] == 30, 1]) == pytest.approx(
        stats.lognorm(se / last, scale=last).interval(0.95)
    )
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Year", "Spawning biomass (t)")


def test_intervals_stay_positive():
    lower, upper = interval([1.0, 1e-300, 0.0], [10.0, 1.0, 0.0])
    assert lower[0] > 0 and (lower >= 0).all() and np.isfinite(upper).all()


def test_the_stock_recruit_curve_has_its_steepness_and_the_points_their_lag():
    fit = simple_fit()
    axes = plots.stock_recruit(fit).axes[0]
    curve, (b0, r0) = lines(axes)[0], (fit.reference_points.value(name) for name in ("ssb0", "r0"))
    assert np.interp([0.2 * b0, b0], curve.index, curve) == pytest.approx([0.75 * r0, r0], rel=1e-3)
    spawning, recruits = axes.collections[0].get_offsets()[-1]
    assert spawning == fit.series("spawning_biomass")["estimate"][29]
    assert recruits == fit.series("recruits")["estimate"][30]


def test_the_kobe_plot_ends_at_the_reported_status():
    fit = simple_fit()
    status = [fit.reference_points.value(name) for name in ("ssb_over_ssb_msy", "f_over_f_msy")]
    assert plots.kobe(fit).axes[0].collections[0].get_offsets()[-1].tolist() == pytest.approx(status)


def test_with_no_data_on_it_an_estimate_is_distributed_as_its_prior():
    (axes,) = plots.priors(odd_fit()).axes
    density = stats.lognorm(0.1, scale=0.2).pdf
    estimate, prior = lines(axes)[0], axes.collections[0].get_paths()[0].vertices
    assert estimate.to_numpy() == pytest.approx(density(estimate.index), rel=1e-3)
    prior = prior[prior[:, 1] > 0]
    assert prior[:, 1] == pytest.approx(density(prior[:, 0]))


def test_mean_ages_have_the_errors_of_a_multinomial():
    fit = simple_fit()
    (axes,) = plots.composition_means(fit, fleet="survey").axes
    rows = fit.fitted.query("table == 'age_comps' and fleet == 'survey' and year == 30")
    mean = rows["age"] @ rows["expected"]
    error = np.sqrt((rows["age"] - mean) ** 2 @ rows["expected"] / rows["sample_size"].iloc[0])
    assert [line[30] for line in lines(axes)] == pytest.approx([rows["age"] @ rows["observed"], mean])
    assert np.ptp(axes.collections[0].get_segments()[-1][:, 1]) == pytest.approx(2 * 1.96 * error)


def test_residuals_that_a_weight_makes_tiny_are_drawn_as_large_and_without_random_ones():
    light = sablefish.Fit(simple({"fleets.survey.age_comps.weight": 0.01}), simple_fit()._estimates)
    full, tenth = (plots.residuals(fit, "age_comps", "survey") for fit in (simple_fit(), light))
    assert (len(full.axes), len(tenth.axes)) == (2, 1)
    assert "+2" in texts(full) and "+0.2" in texts(tenth)
    assert tenth.axes[0].collections[0].get_sizes() == pytest.approx(full.axes[0].collections[0].get_sizes())


def test_names_appear_as_typed_whatever_the_users_settings():
    with mpl.rc_context({"text.parse_math": True, "font.size": 20}):
        coverage, several = (
            plots.data_coverage(odd_fit()),
            plots.timeseries({"_hidden": odd_fit(), "$a^$": odd_fit()}),
        )
        assert set(ODD_NAMES[:2]) <= set(texts(coverage))
        assert not any(one.get_parse_math() for one in coverage.axes[0].get_yticklabels())
        assert {"_hidden", "$a^$"} <= set(texts(several))
        assert mpl.rcParams["font.size"] == 20


def test_a_figure_of_a_failed_fit_says_so():
    assert "NOT CONVERGED" in texts(plots.timeseries(failed_fit()))
    assert "NOT CONVERGED" not in texts(plots.timeseries(simple_fit()))


def test_a_figure_shows_in_a_notebook_and_saves_in_each_format():
    figure = plots.timeseries(simple_fit(), "depletion")
    assert figure._repr_png_().startswith(b"\x89PNG")
    for ending, start in {"svg": b"<?xml", "pdf": b"%PDF"}.items():
        figure.savefig(file := io.BytesIO(), format=ending)
        assert file.getvalue().startswith(start)


def test_a_fit_shows_its_status_in_a_notebook():
    page, fit = simple_fit()._repr_html_(), simple_fit()
    assert "The fit converged" in page and f"{fit.reference_points.value('msy'):,.0f}" in page
    assert "NOT CONVERGED" in failed_fit()._repr_html_() and "MSY" not in failed_fit()._repr_html_()
    assert "&lt;script&gt;" in odd_fit()._repr_html_() and "<script>" not in odd_fit()._repr_html_()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (plots.movement, "has no movement"),
        (plots.retention, "has no retention by age"),
        (lambda fit: plots.fitted(fit, "length_comps"), "has no length_comps"),
        (lambda fit: plots.fitted(fit, "indices"), "Did you mean 'index'"),
        (lambda fit: plots.compositions(fit, "survy"), "Did you mean 'survey'"),
        (lambda fit: plots.timeseries(fit, "spawning"), "Did you mean 'spawning_biomass'"),
        (lambda fit: plots.timeseries(fit, level="region"), "for the level 'region'"),
        (lambda fit: plots.biology(fit, 2020), "from 1 to 30"),
        (plots.trade_offs, "of an evaluation of strategies"),
        (lambda _: plots.overview(simple()), "Fit it first"),
    ],
)
def test_what_cannot_be_drawn_is_an_error_and_never_an_empty_panel(draw, message):
    with pytest.raises(sablefish.InputError, match=message):
        draw(simple_fit())
