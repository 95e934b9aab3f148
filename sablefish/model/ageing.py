"""How true ages become the ages that are read, in a fleet's bins."""

import numpy as np

from sablefish.data import Data
from sablefish.engine import Array, Floats, Numbers, broadcast, concatenate, group_totals, normal_cdf, total
from sablefish.model.values import Values
from sablefish.spec.places import Place

_CURVES = ("bias", "sd", "share_right", "p_right", "p_left")


def reading_matrices(place: Place, values: Values, data: Data, bins: range) -> list[Numbers]:
    """One for all the sexes, or one for each if their errors differ."""
    keys = [key for key in _CURVES if hasattr(place.value, key)]
    curves = {key: _by_sex_and_age(place[key], values) for key in keys}
    sexes = max((len(curve) for curve in curves.values()), default=1)
    return [
        _reading_matrix(place, values, data, bins, {key: one[sex % len(one)] for key, one in curves.items()})
        for sex in range(sexes)
    ]


def _by_sex_and_age(place: Place, values: Values) -> Numbers:
    schedule = values.schedule(place, range(len(values.layout.areas)))
    if schedule.is_yearly or schedule.uses_length or schedule.has_bins or len(schedule.at(0)) > 1:
        raise place.error("this can vary by age and sex only. Give one number, or one for each.")
    curve = schedule.at(0)[0]
    return broadcast(curve, (len(curve), len(values.layout.ages)))


def _reading_matrix(
    place: Place, values: Values, data: Data, bins: range, curves: dict[str, Numbers]
) -> Numbers:
    """The chance of each bin, as [true age, bin]. The end bins take all younger and all older readings."""
    ages, given = np.array(values.layout.ages), place.value
    if given is None:
        return _gathered(np.eye(len(ages)), ages, bins)
    if isinstance(given, str):
        table = data.tables["ageing_error"].columns
        rows = {name: column[table["region"] == given] for name, column in table.items()}
        if "sd" in rows:
            return normal_readings(rows["expected_age"], rows["sd"], bins)
        return _gathered(np.equal.outer(ages, rows["true_age"]) * rows["probability"], rows["read_age"], bins)

    if given.form == "normal":
        return normal_readings(ages + curves["bias"], curves["sd"], bins)
    right = curves["share_right"]
    chances = [(1 - right) * one for one in _geometric(curves["p_left"], given.largest_error)[::-1]]
    chances += [right * one for one in _geometric(curves["p_right"], given.largest_error + 1)]
    read = np.arange(-given.largest_error, given.largest_error + 1)[:, None] + ages
    cells = np.arange(len(ages)) * len(bins) + np.clip(read, bins[0], bins[-1]) - bins[0]
    matrix = group_totals(concatenate(chances), cells.ravel(), len(ages) * len(bins)).reshape(len(ages), -1)
    return matrix / total(matrix, [1])[:, None]


def _geometric(p: Numbers, count: int) -> list[Numbers]:
    """p (1 - p)^k, by products, as 1 - p may be zero."""
    terms = [p]
    while len(terms) < count:
        terms.append(terms[-1] * (1 - p))
    return terms


def _gathered(chances: Floats, read: Floats, bins: range) -> Floats:
    return chances @ np.equal.outer(np.clip(read, bins[0], bins[-1]), np.array(bins))


def normal_readings(mean: Numbers, sd: Numbers, bins: range) -> Numbers:
    # A fish of age a is on average a + 1/2 years old, and a reading is rounded down.
    scores, ends = (np.array(bins[1:]) - (mean[:, None] + 0.5)) / sd[:, None], np.ones((len(mean), 1))
    below = normal_cdf(scores)
    chances = concatenate([below, ends], 1) - concatenate([0 * ends, below], 1)
    if isinstance(scores, Array):
        return chances
    # Differencing the upper tail on its own side keeps its small chances accurate.
    above = normal_cdf(-scores)
    return np.where(
        np.hstack([-ends, scores]) > 0, np.hstack([ends, above]) - np.hstack([above, 0 * ends]), chances
    )
