"""Simulated tags, survey sets and age reads. The equations are written out here, apart from the package's."""

import numpy as np
import pandas as pd

CURVES = {
    "logistic": lambda length, l50, slope: 1 / (1 + np.exp(-slope * (length - l50))),
    "normal": lambda length, peak, sd: np.exp(-0.5 * ((length - peak) / sd) ** 2),
    "gamma": lambda length, shape, scale: (
        (length / ((shape - 1) * scale)) ** (shape - 1) * np.exp(shape - 1 - length / scale)
    ),
}
STRATA = pd.DataFrame({"stratum": ["shallow", "middle", "deep"], "area": [2000, 5000, 3000]})
_DENSITIES = np.array([0.4, 1.3, 0.9])  # their mean by area is one


def tags(
    random, form, values, years=range(2001, 2006), released=1000, edges=range(450, 901, 50), fleet="trap"
):
    """`values` are the curve's keys, each a number or one for each year."""
    low, high, rows = np.array(edges[:-1]), np.array(edges[1:]), []
    for at, year in enumerate(years):
        own = {key: value[at] if np.ndim(value) else value for key, value in values.items()}
        numbers = random.poisson(released * np.linspace(1.4, 0.6, len(low)))
        back = random.binomial(numbers, (0.1 + 0.02 * (at % 4)) * CURVES[form]((low + high) / 2, **own))
        columns = {"min_length": low, "max_length": high, "released": numbers, "recovered": back}
        rows.append(pd.DataFrame({"year": year, "fleet": fleet, **columns}))
    return pd.concat(rows, ignore_index=True)


def sets(random, means, per_stratum=(15, 30, 20), cv=0.7):
    """Gamma catches per trap in the `STRATA`, about the mean of each year in `means`."""
    stratum = np.tile(np.repeat(np.arange(3), per_stratum), len(means))
    year, mean = (np.repeat(list(one), sum(per_stratum)) for one in (means, means.values()))
    effort = random.integers(20, 26, len(year))
    catch = effort * random.gamma(cv**-2, mean * _DENSITIES[stratum] * cv**2)
    return pd.DataFrame(
        {"year": year, "stratum": STRATA["stratum"].to_numpy()[stratum], "catch": catch, "effort": effort}
    )


def read(random, ages, expected, sd, youngest=1):
    return np.maximum(np.round(random.normal(expected(ages), sd(ages))), youngest).astype(int)


def reads(random, readers, fish=500, oldest=20, mortality=0.15):
    """Each fish is read by each of `readers`: a list of names with their expected read and SD, as functions of age."""
    shares = np.exp(-mortality * np.arange(oldest))
    ages = 1 + random.choice(oldest, fish, p=shares / shares.sum())
    tables = [
        pd.DataFrame(
            {"fish": np.arange(1, fish + 1), "reader": name, "age": read(random, ages, expected, sd)}
        )
        for name, expected, sd in readers
    ]
    return pd.concat(tables).sort_values("fish", kind="stable", ignore_index=True)
