"""Right models with data simulated from them, on which the diagnostics should find nothing."""

import pandas as pd
from support.worked import simple

import sablefish

AGES = {
    "multinomial": {},
    "dirichlet_multinomial": {"theta": {"start": 0.5, "upper": 1000}},
    "multivariate_logistic": {"sd_log": {"start": 0.3}},
}


def right_fit(likelihood="multinomial", surveys=1):
    """The simple model at its estimates, with compositions of that likelihood and so many indices."""
    ages = {"likelihood": likelihood} | AGES[likelihood]
    changes = {f"fleets.{fleet}.age_comps": ages for fleet in ("fishery", "survey")}
    names = [f"survey_{number}" for number in range(2, surveys + 1)]
    same = {"type": "survey", "timing": 0, "selectivity": {"same_as": "fleets.survey.selectivity"}}
    model = simple(changes | {f"fleets.{name}": same | {"index": {"units": "numbers"}} for name in names})
    index = model.data["index"]
    model = model.with_data(index=pd.concat([index.assign(fleet=name) for name in ("survey", *names)]))
    # Simulated once at the start values, so that θ and the SD are those above and not those of multinomial data.
    if likelihood != "multinomial":
        model = sablefish.simulate(model, seed=0).model
    return sablefish.fit(model)


def refitted(truth, seed):
    return sablefish.fit(sablefish.simulate(truth, seed=seed, recruitment="draw").model)
