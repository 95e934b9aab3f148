"""The small maximum-likelihood helper, against closed forms."""

import numpy as np
import pytest

from sablefish.engine import log, total
from sablefish.prepare.likelihood import Maximum, Unknown

DRAWS = np.random.default_rng(1).normal(5, 2, 50)


def normal(mean, sd):
    return total(log(sd) + 0.5 * ((DRAWS - mean) / sd) ** 2)


def test_a_normal_sample_gives_the_textbook_estimates_and_errors():
    found = Maximum(lambda p: normal(p["mean"], p["sd"]), {"mean": Unknown(0), "sd": Unknown(1, "log")})
    sd = DRAWS.std()
    assert found.converged
    assert found.estimate("mean") == pytest.approx((DRAWS.mean(), sd / 50**0.5))
    assert found.estimate("sd") == pytest.approx((sd, sd / 10))
    assert found.estimate(lambda p: p["sd"] ** 2) == pytest.approx((sd**2, sd**2 / 5))
    assert found.aic == pytest.approx(4 + 2 * normal(DRAWS.mean(), sd))


def test_a_bound_is_on_the_natural_scale_and_is_reported():
    unknowns = {"sd": Unknown([0.5], "log", upper=1.2, labels=["a"])}
    found = Maximum(lambda p: normal(5, p["sd"]), unknowns)
    assert found.at_bound == ["sd[a]"]
    assert found.estimate("sd")[0] == pytest.approx([1.2])


def test_confounded_unknowns_are_named_and_have_no_errors_or_aic():
    found = Maximum(lambda p: normal(p["a"] + p["b"], 2.0), {"a": Unknown(0), "b": Unknown(1)})
    assert not found.converged
    assert found.problem in ("the data cannot tell a, b apart", "the data cannot tell b, a apart")
    assert np.isnan([found.aic, found.estimate("a")[1]]).all()
