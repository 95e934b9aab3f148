"""What longer campaigns have found."""

from dataclasses import replace

import numpy as np
import pytest
from support.worked import STOCK, series, simple

import sablefish
from sablefish.model.estimates import standard_errors


def test_tracked_lengths_with_a_growth_rate_by_age_start_in_equilibrium():
    changes = {"dynamics.lengths": "tracked", f"{STOCK}.growth.k": {"by_age": {"1-4": 0.3, "5-12": 0.15}}}
    changes["fleets.fishery.fishing_mortality"] = 0.1
    np.testing.assert_allclose(found := series(simple(changes), "spawning_biomass"), found[0], rtol=1e-9)


def test_a_standard_error_whose_square_overflows():
    found = standard_errors(np.array([1e300, 1.0]), np.array([[3e299, 4e299], [3, 4]]), np.eye(2))
    assert found == pytest.approx([5e299, 5])


def test_an_estimate_held_within_rounding_of_its_bound_is_marked():
    changes = {
        f"{STOCK}.recruitment.steepness": {"start": 0.5, "upper": 0.6},
        f"{STOCK}.recruitment.deviations": None,
    }
    fit = sablefish.fit(simple(changes, "truth"))
    nearly = sablefish.Fit(fit.model, replace(fit._estimates, x=fit._estimates.x - 1e-15))
    assert nearly.parameters["at_bound"].tolist() == ["upper"]


def test_weights_that_only_the_results_need_are_checked_before_a_fit():
    changes = {f"{STOCK}.fecundity": 30, f"{STOCK}.weight.b": 710, "fleets.fishery.weight": 0.001}
    with pytest.raises(sablefish.InputError, match=r"stock\.weight .*: this gives inf"):
        sablefish.fit(simple(changes))


def test_an_sd_whose_draws_overflow_is_refused():
    with pytest.raises(sablefish.InputError, match="not a finite number"):
        sablefish.simulate(simple({"fleets.fishery.catch.sd_log": 1e9}), seed=1)


def test_a_name_with_a_null_character_is_refused():
    """NumPy drops one from the end of a text."""
    with pytest.raises(sablefish.InputError, match="control character"):
        simple({"areas.north\0.stock": "stock"})
