"""Summaries of made-up errors, against walking every path of an order."""

import itertools

import numpy as np
import pandas as pd
import pytest

from sablefish.experiments.design import name_of
from sablefish.experiments.summaries import summaries
from sablefish.spec.experiment import ExperimentSpec

FACTORS = {
    "a": ["right", "wrong"],
    "b": ["right", "low", "high"],
    "c": ["right", "wrong"],
    "d": ["right", "wrong"],
}
SPEC = ExperimentSpec.model_validate(
    {
        "format": 1,
        "operating_model": {"model": "unread"},
        "factors": {name: {level: {} for level in levels} for name, levels in FACTORS.items()},
        "orders": {"d_last": [["a", "b", "c"], "d"]},
        "errors": {"recent_years": 2},
    }
)


def made_up():
    rows = pd.DataFrame(
        itertools.product(*FACTORS.values(), [1, 2, 3], [1, 2, 3]), columns=[*FACTORS, "replicate", "year"]
    )
    random = np.random.default_rng(1)
    return rows.assign(
        estimator=[name_of(SPEC, levels) for levels in rows[list(FACTORS)].itertuples(index=False)],
        quantity="recruits",
        relative_error=random.normal(size=len(rows)),
        covered=random.integers(2, size=len(rows)).astype(float),
        converged=True,
    )


def test_orders_and_corrections_are_the_means_over_all_paths():
    errors = made_up()
    recent, tables = errors.query("year > 1"), summaries(SPEC, errors)

    def mare(corrected):
        at_step = ((recent[list(FACTORS)] == "right") == [name in corrected for name in FACTORS]).all(axis=1)
        return recent["relative_error"][at_step].abs().mean()

    paths = [(*order, "d") for order in itertools.permutations("abc")]
    steps = tables["orders"].query("period == 'recent'")
    assert steps["corrected"].tolist() == ["nothing", "1 of a, b, c", "2 of a, b, c", "3 of a, b, c", "d"]
    assert steps["estimators"].tolist() == [2, 5, 4, 1, 1]
    assert steps["mare"].tolist() == pytest.approx(
        [np.mean([mare(path[:k]) for path in paths]) for k in range(5)]
    )
    for row in tables["corrections"].query("period == 'recent'").itertuples():
        before, after = (
            np.mean([mare(path[: path.index(row.factor) + k]) for path in paths]) for k in (0, 1)
        )
        assert (row.mare_before, row.mare_after, row.reduction) == pytest.approx(
            (before, after, 1 - after / before)
        )


def test_a_failed_fit_is_counted_and_takes_its_partner_out_of_a_correction():
    errors = made_up()
    failed = (errors["estimator"] == "d") & (errors["replicate"] == 2)
    errors.loc[failed, ["relative_error", "covered", "converged"]] = [np.nan, np.nan, False]
    tables = {name: table.query("period == 'last'") for name, table in summaries(SPEC, errors).items()}
    kept = errors.query("year == 3 and replicate != 2").set_index("estimator")
    own, score = kept.loc["d"], tables["scores"].set_index("estimator").loc["d"]
    error = own["relative_error"]
    assert score["converged":].tolist() == pytest.approx(
        [2, 1, error.median(), error.mean(), error.abs().mean(), own["covered"].mean()]
    )
    assert tables["orders"]["failed"].tolist() == [0, 0, 0, 1, 0]
    gain = tables["corrections"].set_index("factor").loc["d"]
    assert (gain["pairs"], gain["failed"]) == (2, 1)
    assert gain["mare_after"] == pytest.approx(kept.loc["base", "relative_error"].abs().mean())
