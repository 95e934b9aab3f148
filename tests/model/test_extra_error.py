"""An estimated extra SD whose best value is zero."""

from pathlib import Path

import pytest

import sablefish

SPEC = Path(__file__).parents[2] / "specs" / "simple" / "spec.toml"


@pytest.mark.parametrize("adds_to", ["variance", "sd"])
def test_it_ends_at_a_bound_and_the_fit_converges(adds_to, tmp_path):
    plain = sablefish.load(SPEC)
    plain.data["index"].assign(sd_log=0.5).to_csv(tmp_path / "index.csv", index=False)  # far above the truth
    extra = {"fleets.survey.index.extra_sd": {"start": 0.1}, "fleets.survey.index.extra_sd_adds_to": adds_to}
    fit = sablefish.fit(sablefish.load(SPEC, overrides=extra | {"data.index": str(tmp_path / "index.csv")}))
    assert fit.converged
    found = fit.parameters.set_index("name").loc["fleets.survey.index.extra_sd"]
    assert found["estimate"] == pytest.approx(0.001)
    assert any("extra_sd" in warning and "bound" in warning for warning in fit.warnings)
