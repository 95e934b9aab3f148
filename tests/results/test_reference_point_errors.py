"""Standard errors of reference points, against points solved again at shifted parameters."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose
from support.worked import BC, SIMPLE

import sablefish


def test_errors_against_finite_differences():
    """With three fisheries, the fleet mix is uncertain too."""
    fit = sablefish.fit(BC)
    points, estimates = fit.reference_points, fit._estimates
    table = points.table.query("level == 'total'").set_index("quantity").dropna(subset="estimate")
    assert {"msy", "f_msy", "f_spr_40", "f_0.1", "f_max", "f_crash", "f_over_f_msy"} <= set(table.index)
    gradients = np.array([points._rows[name, "total", "total"][1] for name in table.index])
    assert_allclose(table["se"], np.sqrt(np.diag(gradients @ estimates.covariance @ gradients.T)))

    def solved_at(x):
        shifted = sablefish.ReferencePoints(fit.model, replace(estimates, x=x))
        return np.array([shifted.value(name) for name in table.index])

    for move in np.random.default_rng(1).multivariate_normal(0 * estimates.x, 1e-8 * estimates.covariance, 3):
        change = (solved_at(estimates.x + move) - solved_at(estimates.x - move)) / 2
        assert_allclose((change - gradients @ move) / (1e-4 * table["se"]), 0, atol=1e-4)


def test_a_derivative_that_is_not_finite_is_explained():
    points = sablefish.ReferencePoints((fit := sablefish.fit(SIMPLE)).model, fit._estimates)
    keys, _, gradients = points._recorded
    gradients[keys.index(("ssb_low", "total", "total")), 0] = np.inf
    table = points.table.query("level == 'total'").dropna(subset="estimate")
    assert table.query("se.isna()")["quantity"].tolist() == ["ssb_low"]
    assert table[table["note"].str.startswith("no standard error")]["quantity"].tolist() == ["ssb_low"]
