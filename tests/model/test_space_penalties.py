"""Pope's guard, and the parts of the objective that a spatial model leans on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import spatial
from support.spatial import YEARS, build, numbers, series, yearly

import sablefish

DEVIATIONS = np.random.default_rng(2).normal(0.2, 0.5, len(YEARS))
SLOW, FAST = (f"stocks.{name}.recruitment" for name in ("slow", "fast"))


def components(model):
    return model._compiled.components(model._compiled.start)


def with_last_catch(catch, changes=None, **tables):
    return build(
        spatial.pair("pope"), changes, catch=spatial.catches(line=[50] * 7 + [catch], net=50), **tables
    )


def test_below_the_guard_the_catch_is_taken_exactly():
    model = with_last_catch(1500)
    assert series(model, "catch", "line")[-1] == pytest.approx(1500, rel=1e-13)
    assert components(model)["guard"] == 0
    assert not model._compiled.warnings(model._compiled.start)


@pytest.mark.parametrize("catch", [8000, 1e6])
def test_above_the_guard_some_fish_survive_and_the_excess_is_penalised(catch):
    model = with_last_catch(catch)
    selected, penalty = 1 / (1 + 19 ** ((3 - np.arange(9)) / 2)), 0
    for half in (0, 1):
        fish, length, rate = (
            yearly(model, lambda year, name=name, half=half: getattr(year.seasons[half], name))[-1, 0]
            for name in ("numbers", "length", "rates")
        )
        asked = 0.5 * catch / (fish * selected * 1e-5 * length**3).sum()
        # The usual posfun, on the share that survives.
        assert 1 - rate == pytest.approx(0.2 / (2 - (1 - asked) / 0.2) if asked > 0.8 else 1 - asked)
        penalty += 1000 * max(asked - 0.8, 0) ** 2
    assert components(model)["guard"] == pytest.approx(penalty)
    assert penalty > 0
    assert yearly(model, lambda year: year.survivors).min() > 0


def test_the_guard_is_smooth():
    compiled = with_last_catch(6000, {f"{SLOW}.unfished_recruits": {"start": 1000}})._compiled
    program = compiled.link([compiled.series["catch", "fleet", "line"][-1]])
    grid = np.linspace(np.log(300), np.log(3000), 2000)
    values, slopes = np.array([(value, slope[0]) for value, slope in map(program.gradient, grid[:, None])]).T
    assert values[0] < 0.95 * 6000
    assert values[-1] == pytest.approx(6000)
    assert np.abs(np.diff(slopes)).max() < 0.03 * slopes.max()


def test_a_fit_warns_if_the_guard_is_active_at_the_optimum():
    fit = sablefish.fit(with_last_catch(8000, {f"{SLOW}.unfished_recruits": {"start": 900, "upper": 1000}}))
    assert any("cannot supply the catch of line in 2008: the guard is active" in one for one in fit.warnings)


def test_the_warning_gives_runs_of_years():
    model = build(spatial.pair(), catch=spatial.catches(YEARS, line=1e6, net=1))
    assert f"line in {YEARS[0]}-{YEARS[-1]}: the guard" in sablefish.simulate(model, seed=1).warnings[0]


def with_deviations(changes=None, **settings):
    """With a steepness of one, recruits are R0 times what the deviations give."""
    deviations = {"sd": 0.5, "values": {"start": {"by_year": list(DEVIATIONS)}, "by": "year"}} | settings
    fixed = {f"{SLOW}.deviations": deviations, f"{SLOW}.steepness": 1, f"{FAST}.steepness": 1}
    return build(spatial.pair(), fixed | (changes or {}))


@pytest.mark.parametrize(
    ("correction", "shares"),
    [
        (True, 1),
        (False, 0),
        (
            {"form": "ramp", "years": [2001, 2003, 2004, 2008], "maximum": 0.8},
            0.8 * np.array([0, 0.5, 1, 1, 0.75, 0.5, 0.25, 0]),
        ),
    ],
)
def test_bias_correction(correction, shares):
    recruits = series(with_deviations(bias_correction=correction), "recruits", "slow")
    assert_allclose(recruits, 1000 * np.exp(DEVIATIONS - shares * 0.5**2 / 2))


def test_the_sum_of_the_deviations_can_be_penalised():
    plain = -stats.norm.logpdf(DEVIATIONS, 0, 0.5).sum()
    assert components(with_deviations())["recruitment.slow"] == pytest.approx(plain)
    summed = components(with_deviations(sum_to_zero_sd=0.1))["recruitment.slow"]
    assert summed == pytest.approx(plain + 0.5 * (DEVIATIONS.sum() / 0.1) ** 2)


def test_shared_deviations_act_on_both_stocks_and_count_once():
    model = with_deviations({f"{FAST}.deviations.same_as": f"{SLOW}.deviations"})
    assert_allclose(series(model, "recruits", "fast"), 2000 * np.exp(DEVIATIONS - 0.125))
    assert len(model.parameters) == len(YEARS)
    assert components(model) == components(with_deviations())
    assert not model._compiled.unused_estimates()


def test_shared_deviations_have_to_name_deviations():
    with pytest.raises(sablefish.InputError, match="must name another stock's"):
        numbers(with_deviations({f"{FAST}.deviations.same_as": f"{SLOW}.steepness"}))


def surveyed(**settings):
    """The components, and the log of each index over the biomass that it is of."""
    values = np.linspace(30_000, 10_000, len(YEARS))
    survey = {"type": "survey", "areas": ["north"], "selectivity": 1, "timing": 0, "index": settings}
    model = with_last_catch(50, {"fleets.survey": survey}, index=spatial.index(survey=values, sd=0.3))
    return components(model), np.log(values / series(model, "biomass", "north"))


@pytest.mark.parametrize(("adds_to", "sd"), [("variance", 0.5), ("sd", 0.7)])
def test_extra_error_adds_to_the_variance_or_to_the_sd(adds_to, sd):
    found, ratios = surveyed(extra_sd=0.4, extra_sd_adds_to=adds_to)
    assert found["index.survey"] == pytest.approx(-stats.norm.logpdf(ratios, ratios.mean(), sd).sum())


def test_only_blocks_with_a_high_catchability_are_penalised():
    blocks = [[2001, 2003], [2004, 2008]]
    _, ratios = surveyed()
    high, low = np.exp([ratios[:3].mean(), ratios[3:].mean()])
    above = (high + low) / 2
    found, _ = surveyed(catchability_blocks=blocks, catchability_penalty={"above": above, "weight": 0.01})
    assert found["catchability.survey"] == pytest.approx(3 * 0.01 * (high - above) ** 2)
