"""The von Bertalanffy curve of one stratum, with normal errors and a correction for the gear's selectivity."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sablefish.data.findings import count
from sablefish.engine import Floats, Numbers, log, logistic, total
from sablefish.model.growth import von_bertalanffy
from sablefish.prepare.growth.fish import SELECTIVITY
from sablefish.prepare.likelihood import Maximum, Unknown
from sablefish.results.labels import Z

PARAMETERS = ("l_inf", "k", "t0", "sd")
FEWEST_FISH, FEWEST_AGES = 30, 4
_K = (0.005, 5.0)  # beyond these the curve is a straight line or a step, and L-infinity or k has no estimate


@dataclass(frozen=True)
class Curve:
    """Each parameter's estimate and standard error; or, as a clause, why there are none."""

    parameters: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    problem: str = ""
    maximum: Maximum | None = None

    def length(self, age: Floats) -> Floats:
        return np.asarray(mean_length(age, {name: value for name, (value, _) in self.parameters.items()}))

    def distance(self, other: "Curve") -> float:
        """Between the two L-infinities: 1 where their 95% intervals just touch."""
        (first, first_se), (second, second_se) = self.parameters["l_inf"], other.parameters["l_inf"]
        return abs(first - second) / (Z * (first_se + second_se))


def mean_length(age: Numbers, values: Mapping[str, Numbers]) -> Numbers:
    return von_bertalanffy(age, values["l_inf"], values["k"], values["t0"], 0.0)


def fit_curve(fish: pd.DataFrame) -> Curve:
    if len(fish) < FEWEST_FISH:
        return Curve(problem=f"it has {len(fish) or 'no'} fish, and a curve needs {FEWEST_FISH}")
    if (ages := np.floor(fish["age"]).nunique()) < FEWEST_AGES:
        return Curve(problem=f"its fish have {count(ages, 'age')}, and a curve needs {FEWEST_AGES}")
    # Fish of one age and gear enter the likelihood only through their number, mean and variance.
    grouped = fish.groupby(["age", *SELECTIVITY], dropna=False)["length"]
    groups = pd.DataFrame({"n": grouped.size(), "mean": grouped.mean(), "variance": grouped.var(ddof=0)})
    age, l50, slope, number, mean, variance = groups.reset_index().to_numpy(float).T
    start = _start(age, number, mean, variance)
    selected = np.flatnonzero(~np.isnan(l50))
    nodes, weights = _quadrature(slope[selected].max(initial=0) * start["sd"])

    def negative_log_likelihood(values: Mapping[str, Numbers]) -> Numbers:
        expected, sd = mean_length(age, values), values["sd"]
        misfit = total(number * (variance + (mean - expected) ** 2))
        value = len(fish) * log(sd) + misfit / (2 * sd**2)
        if len(selected):
            # A caught fish's density is S(l) φ(l) / ∫ S φ, and S at its own length is a constant.
            beyond = (expected[selected] - l50[selected])[:, None] + sd * nodes
            caught = total(logistic(slope[selected, None] * beyond) * weights, [1])
            value = value + total(number[selected] * log(caught))
        return value

    maximum = Maximum(
        negative_log_likelihood,
        {
            "l_inf": Unknown(start["l_inf"], "log"),
            "k": Unknown(start["k"], "log", *_K),
            "t0": Unknown(start["t0"]),
            "sd": Unknown(start["sd"], "log"),
        },
    )
    if maximum.at_bound:
        is_line = maximum.estimate("k")[0] < 1
        return Curve(problem=f"its lengths {'do not level off' if is_line else 'do not rise'} with age")
    if not maximum.converged:
        return Curve(problem=f"its curve did not converge: {maximum.problem}")
    estimates = {name: maximum.estimate(name) for name in PARAMETERS}
    return Curve({name: (float(value), float(se)) for name, (value, se) in estimates.items()}, "", maximum)


def _quadrature(sharpness: float) -> tuple[Floats, Floats]:
    """For a standard normal. Even steps converge geometrically once they resolve the selectivity's rise."""
    step = np.clip(0.6 / max(sharpness, 1), 0.02, 0.25)
    nodes = step * np.arange(-np.ceil(10 / step), np.ceil(10 / step) + 1)
    weights = np.exp(-0.5 * nodes**2)
    return nodes, weights / weights.sum()


def _start(age: Floats, number: Floats, mean: Floats, variance: Floats) -> dict[str, float]:
    """Given k the curve is linear in the rest, so a scan of k finds the least-squares curve in any unit."""
    youngest, root, average = age.min(), np.sqrt(number), np.average(mean, weights=number)
    misfit = number @ (mean - average) ** 2
    best = {"l_inf": 1.1 * average, "k": 0.3, "t0": youngest - 8}
    for k in np.geomspace(0.02, 3, 25):
        design = np.column_stack([np.ones(len(age)), -np.exp(-k * (age - youngest))])
        (l_inf, to_grow), *_ = np.linalg.lstsq(design * root[:, None], mean * root)
        trial = number @ (mean - design @ [l_inf, to_grow]) ** 2
        if l_inf > 0 and to_grow > 0 and trial < misfit:
            misfit, best = trial, {"l_inf": l_inf, "k": k, "t0": youngest + np.log(to_grow / l_inf) / k}
    return best | {"sd": max(np.sqrt((misfit + number @ variance) / number.sum()), 1e-6 * average)}
