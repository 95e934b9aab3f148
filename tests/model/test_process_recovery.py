"""Simulating and refitting recovers the parameters of each population process, and bad ones are refused."""

import numpy as np
import pytest
from support.reef import (
    DEVIATIONS,
    DISCARD_F,
    LINES,
    RECRUITMENT,
    RELEASES,
    STOCK,
    SURVEY,
    YEARS,
    compositions,
    estimated,
    reef,
    rows,
)  # fmt: skip

import sablefish

UNDERSIZED = {"form": "size_limit", "below": True, "length": 30}
WALK = 0.01 * np.exp(np.random.default_rng(1).normal(0, 0.2, 30).cumsum())
# Each case is a function of `free(truth, start)`, which makes an estimated value.
CASES = {
    "lorenzen": lambda free: {
        f"{STOCK}.natural_mortality": {"form": "lorenzen", "mean": free(0.3, 0.2), "exponent": free(-0.3, -0.1)}
    },
    "ricker": lambda free: {f"{RECRUITMENT}.form": "ricker", f"{RECRUITMENT}.steepness": free(1.4, 0.7)},
    "mean": lambda free: {f"{RECRUITMENT}.form": "mean", f"{RECRUITMENT}.steepness": None},
    "fecundity": lambda free: {
        "dynamics.spawning_time": 0.25,
        f"{STOCK}.fecundity": {"form": "exponential", "of": "weight", "a": 1, "b": free(3, 1)},
    },
    "proportion_female": lambda free: {
        f"{STOCK}.proportion_female": {"form": "logistic", "a50": free(4, 6), "slope": 1, "falling": True}
    },
    "initial_ages": lambda free: {f"{STOCK}.initial_ages.values": free(0.5 * (-1.0) ** np.arange(9), 0, "age")},
    "initial_multiplier": lambda free: {
        "initial": {"fishing": "first_year", "averaged_over": 3, "multiplier": free(0.6, 1)}
    },
    "discard_f": lambda free: {f"{RELEASES}.fishing_mortality": free(DISCARD_F, 0.2, "year")},
    "free_ages_and_size_limit": lambda free: {
        f"{STOCK}.growth.cv": free(0.1, 0.2),
        f"{RELEASES}.selectivity": {"by_age": {"0": free(0.1, 0.5), "1": free(0.8, 0.5), "2": 1, "3-8": UNDERSIZED}},
    },
    "mix": lambda free: {
        f"{RELEASES}.selectivity": {
            "form": "mix",
            "parts": [UNDERSIZED, {"same_as": f"{LINES}.selectivity"}],
            "weights": [free(0.7, 0.4), free(0.2, 0.4)],
        }
    },
    "trend": lambda free: {
        f"{SURVEY}.index.catchability": {
            "form": "trend", "first": free(0.01, 0.02), "slope": free(0.03, 0), "years": [1, 20],
        }
    },
    "random_walk": lambda free: {f"{SURVEY}.index.catchability": free(WALK, 0.1, "year", random_walk_sd=0.2)},
    "density_dependence": lambda free: {f"{LINES}.index.density_dependence.exponent": free(0.4, 0)},
}  # fmt: skip


def refit(folder, case, **tables):
    def model(pick):
        def free(truth, start, *by, **keys):
            return estimated(pick(truth, start), *by, **keys)

        return reef(folder, case(free) | {f"{RECRUITMENT}.unfished_recruits": free(1000, 2000)}, **tables)

    simulation = sablefish.simulate(model(lambda truth, start: truth), seed=1)
    fit = sablefish.fit(model(lambda truth, start: start).with_data(**simulation.data))
    assert fit.converged, fit.problems
    return fit.parameters.merge(simulation.true_parameters).set_index("name")


@pytest.mark.parametrize("case", CASES)
def test_recovery(tmp_path, case):
    found = refit(tmp_path, CASES[case])
    assert (abs(found["estimate"] - found["value"]) < 4 * found["se"]).all(), found
    # The data, and not the start, put it there.
    assert (abs(found["start"] - found["value"]) > 5 * found["se"]).all(), found


def test_recovery_of_autocorrelation_and_the_sd_of_recruitment(tmp_path):
    def case(free):
        # A bias correction would tie the deviations' mean to their SD.
        deviations = {"sd": free(0.5, 0.3), "autocorrelation": free(0.6, 0), "bias_correction": False}
        changes = {"years.last": 150, DEVIATIONS: deviations}
        return changes | {f"{fleet}.fishing_mortality": 0.1 for fleet in (LINES, RELEASES)}

    # Only deviations that the data pin down give an unbiased SD at the joint mode.
    index = rows(["survey"], range(1, 151), value=1.0, sd_log=0.01)
    found = refit(tmp_path, case, index=index, age_comps=compositions(["survey"], range(1, 151)))
    drawn = found.loc[found.index.str.startswith(f"{DEVIATIONS}.values"), "value"].to_numpy()
    found = found.loc[[f"{DEVIATIONS}.sd", f"{DEVIATIONS}.autocorrelation"]]
    # One series can show only its own moments. That draws have the spec's is tested on many series.
    own = [np.sqrt(np.mean(drawn**2)), drawn[1:] @ drawn[:-1] / (drawn @ drawn)]
    np.testing.assert_allclose(found["estimate"], own, atol=0.005)


def borrowing(*entries):
    return {
        f"{LINES}.borrowed_fishing": [{"years": years, "from_years": lending} for years, lending in entries]
    }


M, CURVE, Q = f"{STOCK}.natural_mortality", f"{RELEASES}.selectivity", f"{SURVEY}.index.catchability"
OF_WEIGHT = {"form": "exponential", "of": "weight", "a": 1, "b": 1e4}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (borrowing(([1, 6], [7, 9])), r"borrowed_fishing.1.years: 6 has data"),
        (borrowing(([1, 3], [5, 9])), r"from_years: 5 has no F to lend"),
        (borrowing(([0, 3], [7, 9])), r"within the model's years, 1-30"),
        (borrowing(([1, 3], [7, 9]), ([3, 4], [10, 12])), r"borrowed_fishing.2.years: 3 already borrows"),
        (borrowing(([1, 3], [7, 9])) | {f"{LINES}.fishing_mortality": None}, r"this needs fishing_mortality"),
        ({"initial.averaged_over": 3}, r'averaged_over: this needs fishing = "first_year"'),
        ({"initial.multiplier": 0.5}, r"multiplier: there is no initial fishing"),
        ({"dynamics.spawning_time": 3}, r"spawning_time: "),
        ({M: {"form": "lorenzen", "mean": 0.3, "ages": [1, 12]}}, r"ages: keep .* 0-8"),
        ({f"{STOCK}.weight": OF_WEIGHT}, r"cannot be a curve of weight"),
        ({f"{STOCK}.fecundity": OF_WEIGHT}, r"fecundity: this gives inf"),
        ({f"{STOCK}.initial_ages.values": estimated(0)}, r'initial_ages.values: .* by = "age"'),
        ({f"{RECRUITMENT}.form": "mean"}, r"steepness: mean recruitment has none"),
        ({f"{RECRUITMENT}.form": "ricker", f"{RECRUITMENT}.steepness": 0.1}, r"steepness must be above 0.2"),
        ({DEVIATIONS: {"sd": 0.4, "autocorrelation": 1}}, r"autocorrelation must be above -1"),
        ({DEVIATIONS: {"sd": 0.4, "sum_to_zero": True, "sum_to_zero_sd": 0.1}}, r"already constrained"),
        (
            {DEVIATIONS: {"sd": 0.4, "sum_to_zero": True, "values": 0.1}},
            r"sum_to_zero: no deviation is estimated",
        ),
        ({CURVE: {"by_age": {"0-2": 0.5, "4-8": 1}}}, r"no block covers 3. Cover every age"),
        ({CURVE: {"by_age": {"0-3": 0.5, "3-8": 1}}}, r"0-3 and 3-8 overlap"),
        ({CURVE: UNDERSIZED, f"{STOCK}.growth.cv": None}, r"growth a cv or an sd"),
        ({CURVE: {"form": "mix", "parts": [1, 1], "weights": [1]}}, r"one weight for each of the 2"),
        ({CURVE: {"form": "mix", "parts": [1, 1], "weights": [1, 1]}}, r"gives 2, .* rescale"),
        ({f"{RELEASES}.age_comps.sample": "retained"}, r"releases catches none"),
        ({Q: estimated(0.1, random_walk_sd=0.1)}, r"a walk needs steps"),
        ({Q: {"form": "trend", "slope": -0.1, "years": [1, 30]}}, r"must be above 0"),
        ({f"{SURVEY}.index.density_dependence": {"exponent": 0.3, "from_age": 9}}, r"no fish is this old"),
    ],
)
def test_bad_input_is_named(tmp_path, changes, message):
    with pytest.raises(sablefish.InputError, match=message.replace(": ", ".*: ")):
        sablefish.fit(reef(tmp_path, changes, catch=rows(["lines"], YEARS[5:], catch=10.0, sd_log=0.1)))
